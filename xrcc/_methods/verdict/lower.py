"""Looks for states below the reference among its simplest excitations."""

from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._methods.verdict.excitations import Excitations
from xrcc._methods.verdict.modes import lowest_mode

# The estimates lack the couplings to higher ranks. To allow for them, the others count this often.
_CAUTION = 2.0


def lower_excitation(h: Excitations, correlation: float, margin: float) -> str | None:
    """Describes an excitation, a mixture or a pair more than `margin` below the reference."""
    gaps = h.gaps + _lost_correlation(h, abs(correlation), margin) + margin
    neutral = np.flatnonzero(h.labels == 0)
    if len(neutral) and gaps[i := neutral[gaps[neutral].argmin()]] <= 0:
        return f"{_name(h, i)} lies {-h.gaps[i]:.3g} below the reference in the mean field"
    if (mode := lowest_mode(np.where(h.labels == 0, gaps, np.inf), h.hops)) is not None:
        energy = mode @ (h.gaps * mode + h.hops @ mode)
        return (
            f"a mixture of single excitations, such as {_name(h, abs(mode).argmax())}, lies about"
            f" {-energy:.3g} below the reference"
        )
    i, j, shifts = _pairs(h, gaps)
    energies = gaps[i] + gaps[j] + shifts
    if len(energies) and energies[k := energies.argmin()] < 0:
        energy = h.gaps[i[k]] + h.gaps[j[k]] + shifts[k]
        return f"{_name(h, i[k])} with {_name(h, j[k])} lies {-energy:.3g} below the reference"
    return None


def is_near(h: Excitations, margin: float) -> bool:
    """Whether stronger couplings could bring an excitation, or a pair, below the reference."""
    lows = h.gaps - _CAUTION * h.reach - margin
    i, j, shifts = _pairs(h, lows)
    pairs = lows[i] + lows[j] + _CAUTION * np.minimum(shifts, 0)
    return bool((lows[h.labels == 0] < 0).any() or (pairs < 0).any())


def lower_product(h: Excitations, correlation: float, margin: float) -> str | None:
    """Describes a lower state with all fragments excited, which no few excitations reveal."""
    for state, energy in enumerate(h.uniform[1:], 1):
        if energy < min(correlation, 0) - margin and not h.labels[h.states == state].sum():
            return (
                f"the product with every fragment in state {state} lies"
                f" {correlation - energy:.3g} below this solution"
            )
    return None


def _lost_correlation(h: Excitations, total: float, margin: float) -> Floats:
    """Exciting a fragment costs the correlation of its pairs: B^2 / gap each, and at most |B|."""
    pairs = h.pairs.tocoo()
    gaps = np.maximum(abs(h.gaps[pairs.row] + h.gaps[pairs.col]), abs(pairs.data) + margin)
    lost = np.bincount(h.fragments[pairs.row], pairs.data**2 / gaps, h.fragments[-1] + 1)
    return np.minimum(lost, total)[h.fragments]


def _pairs(h: Excitations, gaps: Floats) -> tuple[Any, Any, Floats]:
    """Pairs whose labels cancel: those that interact, and the cheapest for each label."""
    cheapest = []
    for label in np.unique(h.labels[h.labels != 0]):
        one = np.where(h.labels == label, gaps, np.inf).argmin()
        others = np.flatnonzero((h.labels == -label) & (h.fragments != h.fragments[one]))
        if len(others):
            cheapest.append(sorted([one, others[gaps[others].argmin()]]))
    shifts = h.shifts.tocoo()
    i, j = np.array(cheapest, np.int64).reshape(-1, 2).T
    values = np.append(shifts.data, [h.shifts[a, b] for a, b in cheapest])
    return np.append(shifts.row, i), np.append(shifts.col, j), values


def _name(h: Excitations, number: Any) -> str:
    return f"state {h.states[number]} of fragment {h.fragments[number]}"
