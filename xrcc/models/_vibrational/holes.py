"""Holes: regions where a polynomial force field falls away, and that the modals can reach.

Nearly every quartic force field has holes far out. They do harm only where the basis reaches them.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polytrim, polyval

from xrcc._base.checks import Floats
from xrcc.models._vibrational.assignment import degenerate_sets
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import MAX_DEGREE, powers
from xrcc.models._vibrational.oscillator_basis import coordinate

Terms = list[tuple[dict[int, int], float]]

# The share of a modal that may lie past a barrier: the occupied one, and any other. The highest
# modals of sound fields leak a little, and that moves no low level.
_OCCUPIED_LEAK, _VIRTUAL_LEAK = 1e-3, 0.25
# A hole, unlike a second well, is deeper still at this many times the displacement.
_FARTHER = 2.0
# Grid points across the reach of each mode, by the number of modes displaced together.
_POINTS = {1: 41, 2: 25, 3: 11, 4: 7, 5: 5, 6: 5}
# Sets of modes whose grids are computed together, few enough to stay in the cache.
_BATCH = 32


class Hole(NamedTuple):
    """The modes along which a hole lies, and its description."""

    modes: tuple[int, ...]
    words: str


def find_holes(field: Contents, modals: list[Floats]) -> list[Hole]:
    """The holes that the `modals` (columns, the occupied one first) reach."""
    return barriers(field, modals) or slopes(field, modals)


def modes_at_fault(field: Contents, holes: list[Hole]) -> list[int]:
    """The softest mode of each hole that holds no smaller one, and its degenerate partners."""
    omega, sets = np.array(field.frequencies), [set(hole.modes) for hole in holes]
    own = [modes for modes in sets if not any(other < modes for other in sets)]
    softest = {min(modes, key=omega.__getitem__) for modes in own}
    return sorted(m for modes in degenerate_sets(omega) if softest & set(modes) for m in modes)


def barriers(field: Contents, modals: list[Floats]) -> list[Hole]:
    """Where a modal lies on the outer slope of its own mean-field potential."""

    @functools.cache
    def mean(m: int, power: int) -> float:
        return float(modals[m][:, 0] @ coordinate(len(modals[m]), power) @ modals[m][:, 0])

    polynomials = [[0.0] * (MAX_DEGREE + 1) for _ in modals]
    for factors, coefficient in _terms(field):
        for m, power in factors.items():
            share = coefficient
            for other in factors.keys() - {m}:
                share *= mean(other, factors[other])
            polynomials[m][power] += share
    holes = []
    for m, vectors in enumerate(modals):
        polynomial = polytrim(polynomials[m])
        points, localized = np.linalg.eigh(coordinate(len(vectors)))
        near, far = polyval([points, _FARTHER * points], polynomial)
        slope = points * polyval(points, polyder(polynomial))
        outside = (slope < 0) & (far < near.min() - field.frequencies[m])
        leaks = ((localized.T @ vectors)[outside] ** 2).sum(axis=0)
        if leaks[0] > _OCCUPIED_LEAK or leaks.max() > _VIRTUAL_LEAK:
            words = f"{leaks.max():.1%} of a modal of q{m} lies where its potential falls outward"
            holes.append(Hole((m,), words))
    return holes


def slopes(
    field: Contents, modals: list[Floats], among: Iterable[tuple[int, ...]] | None = None
) -> list[Hole]:
    """Points within reach of coupled modes, below their fundamentals, that slope into a hole.

    The modes of each term are tried, or only the sets `among` them.
    """
    terms, frequencies, holes = _terms(field), np.array(field.frequencies), []
    reaches = np.array([np.linalg.eigvalsh(u.T @ coordinate(len(u)) @ u)[[0, -1]] for u in modals])
    # The last term is zero, and pads the lists of terms to one length.
    exponents = np.zeros((len(terms) + 1, len(modals)), dtype=np.int8)
    by_modes: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for n, (factors, _) in enumerate(terms):
        by_modes[tuple(factors)].append(n)
        for m, power in factors.items():
            exponents[n, m] = power
    # What a term adds to the potential, to its outward slope, and to the potential farther out.
    degrees = exponents.sum(axis=1)
    weights = np.array([c for _, c in terms] + [0]) * [degrees**0, degrees, _FARTHER**degrees]

    for rank, group in itertools.groupby(sorted(among or by_modes, key=len), len):
        grids = np.linspace(reaches[:, 0], reaches[:, 1], _POINTS[rank], axis=1)
        columns = grids[:, None] ** np.arange(exponents.max() + 1)[:, None]
        while batch := list(itertools.islice(group, _BATCH)):
            modes = np.array(batch)
            lists = [_terms_within(one, by_modes) for one in batch]
            rows = np.array(list(itertools.zip_longest(*lists, fillvalue=len(terms)))).T
            values = [columns[m[:, None], exponents[rows, m[:, None]]] for m in modes.T]
            near, slope, far = _on_grids([weights.T[rows], *values]).transpose(1, 0, 2)
            quantum = frequencies[modes].max(axis=1, keepdims=True)
            hole = (near < quantum) & (slope < 0) & (far < near.min(1, keepdims=True) - quantum)
            for n in np.flatnonzero(hole.any(axis=1)).tolist():
                names = ", ".join(f"q{m}" for m in batch[n])
                depth = near[n, hole[n]].min()
                words = f"along {names} the modals reach a downward slope at {depth:.3g} hartree"
                holes.append(Hole(batch[n], words))
    return holes


def _terms(field: Contents) -> Terms:
    return [(powers(monomial), c) for monomial, c in field.potential.items() if monomial and c]


def _terms_within(modes: tuple[int, ...], by_modes: dict[tuple[int, ...], list[int]]) -> list[int]:
    """The numbers of the terms that have no other modes than these."""
    found: list[int] = []
    for size in range(1, len(modes) + 1):
        for part in itertools.combinations(modes, size):
            found += by_modes.get(part, ())
    return found


def _on_grids(factors: list[Floats]) -> Floats:
    """result[n, a, (b, c, ...)] = sum over terms t of f0[n, t, a] f1[n, t, b] f2[n, t, c] ..."""

    def outer(a: Floats, b: Floats) -> Floats:
        return np.einsum("nta,ntb->ntab", a, b).reshape(*a.shape[:2], -1)

    half = (len(factors) + 1) // 2
    left, right = functools.reduce(outer, factors[:half]), functools.reduce(outer, factors[half:])
    return (left.transpose(0, 2, 1) @ right).reshape(len(left), factors[0].shape[2], -1)
