"""Taylor series from gradients and dipoles at points along one mode or two.

A gradient holds the slope along every mode k, so its derivatives along i and j give the cubic and
quartic constants in up to three modes: 2 n (n + 1) + 1 points for n modes, fewer by symmetry.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._vibrational.monomials import Monomial, Polynomial, factorials, powers

# (mode, number of steps) for each mode that is displaced.
Point = tuple[tuple[int, int], ...]

# In q. Higher terms cost STEP^2, and the noise of a gradient 1 / STEP^3; both are below 1 cm-1.
STEP = 0.15

# Central differences as {order of the derivative: {steps: weight}}.
_THREE_POINTS = {1: {-1: -1 / 2, 1: 1 / 2}, 2: {-1: 1.0, 0: -2.0, 1: 1.0}}
_FIVE_POINTS = {
    1: {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12},
    2: {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12},
    3: {-2: -1 / 2, -1: 1.0, 1: -1.0, 2: 1 / 2},
}


def points(count: int) -> list[Point]:
    """Every point that the differences for `count` modes need."""
    return list(dict.fromkeys(point for along in _orders(count) for point, _ in _stencil(along)))


def anharmonic_terms(slopes: Callable[[Point], Floats], count: int) -> Polynomial:
    """The cubic and quartic terms, from slopes(point)[k] = dV/dq_k."""
    estimates: dict[Monomial, list[float]] = defaultdict(list)
    for along in _orders(count):
        if len(along) > 1:
            for k, value in enumerate(_derivative(slopes, along).tolist()):
                # Where k makes a monomial that one mode's five points give too, they are better.
                if len(set(along)) == 1 or along.count(k) != len(along) - 1:
                    estimates[tuple(sorted((*along, k)))].append(value)
    return {m: sum(values) / len(values) / factorials(m) for m, values in estimates.items()}


def dipole_terms(dipoles: Callable[[Point], Floats], count: int) -> list[Polynomial]:
    """x, y and z to third order, in up to two modes at a time."""
    terms = {along: _derivative(dipoles, along) / factorials(along) for along in _orders(count)}
    return [{along: float(vector[axis]) for along, vector in terms.items()} for axis in range(3)]


def _orders(count: int) -> Iterator[Monomial]:
    """The derivatives that are taken, as the modes along which."""
    yield ()
    for i in range(count):
        yield from ((i,), (i, i), (i, i, i))
    for i, j in itertools.combinations(range(count), 2):
        yield from ((i, j), (i, i, j), (i, j, j))


def _stencil(along: Monomial) -> Iterator[tuple[Point, float]]:
    orders = powers(along)
    table = _FIVE_POINTS if len(orders) == 1 else _THREE_POINTS
    for choice in itertools.product(*(table[order].items() for order in orders.values())):
        point = tuple((m, steps) for m, (steps, _) in zip(orders, choice, strict=True) if steps)
        yield point, math.prod(weight for _, weight in choice) / STEP ** len(along)


def _derivative(values: Callable[[Point], Floats], along: Monomial) -> Floats:
    return np.sum([weight * values(point) for point, weight in _stencil(along)], axis=0)
