"""EOM-XR-CC: eigenvalues of the Jacobian, over all of its sectors."""

import functools
import itertools
import logging
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from xrcc._base import checks
from xrcc._base.threads import serial_blas
from xrcc._linalg.davidson import Subspace
from xrcc._methods.response.charges import by_charge
from xrcc._methods.response.eigenvectors import eigenvectors
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.search import Search
from xrcc._methods.response.states import Excitation, ExcitedStates, Root
from xrcc._methods.response.targets import checked_targets, targeted_roots, warn_of
from xrcc._methods.response.together import together
from xrcc._objects.hamiltonian import checked_charge
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork

_log = logging.getLogger("xrcc")


class _Found(NamedTuple):
    """Right vectors of one sector; their charge is None unless it is conserved."""

    search: Search
    charge: int | None
    right: Subspace


def excited_states(
    result: Result,
    roots: int | None = None,
    *,
    targets: Iterable[Mapping[int, int]] | str | None = None,
    charge: int | None = None,
    tol: float | None = None,
    max_iterations: int = 1000,
    comm: Any = None,
) -> ExcitedStates:
    """The `roots` lowest excited states (one by default), or those that hold the `targets`.

    The lowest are of any symmetry, each as often as it is degenerate. A target is an excitation,
    {fragment: state}, and "fundamentals" stands for {m: 1} on every fragment m. Every root with a
    tenth or more of a target's weight is returned; a warning names a target that none holds.

    `charge` keeps only states whose total charge exceeds the reference's by that much; by default
    ionized and attached states count too. `tol` bounds the norm of each residual. The default is
    1e-8 for H in hartree, and follows the scale of H; for targets in a large sector it is 1e-5 of
    their energy. Raises ConvergenceError if `max_iterations` are not enough for some sector.
    `comm` is that of `expectation`.
    """
    with teamwork(comm) as (team, _):
        ground = Ground(result, tol, max_iterations)
        if charge is not None:
            charge = checked_charge(result.hamiltonian, charge)
        wanted: int | list[Excitation]
        if targets is None:
            wanted = checks.integer(1 if roots is None else roots, "roots", minimum=1)
        elif roots is None:
            wanted = checked_targets(targets, ground.dims)
        else:
            raise ValueError("give either roots, for the lowest states, or targets, but not both")
        calculation = functools.partial(_states, ground, wanted, charge, tol is None)
        states = together(result, team, calculation, (wanted, charge, tol, max_iterations))
        if states.unassigned and not team.member:
            warn_of(states.unassigned)
        return states


def _states(
    ground: Ground, wanted: int | list[Excitation], charge: int | None, has_default_tol: bool
) -> ExcitedStates:
    if has_default_tol:
        ground.tol = 1e-8 * ground.unit
    with serial_blas():
        if isinstance(wanted, list):
            roots, unassigned = targeted_roots(ground, wanted, charge, coarse=has_default_tol)
        else:
            roots, unassigned = _lowest_roots(ground, wanted, charge), []
    roots.sort(key=lambda root: (root.energy.real, root.energy.imag))
    count = None if isinstance(wanted, list) else wanted
    return ExcitedStates(ground.result, roots[:count], ground.max_iterations, unassigned)


def _lowest_roots(ground: Ground, roots: int, charge: int | None) -> list[Root]:
    if roots > (size := _excitations(ground)):
        order = ground.result.order
        raise ValueError(f"{roots} roots were asked for, but order {order} has only {size}")
    found = _right_vectors(ground, roots, charge)
    if roots > (size := sum(len(sector.right.values) for sector in found)):
        which = "are on the tuples of the result" if charge is None else f"have charge {charge}"
        raise ValueError(f"too many roots: only {size} excitations {which}")
    return [*itertools.chain(*map(functools.partial(_with_left_vectors, ground), found))]


def _excitations(ground: Ground) -> int:
    """How many there are at the order of T, on all tuples."""
    orders = ground.amplitudes._space.orders
    counts = [1] + [0] * max(orders)
    for states in ground.dims:
        counts = [1] + [b + (states - 1) * a for a, b in itertools.pairwise(counts)]
    return sum(counts[order] for order in orders)


def _right_vectors(ground: Ground, roots: int, charge: int | None) -> list[_Found]:
    """Visit every sector. The lowest roots so far set how far the next need be searched."""
    found: list[_Found] = []
    ceiling, wanted = math.inf, None if charge is None else [charge]
    spaces = ground.sectors.ascending(ground.estimates.gaps.min(axis=0))
    for number, space in enumerate(spaces, 1):
        for jacobian, elements, label in by_charge(ground, space, wanted, strict=bool(wanted)):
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


def _with_left_vectors(ground: Ground, sector: _Found) -> list[Root]:
    search, charge, right = sector
    _log.info("excited states: left vectors of %d root(s)", len(right.values))
    transposed = ground.jacobian(search.space, transposed=True)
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
