"""Newton's step for the occupied states, where each fragment couples to few others.

A lattice near its critical point has a slow wave of every length, too many to extrapolate.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import Terms
from xrcc._methods.mean_field.fock import Fock
from xrcc._methods.mean_field.spectrum import Occupied, Spectrum

# The mean fields that one step may evaluate, per fragment.
_MOST_PROBES = 100


def few_neighbours(h: Terms) -> list[list[int]] | None:
    """The fragments that share a term with each; None if a step would cost too much."""
    count, keys = len(h.dims), [np.zeros(0, np.int64)]
    for tuples in [shared.tuples for shared in h.blocks] + [group.fragments for group in h.groups]:
        keys.append((tuples[:, :, None] * count + tuples[:, None, :]).ravel())
    first, second = np.divmod(np.unique(np.concatenate(keys)), count)
    first, second = first[first != second], second[first != second]
    if 2 * (np.array(h.dims)[first] - 1).sum() > _MOST_PROBES * count:
        return None
    return [part.tolist() for part in np.split(second, np.searchsorted(first, range(1, count)))]


def newton_change(
    fock: Fock,
    neighbours: list[list[int]],
    occupied: Sequence[Occupied],
    spectra: Sequence[tuple[Spectrum, int]],
) -> Floats:
    """What to add to each left and right vector, one after another.

    With |o> + x[u] |u> and <o| + y[u] <u|, the step makes <u|F|o> and <o|F|u> vanish to first
    order. The mean field F is linear in each neighbour's vectors, so differences give exact slopes.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    bras, kets = [], []
    for spectrum, choice in spectra:
        linked = np.flatnonzero(spectrum.sets == spectrum.sets[choice])
        bras.append(spectrum.left[linked[linked != choice]])
        kets.append(spectrum.right[:, linked[linked != choice]].T)
    starts = np.cumsum([0, *(2 * len(part) for part in bras)])
    rows = [np.arange(starts[m], starts[m + 1]) for m in range(len(bras))]

    def singles(m: int, field: Floats) -> Floats:
        return np.concatenate(
            [bras[m] @ (field @ occupied[m][1]), kets[m] @ (occupied[m][0] @ field)]
        )

    fields = [fock.matrix(m) for m in range(len(bras))]
    residual = np.concatenate([singles(m, field) for m, field in enumerate(fields)])
    # The shift keeps the step finite along a direction that costs no energy, such as a rotation.
    shift = abs(residual).max(initial=0)
    slopes = []
    for n, (left, right) in enumerate(occupied):
        count = len(bras[n])
        gaps = bras[n] @ fields[n] @ kets[n].T + (shift - left @ fields[n] @ right) * np.eye(count)
        probes = [(left, right + ket) for ket in kets[n]] + [(left + bra, right) for bra in bras[n]]
        for k, (column, probe) in enumerate(zip(rows[n], probes, strict=True)):
            own = (rows[n][:count], gaps[:, k]) if k < count else (rows[n][count:], gaps[k - count])
            fock.occupy(n, *probe)
            others = [(rows[m], singles(m, fock.matrix(m) - fields[m])) for m in neighbours[n]]
            slopes += [(where, [column] * len(where), values) for where, values in [own, *others]]
        fock.occupy(n, left, right)
    step = np.zeros(len(residual))
    if shift:
        where, columns, values = map(np.concatenate, zip(*slopes, strict=True))
        matrix = coo_array((values, (where, columns.astype(np.int64))), shape=(len(step),) * 2)
        with contextlib.suppress(RuntimeError):  # it is singular
            step = splu(matrix.tocsc()).solve(-residual)
    changes = []
    for m, own_rows in enumerate(rows):
        x, y = np.split(step[own_rows], 2)
        changes += [y @ bras[m], x @ kets[m]]
    return np.concatenate(changes)
