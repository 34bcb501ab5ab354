"""Exact energies in the full product space, to check truncated methods against.

The check for a lower state is the linear solve of `_linalg/bounds.py`, and takes only the least
|Sz| if H is free of spin. Factored terms act as two dense halves (`halves.py`), or where those
would be too large one fragment at a time (`tuple_operator.py`). Plain products act on the whole
space (`tree.py`).
"""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base import checks
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import require_memory
from xrcc._data.scale import energy_unit
from xrcc._data.sketch import difference, sketch
from xrcc._methods.fci.product_space import Mask, ProductSpace
from xrcc._methods.fci.sector import Roots, Sector
from xrcc._methods.fci.symmetric import Symmetric
from xrcc._methods.low_elements import energy_scale
from xrcc._methods.mean_field.rotation import States, rotate
from xrcc._methods.response.doubts import ground_state_alone
from xrcc._methods.response.spin import Spin
from xrcc._objects.hamiltonian import Hamiltonian, checked_charge, checked_hamiltonian

# Weights of the reference: only one state can have more than a half, and below a quarter the
# reference no longer singles any out.
_DOMINANT, _RECOGNIZABLE = 0.500001, 0.25
# The default residual norm for H in hartree, and the share of its diagonal that rounding leaves.
_TOLERANCE, _ROUNDING = 1e-10, 2e-14
# If H is not Hermitian, a root is less exact than its residual. So many times `tol` counts as a
# lower state, and as an imaginary part.
_APART, _REAL = 1000, 100


@dataclass(frozen=True, eq=False)
class FCIResult:
    """Total `energies`, and the weight of the reference in the first root's right vector."""

    energies: NDArray[Any]
    reference_weight: float


def fci(
    h: Hamiltonian,
    roots: int = 1,
    *,
    charge: int | None = None,
    tol: float | None = None,
    max_iterations: int = 500,
) -> FCIResult:
    """Exact total energies of `h`, without forming its matrix.

    The first is that of the state that the reference connects to; a warning says so if another of
    its charge lies below it. The rest are the lowest of all other states, of any symmetry,
    ascending and with their multiplicities. `charge` keeps among these only states whose total
    charge exceeds the reference's by that much. The energies are complex if one of them is.

    `tol` bounds the norm of each residual; the default is 1e-10 for H in hartree, and follows the
    scale of H. Raises ConvergenceError if it is not reached, and MemoryError before allocating
    vectors that will not fit.
    """
    h = checked_hamiltonian(h)
    roots = checks.integer(roots, "roots", minimum=1)
    unit = energy_unit(energy_scale(h._terms))
    tol = _TOLERANCE * unit if tol is None else checks.positive(tol, "tol")
    max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
    size = math.prod(h.dims)
    if roots > size:
        raise ValueError(f"{roots} roots were asked for, but there are only {size} states")
    require_memory(8 * size * (h.rank + 8), f"FCI on 10^{math.log10(size):.1f} product states")

    if roots > 1 and (message := ground_state_alone(h)):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    space = ProductSpace(h._terms, h.charges)
    symmetric = Symmetric(space)
    others = np.ones(size, bool) if charge is None else _with_charge(h, space, symmetric, charge)
    count = roots if others[0] else roots - 1
    if count > others.sum():
        raise ValueError(f"too many roots: only {others.sum()} states have charge {charge}")
    diagonal = space.diagonal()
    tol = max(tol, _ROUNDING * float(abs(diagonal).max()))
    sector = functools.partial(Sector, symmetric, diagonal, tol=tol, max_iterations=max_iterations)

    reachable = symmetric.reachable()
    first = _connected_state(sector(reachable))
    energies, origin = first.values, diagonal[0] + h._terms.constant
    if roots > 1:
        lowest = sector(others).lowest(count).values
        if others[0]:
            lowest = _without(lowest, energies[0], math.sqrt(tol / unit), unit)
        energies = np.append(energies, lowest)
    ceiling = energies[0].real - _APART * tol
    rivals = _rivals(h, space, reachable)
    is_lowest = roots > 1 and others[rivals].all() and energies[1].real >= ceiling
    if not is_lowest and not h.info.get("excited_reference"):
        _warn_of_lower_state(sector, rivals, ceiling, origin + energies[0].real, origin)
    energies = origin + energies
    is_real = abs(energies.imag).max() <= _REAL * tol
    return FCIResult(energies.real.copy() if is_real else energies, float(first.weight))


