"""Finds the factors of large blocks that are mostly zeros, such as x (x) x of two oscillators."""

import math
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import Block, Factored, SharedBlock

# Elements of a block from which on the search pays, and the share of them that may be non-zero.
_LEAST_SIZE, _MOST_FILLED = 10**6, 0.01
# Elements of the matrix of its non-zero rows and columns; each product found passes over them all.
_MOST_SEARCHED = 10**6
# A product costs as much as this many passes over the elements of its two operators.
_PRODUCT_COST = 60
# What is left below this share of both its row and its column is the rounding of the elimination.
_ROUNDING = 1e-14


def separated(blocks: Sequence[SharedBlock]) -> tuple[list[SharedBlock], list[Factored]]:
    """The blocks that stay as they are, and the others as sums of products."""
    kept, factored = [], []
    for shared in blocks:
        if (stacks := _factors(shared.block)) is None:
            kept.append(shared)
        else:
            core = np.eye(len(stacks[0]))
            factored += [Factored(core, tuple(row), stacks) for row in shared.tuples.tolist()]
    return kept, factored


def _factors(block: Block) -> tuple[Floats, Floats] | None:
    """Stacks a and b such that block[i k, j l] is the sum of a[p, i, j] b[p, k, l], if few will do.

    Gaussian elimination keeps exact zeros, so each operator has the symmetry and the parity of
    its pivot.
    """
    size = math.prod(block.dims) ** 2
    if len(block.dims) != 2 or block.positions is None or size < _LEAST_SIZE:
        return None
    if not 0 < len(block.values) <= _MOST_FILLED * size:
        return None
    (m, n), (i, k, j, l) = block.dims, np.unravel_index(block.positions, block.dims * 2)  # noqa: E741
    rows, row = np.unique(i * m + j, return_inverse=True)
    columns, column = np.unique(k * n + l, return_inverse=True)
    if len(rows) * len(columns) > _MOST_SEARCHED:
        return None
    rest = np.zeros((len(rows), len(columns)))
    rest[row, column] = block.values
    rounding = _ROUNDING * np.minimum.outer(abs(rest).max(axis=1), abs(rest).max(axis=0))
    most = size // (_PRODUCT_COST * (m * m + n * n))
    a, b = np.zeros((most, m * m)), np.zeros((most, n * n))
    for p in range(most):
        at = np.unravel_index(abs(rest).argmax(), rest.shape)
        a[p, rows], b[p, columns] = rest[:, at[1]], rest[at[0]] / rest[at]
        rest -= np.outer(a[p, rows], b[p, columns])
        rest[abs(rest) <= rounding] = 0.0
        if not rest.any():
            return a[: p + 1].reshape(-1, m, m).copy(), b[: p + 1].reshape(-1, n, n).copy()
    return None
