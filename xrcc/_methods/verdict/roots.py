"""Looks for negative excitation energies, among the states with the reference's labels.

The Sz of a spin lattice is no such label, unless its user has fixed it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcc._base.threads import serial_blas
from xrcc._methods.response.doubts import below_ground, free_sz, is_partner, is_spin_flip
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.lowest import excitation_count, roots_below
from xrcc._methods.response.root import Root
from xrcc._methods.verdict.exact import Beyond, beyond_the_order
from xrcc._methods.verdict.excitations import Excitations
from xrcc._objects.result import Result

# The most iterations of a search: as many as `excited_states` takes, and fewer in the quick check.
_ITERATIONS, _QUICK_ITERATIONS = 1000, 60
# A search for a negative root costs several solves, which the quick check spends up to this size.
MOST_AMPLITUDES = 3000


class LowestRoot(NamedTuple):
    """An excitation energy. `is_lower` says that it is negative by more than rounding."""

    energy: float
    is_lower: bool
    is_spin_flip: bool
    beyond: Beyond | None = None


def lowest_root(h: Excitations, margin: float, result: Result) -> LowestRoot | None:
    """The thorough search. None if no excitation has the reference's labels."""
    ground = Ground(_labelled(h, result), margin, _ITERATIONS)
    with serial_blas():
        lowest = _lowest(ground, _roots(ground, math.inf, None))
        if lowest is None or lowest.is_lower:
            return lowest
        return lowest._replace(beyond=beyond_the_order(h, margin, result))


def negative_root(h: Excitations, margin: float, result: Result) -> LowestRoot | None:
    """None if no root lies below the solution, which is quicker to show than a root is to find."""
    ground = Ground(_labelled(h, result), margin, _QUICK_ITERATIONS)
    # A multiplet has a state of every smaller |Sz|, so only the next lower spin needs another Sz.
    # That holds for electrons; bare spins may be in a field.
    changes: list[int | None] = [None]
    if ground.spin is not None and ground.spin.twice_sz is not None and result.hamiltonian.fermions:
        own = ground.spin.reference_twice_sz
        changes = [0, -2 * int(np.sign(own))] if abs(own) > 1 else [0]
    # Each other Sz of a spin lattice costs as much again, so their excitations count too.
    own_only = free_sz(result.hamiltonian) and excitation_count(ground) > MOST_AMPLITUDES
    with serial_blas():
        for change in changes:
            if lower := below_ground(ground, _roots(ground, -2 * margin, change, own_only)):
                return _lowest(ground, lower)
    return None


def _roots(
    ground: Ground, ceiling: float, twice_sz: int | None, own_only: bool = False
) -> list[Root]:
    """The lowest below `ceiling` that are not the ground state itself with another Sz."""
    h = ground.result.hamiltonian
    own = ground.spin.reference_twice_sz if ground.spin else round(2 * float(h.info.get("sz", 0)))
    partners = min(abs(own), ground.amplitudes._space.orders[-1]) if twice_sz is None else 0
    charge = None if free_sz(h) else 0
    roots = roots_below(
        ground, 1 + partners, ceiling, charge, twice_sz=twice_sz, strict=False, own_only=own_only
    )
    # Of the roots that look like it, only the lowest of each Sz is the ground state.
    descending = sorted(roots, key=lambda root: -root.energy.real)
    same = {
        (x.charge, x.spin and x.spin.twice_sz): id(x) for x in descending if is_partner(ground, x)
    }
    return [root for root in roots if id(root) not in same.values()] or roots


def _labelled(h: Excitations, result: Result) -> Result:
    """The result with the labels for its charges, so that a search keeps the fermions too."""
    if free_sz(result.hamiltonian):
        return result
    copy = result.hamiltonian._snapshot()
    ends = np.cumsum([states - 1 for states in copy.dims])[:-1]
    copy._charges = tuple((0, *row.tolist()) for row in np.split(h.labels, ends))
    return replace(result, hamiltonian=copy)


def _lowest(ground: Ground, roots: list[Root]) -> LowestRoot | None:
    if not roots:
        return None
    root = min(roots, key=lambda root: root.energy.real)
    is_lower = bool(below_ground(ground, [root]))
    return LowestRoot(root.energy.real, is_lower, is_spin_flip(ground, root))