def _connected_state(sector: Sector) -> Roots:
    """The state that the reference dominates; failing that, the one it turns into."""
    likest = sector.most_like_first(give_up_below=_RECOGNIZABLE)
    if likest.weight > _DOMINANT:
        return sector.converged(likest)
    if sector.diagonal.min() >= -sector.tol:
        return sector.lowest(1)  # Levels of one symmetry do not cross as couplings are turned on.
    if likest.weight >= _RECOGNIZABLE:
        state, which = sector.converged(likest), "most like it"
    else:
        state, which = sector.lowest(1), "lowest of its symmetry"
    warnings.warn(
        "the reference is not the lowest product state and dominates no eigenstate;"
        f" the first root is the one {which}, where its weight is {state.weight:.2f}",
        RuntimeWarning,
        stacklevel=3,
    )
    return state


def _rivals(h: Hamiltonian, space: ProductSpace, reachable: Mask) -> Mask:
    """The states with the reference's charge and number of fermions, where H conserves those.

    If H is free of spin, the least |Sz| has a member of every multiplet, and stands for them all.
    """
    mask = np.ones(space.size, dtype=bool)
    for labels in filter(None, (h.charges, h._terms.fermions)):
        totals = space.totals(labels)
        for change in (totals, totals % 2):
            if not change[reachable].any():
                mask &= change == 0
    spin = None if h.spin is None else Spin(h)
    if (
        spin
        and spin.twice_sz is not None
        and abs(spin.reference_twice_sz) <= 1
        and _is_spin_free(h)
    ):
        changes = [[0, *row[: d - 1]] for row, d in zip(spin.twice_sz, h.dims, strict=True)]
        # The second change is for states with an odd number of further electrons.
        mask &= np.isin(space.totals(changes), (0, -spin.reference_twice_sz or 1))
    return mask


def _is_spin_free(h: Hamiltonian) -> bool:
    """Whether H stays as it is when all spins turn, about one axis and about another."""
    from scipy.linalg import expm

    assert h.spin is not None
    bare, own = Hamiltonian._from_record(h._bare()), sketch(h._terms)
    charges, fermions = (labels or [None] * len(h.dims) for labels in (h.charges, h.fermions))
    for axis in (1, 2):
        turns = [(expm(-0.3 * s[axis]), expm(0.3 * s[axis])) for s in h.spin]
        states = [States(*turn, *x) for turn, *x in zip(turns, charges, fermions, strict=True)]
        if difference(own, sketch(rotate(bare, states)._terms)):
            return False
    return True


def _warn_of_lower_state(
    sector: Callable[[Mask], Sector], rivals: Mask, ceiling: float, first: float, origin: float
) -> None:
    """Without the reference, the roots of H interlace the true ones, and lose the first."""
    rest = rivals.copy()
    rest[0] = False
    if sector(rest).is_above(ceiling):
        return
    try:
        lowest = sector(rivals).lowest(1).values[0].real
        if lowest >= ceiling:
            return
        found = (
            f"is not the ground state: another of the same charge lies at {origin + lowest:.10g}"
        )
    except ConvergenceError:
        found = "may not be the ground state: the search for a lower one did not converge"
    warnings.warn(
        f"the first root, {first:.10g}, which the reference connects to, {found}. Ask for more"
        " roots to see the lowest, or reorder the states so that state 0 of each fragment"
        ' resembles the ground state; h.info["excited_reference"] = 1 says that you meant this one',
        RuntimeWarning,
        stacklevel=3,
    )


def _without(lowest: np.ndarray, first: complex, accuracy: float, unit: float) -> np.ndarray:
    """All but one of `lowest`: without `first` if that is among them, else without the last."""
    distances = abs(lowest - first)
    margin = accuracy * max(unit, abs(first))
    if distances.min() <= margin:
        return np.delete(lowest, distances.argmin())
    if first.real < lowest[-1].real - margin:
        raise ConvergenceError("FCI missed a root: ask for more roots, or lower tol")
    return lowest[:-1]


def _with_charge(h: Hamiltonian, space: ProductSpace, symmetric: Symmetric, charge: int) -> Mask:
    charge = checked_charge(h, charge)
    mask: Mask = space.totals(h.charges or ()) == charge
    if not (inside := mask[whole := symmetric.closure(mask)]).all():
        vector = inside * np.random.default_rng(0).normal(size=(1, len(inside)))
        image = abs(symmetric.on(whole)(vector)[0])
        if image[~inside].max() > checks.ROUNDING * image.max():
            raise ValueError("the Hamiltonian does not conserve the charges that it was given")
    return mask
