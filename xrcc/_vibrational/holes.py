"""Holes: regions where a polynomial force field falls away, and that the modals can reach.

Nearly every quartic force field has holes far out. They do harm only where the basis reaches them.
"""

import functools
import itertools
from collections import defaultdict

import numpy as np
from numpy.polynomial.polynomial import polyval

from xrcc._checks import Floats
from xrcc._vibrational.force_field import ForceField
from xrcc._vibrational.monomials import MAX_DEGREE, powers
from xrcc._vibrational.oscillator_basis import coordinate

Terms = list[tuple[dict[int, int], float]]

# The share of a modal that may lie past a barrier: the occupied one, and any other.
_OCCUPIED_LEAK, _VIRTUAL_LEAK = 1e-3, 0.25
# Points across a mode's reach, from 0 to 1, and one just outside each end to give the slope.
_GRID = np.array([-0.01, *np.linspace(0, 1, 7), 1.01])


def find_hole(field: ForceField, modals: list[Floats]) -> str | None:
    """Where the `modals` (columns, the occupied one first) reach a hole, in words."""
    terms = [(powers(monomial), c) for monomial, c in field.monomials.items() if monomial and c]
    return _past_a_barrier(terms, modals) or _below_the_well(terms, modals, field.frequencies)


def _past_a_barrier(terms: Terms, modals: list[Floats]) -> str | None:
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
        slope = polyval(points, polynomials[m, 1:] * np.arange(1, MAX_DEGREE + 1))
        outside = np.logical_and.accumulate((slope > 0) & (points < 0))
        outside |= np.logical_and.accumulate(((slope < 0) & (points > 0))[::-1])[::-1]
        leaks = ((localized.T @ vectors)[outside] ** 2).sum(axis=0)
        if leaks[0] > _OCCUPIED_LEAK or leaks.max() > _VIRTUAL_LEAK:
            return f"{leaks.max():.1%} of a modal of q{m} lies where its potential falls outward"
    return None


def _below_the_well(terms: Terms, modals: list[Floats], frequencies: Floats) -> str | None:
    """Coupled modes whose potential, at the edge of their reach, is lowest and still falling."""
    grids = []
    for vectors in modals:
        reach = np.linalg.eigvalsh(vectors.T @ coordinate(len(vectors)) @ vectors)
        grids.append(reach[0] + (reach[-1] - reach[0]) * _GRID)
    tables: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros(1))
    for factors, coefficient in terms:
        columns = (grids[m] ** power for m, power in factors.items())
        modes = tuple(factors)
        tables[modes] = tables[modes] + coefficient * functools.reduce(np.multiply.outer, columns)

    for modes in sorted(tables, key=len):
        potential = np.zeros((len(_GRID),) * len(modes))
        for size in range(1, len(modes) + 1):
            for part in filter(tables.__contains__, itertools.combinations(modes, size)):
                potential += tables[part].reshape([len(_GRID) if m in part else 1 for m in modes])
        within = potential[(slice(1, -1),) * len(modes)].min()
        if potential.min() < within < -frequencies[list(modes)].min() / 2:
            names = ", ".join(f"q{m}" for m in modes)
            return f"along {names} it falls to {within:.3g} hartree within reach of the modals"
    return None
