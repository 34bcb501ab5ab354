"""Collective modes: whether the mean field is stable, and how far a solution excites them."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.terms import Terms
from xrcc._methods.low_elements import forces_on
from xrcc._methods.verdict.excitations import Excitations
from xrcc._parallel.team import Team

# Up to this size, a dense eigensolver is quicker than Lanczos.
_DENSE = 60
# So many products with |M| most often show that there is no mode, and spare the eigensolver.
_POWERS = 4
# Each product keeps this share of the vector, so that no element becomes zero.
_KEPT = 0.1
# The relative error of an eigenvalue, which is only compared with 1.
_TOLERANCE = 1e-2
# Gaps count this much larger. A mode that costs nothing by symmetry, as a rotation of all spins,
# would otherwise seem unstable once the weak couplings are left out.
_MARGINAL = 1.005
# |<2|x|1> / <1|x|0>|^2 is 2 for an oscillator, 1 for a spin of 1, and 0 for two levels.
_HARMONIC = 1.75
# Smaller doubles hardly move an eigenvalue near 1, and leaving them out keeps the matrix sparse.
_SMALL_AMPLITUDE = 1e-3


def lowest_mode(gaps: Floats, couplings: Any) -> Floats | None:
    """A unit vector on which diag(gaps) + couplings is negative, if there is one. Gaps are > 0."""
    weights, entries = gaps**-0.5, couplings.tocoo()
    values = entries.data * weights[entries.row] * weights[entries.col]
    # No eigenvalue exceeds the largest (|M| x)_i / x_i for any x > 0. Powers of |M| tighten that.
    x = np.ones(len(gaps))
    for _ in range(_POWERS):
        image = np.bincount(entries.row, abs(values) * x[entries.col], len(x))
        if (image <= x).all():
            return None
        x = image + _KEPT * x
    value, vector = _extreme(csr_array((values, (entries.row, entries.col)), entries.shape), "SA")
    return weights * vector / np.linalg.norm(weights * vector) if value < -1 else None


def soft_mode(h: Excitations, margin: float) -> Floats | None:
    """A change of the fragments' states that lowers the mean-field energy: A + B or A - B < 0."""
    gaps = np.where(h.labels == 0, _MARGINAL * abs(h.gaps) + margin, np.inf)
    modes = (lowest_mode(gaps, h.hops + sign * h.pairs) for sign in (1, -1) if h.pairs.nnz)
    return next((mode for mode in modes if mode is not None), None)


def is_harmonic(h: Excitations, mode: Floats, part: Terms, team: Team) -> bool:
    """Whether the two fragments that move most in a mode climb a ladder, as oscillators do.

    Few-level fragments saturate, so for them an unstable mean field does not end the ground state.
    """
    first = h.fragments.searchsorted(np.arange(len(part.dims) + 1))

    def excited(m: int) -> Floats:
        return np.append(0.0, mode[first[m] : first[m + 1]])

    for m in np.argsort(-np.bincount(h.fragments, mode**2))[:2].tolist():
        force = np.zeros((part.dims[m],) * 2)
        for n, coupling in forces_on(part, m):
            force += coupling @ excited(n)
        team.sum(force)
        state = excited(m) / (np.linalg.norm(excited(m)) or 1.0)
        once, twice = force[1:, 0], (force @ state)[1:]
        if twice @ twice - (state[1:] @ twice) ** 2 <= _HARMONIC * (once @ once):
            return False
    return True


def collective_amplitude(h: Excitations, t: Amplitudes) -> float:
    """The spectral norm of the doubles as a matrix [i, j] over excitations with label 0.

    A mode's amplitude x solves B x^2 + 2 A x + B = 0, whose roots are x and 1 / x. The ground
    state has the one below 1, and the other makes the mode's excitation energy A + B x negative.
    """

    def sums(values: Any) -> Floats:
        table = np.zeros((len(t._space.dims), h.states.max()))
        table[h.fragments, h.states - 1] = values
        return t._space.sums(table)

    # An element's two excitations follow from the sum of their numbers and of their squares.
    numbers = np.arange(len(h.gaps), dtype=float)
    chosen = (abs(t._vector) > _SMALL_AMPLITUDE) & (sums(np.where(h.labels, 3, 1)) == 2)
    total, squares, values = sums(numbers)[chosen], sums(numbers**2)[chosen], t._vector[chosen]
    i = np.rint((total - np.sqrt(2 * squares - total**2)) / 2).astype(np.int64)
    half = csr_array((values, (i, total.astype(np.int64) - i)), (len(numbers),) * 2)
    return abs(_extreme(half + half.T, "LM")[0]) if half.nnz else 0.0


def _extreme(matrix: Any, which: str) -> tuple[float, Floats]:
    """The lowest ("SA") or the largest ("LM") eigenpair of a symmetric matrix."""
    if matrix.shape[0] <= _DENSE:
        values, vectors = np.linalg.eigh(matrix.toarray())
    else:
        from scipy.sparse.linalg import eigsh

        start = np.random.default_rng(0).normal(size=matrix.shape[0])
        values, vectors = eigsh(matrix, 1, which=which, v0=start, tol=_TOLERANCE)
    k = 0 if which == "SA" else abs(values).argmax()
    return float(values[k]), vectors[:, k]
