"""EOM-XR-CC: the lowest eigenvalues of the Jacobian, over all of its sectors."""

import itertools
import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats, Integers
from xrcc._base.threads import serial_blas
from xrcc._data.space import Space
from xrcc._linalg.davidson import Subspace
from xrcc._methods.response.eigenvectors import eigenvectors
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.jacobian import Jacobian
from xrcc._methods.response.search import Search
from xrcc._methods.response.states import ExcitedStates, Root
from xrcc._objects.hamiltonian import checked_charge
from xrcc._objects.result import Result

_log = logging.getLogger("xrcc")


class _Found(NamedTuple):
    """Right vectors of one sector; their charge is None unless it is conserved."""

    search: Search
    charge: int | None
    right: Subspace


def excited_states(
    result: Result,
    roots: int = 1,
    *,
    charge: int | None = None,
    tol: float = 1e-8,
    max_iterations: int = 1000,
) -> ExcitedStates:
    """The `roots` lowest excited states, of any symmetry, each as often as it is degenerate.

    `charge` keeps only states whose total charge exceeds the reference's by that much; by default
    ionized and attached states count too. `tol` bounds the norm of each residual. Raises
    ConvergenceError if `max_iterations` are not enough for some sector.
    """
    ground = Ground(result, tol, max_iterations)
    roots = checks.integer(roots, "roots", minimum=1)
    if charge is not None:
        charge = checked_charge(result.hamiltonian, charge)
    if roots > (size := _excitations(ground)):
        raise ValueError(f"{roots} roots were asked for, but order {result.order} has only {size}")
    with serial_blas():
        found = _right_vectors(ground, roots, charge)
        if roots > (size := sum(len(sector.right.values) for sector in found)):
            raise ValueError(f"too many roots: only {size} excitations have charge {charge}")
        states = []
        for sector in found:
            states += _with_left_vectors(ground, sector)
    states.sort(key=lambda root: (root.energy.real, root.energy.imag))
    return ExcitedStates(result, states[:roots], max_iterations)


def _excitations(ground: Ground) -> int:
    """How many there are at the order of T."""
    orders = ground.amplitudes._space.patterns
    counts = [1] + [0] * max(orders)
    for states in ground.dims:
        counts = [1] + [b + (states - 1) * a for a, b in itertools.pairwise(counts)]
    return sum(counts[order] for order in orders)


def _right_vectors(ground: Ground, roots: int, charge: int | None) -> list[_Found]:
    """Visit every sector. The lowest roots so far set how far the next need be searched."""
    found: list[_Found] = []
    ceiling = math.inf
    spaces = ground.sectors.ascending(ground.estimates.gaps.min(axis=0))
    for number, space in enumerate(spaces, 1):
        for jacobian, elements, label in _by_charge(ground, space, charge):
            _log.info("excited states: sector %d, %d excitations", number, len(elements))
            search = Search(ground, space, elements)
            found.append(_Found(search, label, search.right(jacobian, roots, ceiling)))
            values = np.sort(np.concatenate([sector.right.values for sector in found]))
            ceiling = float(values[roots - 1 : roots].min(initial=math.inf))
            found = [
                sector._replace(right=sector.right.first(count))
                for sector in found
                if (count := int((sector.right.values <= ceiling + sector.search.tol).sum()))
            ]
    return found


def _by_charge(
    ground: Ground, space: Space, wanted: int | None
) -> Iterator[tuple[Jacobian, Integers, int | None]]:
    """The elements of each wanted charge; fragments may differ in the charge of a state."""
    elements = np.flatnonzero(~space.is_padding())[1:]
    charges = space.sums(_charges(ground))[elements]
    present = np.unique(charges).astype(int).tolist()
    chosen = [charge for charge in present if wanted in (None, charge)]
    if not chosen:
        return
    jacobian = Jacobian(ground.operator, ground.amplitudes, space, transposed=False)

    def leaks(charge: int) -> bool:
        inside, vector = charges == charge, np.zeros(space.size)
        vector[elements] = inside * np.random.default_rng(0).normal(size=len(elements))
        image = abs(jacobian(vector)[elements])
        # A guess that broke the symmetry leaves a trace of about the size of the residual.
        noise = max(1e-12 * image.max(), 100 * ground.result.residual_norm)
        return bool(image[~inside].max() > noise)

    if len(present) == 1 or not any(map(leaks, present)):
        for charge in chosen:
            yield jacobian, elements[charges == charge], charge
    elif wanted is None:
        yield jacobian, elements, None
    else:
        raise ValueError("the Hamiltonian or its solution does not conserve the charges given")


def _charges(ground: Ground) -> Floats:
    """[fragment, excited state], relative to the reference."""
    table = np.zeros(ground.estimates.gaps.shape)
    for row, charges in zip(table, ground.result.hamiltonian.charges or (), strict=False):
        row[: len(charges) - 1] = np.subtract(charges[1:], charges[0])
    return table


def _with_left_vectors(ground: Ground, sector: _Found) -> list[Root]:
    search, charge, right = sector
    _log.info("excited states: left vectors of %d root(s)", len(right.values))
    transposed = Jacobian(ground.operator, ground.amplitudes, search.space, transposed=True)
    energies, *vectors = eigenvectors(right, search.left(transposed, right), search.tol)
    roots = []
    for energy, *rows in zip(energies, *vectors, strict=True):
        ket, bra = map(search.expanded, rows)
        largest = ket[abs(ket).argmax()]
        scale = np.linalg.norm(ket) * largest / abs(largest)
        ket, bra = ket / scale, bra * scale
        if not energy.imag:
            ket, bra = ket.real.copy(), bra.real.copy()
        roots.append(Root(complex(energy), charge, search.space, ket, bra))
    return roots
