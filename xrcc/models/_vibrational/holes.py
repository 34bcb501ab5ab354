"""Holes: regions where a polynomial force field falls away, and that the modals can reach.

Nearly every quartic force field has holes far out. They do harm only where the basis reaches them.
"""

import functools
import itertools
from collections import defaultdict

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from xrcc._base.checks import Floats
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import MAX_DEGREE, powers
from xrcc.models._vibrational.oscillator_basis import coordinate

Terms = list[tuple[dict[int, int], float]]

# The share of a modal that may lie past a barrier: the occupied one, and any other.
_OCCUPIED_LEAK, _VIRTUAL_LEAK = 1e-3, 0.25
# A hole, unlike a second well, is deeper still at this many times the displacement.
_FARTHER = 2.0
# Grid points across the reach of each mode, by the number of modes displaced together.
_POINTS = {1: 41, 2: 25, 3: 11, 4: 7, 5: 5, 6: 5}


def find_hole(field: Contents, modals: list[Floats]) -> str | None:
    """Where the `modals` (columns, the occupied one first) reach a hole, in words."""
    terms = [(powers(monomial), c) for monomial, c in field.potential.items() if monomial and c]
    omega = np.array(field.frequencies)
    return _past_a_barrier(terms, modals, omega) or _down_a_slope(terms, modals, omega)


def _past_a_barrier(terms: Terms, modals: list[Floats], frequencies: Floats) -> str | None:
    """A modal that lies on the outer slope of its own mean-field potential."""

    @functools.cache
    def mean(m: int, power: int) -> float:
        return float(modals[m][:, 0] @ coordinate(len(modals[m]), power) @ modals[m][:, 0])

    polynomials = np.zeros((len(modals), MAX_DEGREE + 1))
    for factors, coefficient in terms:
        for m, power in factors.items():
            share = coefficient
            for other in factors.keys() - {m}:
                share *= mean(other, factors[other])
            polynomials[m, power] += share
    for m, vectors in enumerate(modals):
        points, localized = np.linalg.eigh(coordinate(len(vectors)))
        near, far = polyval([points, _FARTHER * points], polynomials[m])
        slope = points * polyval(points, polyder(polynomials[m]))
        outside = (slope < 0) & (far < near.min() - frequencies[m])
        leaks = ((localized.T @ vectors)[outside] ** 2).sum(axis=0)
        if leaks[0] > _OCCUPIED_LEAK or leaks.max() > _VIRTUAL_LEAK:
            return f"{leaks.max():.1%} of a modal of q{m} lies where its potential falls outward"
    return None


def _down_a_slope(terms: Terms, modals: list[Floats], frequencies: Floats) -> str | None:
    """A point within reach of coupled modes, below their fundamentals, that slopes into a hole."""
    reaches = [np.linalg.eigvalsh(u.T @ coordinate(len(u)) @ u)[[0, -1]] for u in modals]
    by_modes: dict[tuple[int, ...], Terms] = defaultdict(list)
    for term in terms:
        by_modes[tuple(term[0])].append(term)

    @functools.cache
    def column(m: int, power: int, points: int) -> Floats:
        return np.linspace(reaches[m][0], reaches[m][1], points) ** power

    @functools.lru_cache(maxsize=4096)
    def table(modes: tuple[int, ...], points: int) -> Floats:
        """The terms in just these modes: their value, outward slope, and value farther out."""
        total = np.zeros((3, *[points] * len(modes)))
        for factors, coefficient in by_modes[modes]:
            degree = sum(factors.values())
            weights = coefficient * np.array([1, degree, _FARTHER**degree])
            columns = (column(m, power, points) for m, power in factors.items())
            total += functools.reduce(np.multiply.outer, columns, weights)
        return total

    for modes in sorted(by_modes, key=len):
        points = _POINTS[len(modes)]
        total = np.zeros((3, *[points] * len(modes)))
        for size in range(1, len(modes) + 1):
            for part in filter(by_modes.__contains__, itertools.combinations(modes, size)):
                total += table(part, points).reshape(
                    3, *(points if m in part else 1 for m in modes)
                )
        near, slope, far = total
        quantum = frequencies[list(modes)].max()
        hole = (near < quantum) & (slope < 0) & (far < near.min() - quantum)
        if hole.any():
            names = ", ".join(f"q{m}" for m in modes)
            depth = near[hole].min()
            return f"along {names} the modals reach a downward slope at {depth:.3g} hartree"
    return None
