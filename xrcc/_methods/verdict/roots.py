"""Looks for negative excitation energies, among the states with the reference's labels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcc._base.threads import serial_blas
from xrcc._methods.response.doubts import below_ground, is_spin_flip
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.lowest import roots_below
from xrcc._methods.response.root import Root
from xrcc._methods.verdict.excitations import Excitations
from xrcc._objects.result import Result

# Those of `excited_states`, and the fewer that the quick check spends.
_ITERATIONS, _QUICK_ITERATIONS = 1000, 60


class LowestRoot(NamedTuple):
    """`is_lower` is false within rounding of zero, and for the ground state's own multiplet."""

    energy: float
    is_lower: bool
    is_spin_flip: bool


def lowest_root(h: Excitations, margin: float, result: Result) -> LowestRoot | None:
    """None if there is no such excitation."""
    ground = Ground(_labelled(h, result), margin, _ITERATIONS)
    with serial_blas():
        return _lowest(ground, roots_below(ground, 1, math.inf, 0, strict=False))


def negative_root(h: Excitations, margin: float, result: Result) -> LowestRoot | None:
    """None if no root lies below the solution, which is quicker to show than a root is to find."""
    ground = Ground(_labelled(h, result), margin, _QUICK_ITERATIONS)
    # A multiplet has a state of every smaller |Sz|, so only the next lower spin needs another Sz.
    changes: list[int | None] = [None]
    if ground.spin is not None and ground.spin.twice_sz is not None:
        own = ground.spin.reference_twice_sz
        changes = [0, -2 * int(np.sign(own))] if abs(own) > 1 else [0]
    with serial_blas():
        for change in changes:
            roots = roots_below(ground, 1, -2 * margin, 0, twice_sz=change, strict=False)
            if lower := below_ground(ground, roots):
                return _lowest(ground, lower)
    return None


def _labelled(h: Excitations, result: Result) -> Result:
    """With the labels in the place of the charges."""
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
