"""Derivatives along the modes, by central differences, with the whole symmetry of the molecule.

The values at a point are the slopes dV/dq_k, followed by the dipole's x, y and z. Their derivatives
along i and j hold the cubic and quartic constants in up to three modes: 2 n (n + 1) + 1 points for
n modes, fewer by symmetry. But "three modes" depends on how degenerate modes were combined, and
such a field splits degenerate levels. So the unit here is the shell, a set of degenerate modes.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from xrcc._base.checks import Floats, Integers
from xrcc.models._vibrational.monomials import Monomial, powers
from xrcc.models._vibrational.surface.modes import NormalModes
from xrcc.models._vibrational.surface.symmetry import ROUNDING

# (mode, number of steps) for each mode that is displaced.
Point = tuple[tuple[int, int], ...]
Values = Callable[[Point], Floats]

# In q. Higher terms cost STEP^2, and the noise of a gradient 1 / STEP^3; both are below 1 cm-1.
STEP = 0.15

# Central differences as {order of the derivative: {steps: weight}}.
_THREE_POINTS = {1: {-1: -1 / 2, 1: 1 / 2}, 2: {-1: 1.0, 0: -2.0, 1: 1.0}}
_FIVE_POINTS = {
    1: {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12},
    2: {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12},
    3: {-2: -1 / 2, -1: 1.0, 1: -1.0, 2: 1 / 2},
}


class Derivatives(NamedTuple):
    """values[row, k] is the derivative of value k along the modes along[row]."""

    along: Integers
    values: Floats


def one_mode_points(count: int) -> list[Point]:
    """The points that the derivatives along a single mode need."""
    return _points((i,) * order for i in range(count) for order in _FIVE_POINTS)


def points(modes: NormalModes) -> list[Point]:
    """Every point that `all_derivatives` needs."""
    pairs = [pair for shell in modes.shells for pair in _measured(modes, shell)[0]]
    return [(), *_points((*pair, j) for pair in pairs for j in range(len(modes.frequencies)))]


def derivative(values: Values, along: Monomial) -> Floats:
    """The derivative of all the values along these modes."""
    return np.sum([weight * values(point) for point, weight in _stencil(along)], axis=0)


def on_values(modes: NormalModes, g: int) -> Floats:
    """The matrix by which operation g acts on the values."""
    return scipy.linalg.block_diag(modes.matrices[g], modes.group.matrices[g])


def all_derivatives(values: Values, modes: NormalModes) -> list[Derivatives]:
    """The derivatives of order 0 to 3; the third along (a, b, j), for a and b of one shell."""
    count = len(modes.frequencies)
    every = range(count)
    first = np.array([derivative(values, (i,)) for i in every])
    second = np.array([[derivative(values, (i, j)) for j in every] for i in every])
    for i in every:
        # The five points along one mode give d3V / di di dj better than the four along two.
        second[i, :, i] = second[:, i, i] = second[i, i, :count].copy()
    actions = [(matrix, on_values(modes, g)) for g, matrix in enumerate(modes.matrices)]
    lower = [
        np.mean([w @ values(()) for _, w in actions], axis=0),
        np.mean([r @ first @ w.T for r, w in actions], axis=0),
        sum(np.tensordot(r, r @ second @ w.T, 1) for r, w in actions) / len(actions),
    ]
    found = [
        Derivatives(np.array([*np.ndindex(a.shape[:-1])], dtype=int), a.reshape(-1, count + 3))
        for a in lower
    ]
    along: list[Monomial] = []
    third = []
    for shell in modes.shells:
        pairs, design = _measured(modes, shell)
        measured = np.array([[derivative(values, (*pair, j)) for j in every] for pair in pairs])
        for block, (a, b) in zip(measured, pairs, strict=True):
            if a == b:
                block[:, a] = block[a, :count].copy()
        images = np.concatenate([r @ measured @ w.T for r, w in actions])
        third.append(np.tensordot(np.linalg.pinv(design, ROUNDING), images, 1))
        along += itertools.product(shell, shell, every)
    return [*found, Derivatives(np.array(along), np.concatenate(third).reshape(-1, count + 3))]


def _measured(modes: NormalModes, shell: list[int]) -> tuple[list[tuple[int, int]], Floats]:
    """The pairs of a shell to differentiate along, and what their images are in all its pairs.

    Operation g takes the derivative along a and b to the sum of R[c, a] R[d, b] times that along
    c and d. So a threefold axis gives (a, b) from (a, a), and a fourfold one does not.
    """
    matrices = modes.matrices[:, shell][:, :, shell]

    def design(pairs: list[tuple[int, int]]) -> Floats:
        a, b = (matrices[:, :, list(side)] for side in zip(*pairs, strict=True))
        products = np.einsum("gcp,gdp->gpcd", a, b)
        return (products + products.swapaxes(2, 3)).reshape(-1, len(shell) ** 2) / 2

    pairs = [(a, a) for a in range(len(shell))]
    for pair in itertools.combinations(range(len(shell)), 2):
        ranks = [np.linalg.matrix_rank(design(p), ROUNDING) for p in (pairs, [*pairs, pair])]
        if ranks[1] > ranks[0]:
            pairs.append(pair)
    return [(shell[a], shell[b]) for a, b in pairs], design(pairs)


def _points(derivatives: Iterable[Monomial]) -> list[Point]:
    return list(dict.fromkeys(point for along in derivatives for point, _ in _stencil(along)))


def _stencil(along: Monomial) -> Iterator[tuple[Point, float]]:
    orders = powers(tuple(sorted(along)))
    table = _FIVE_POINTS if len(orders) == 1 else _THREE_POINTS
    for choice in itertools.product(*(table[order].items() for order in orders.values())):
        point = tuple((m, steps) for m, (steps, _) in zip(orders, choice, strict=True) if steps)
        yield point, math.prod(weight for _, weight in choice) / STEP ** len(along)
