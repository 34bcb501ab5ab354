"""The parity of states and operators, for fragments that exchange fermions."""

import itertools
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats, Integers


def changes_parity(counts: Sequence[int]) -> np.ndarray:
    """[bra, ket]: whether that element of a fragment's operator is odd."""
    return np.add.outer(counts, counts) % 2 == 1


def parities(stack: Floats, counts: Sequence[int]) -> Integers:
    """1 for each operator of a stack that has an odd element, and 0 for the others."""
    return np.asarray(stack[:, changes_parity(counts)].any(axis=1), np.int64)


def split_by_parity(stack: Floats, counts: Sequence[int]) -> tuple[Floats, Integers]:
    """A stack whose operators are each even or odd, and the old operator that each is a part of."""
    odd = changes_parity(counts)
    mixed = np.flatnonzero(stack[:, odd].any(axis=1) & stack[:, ~odd].any(axis=1))
    if not len(mixed):
        return stack, np.arange(len(stack))
    parts = np.concatenate([stack, stack[mixed] * odd])
    parts[mixed] *= ~odd
    return parts, np.concatenate([np.arange(len(stack)), mixed])


def sorting_signs(odd: Sequence[Integers], fragments: Sequence[int]) -> Floats:
    """[p, q, ...]: the sign of putting operators on `fragments`, with these parities, in order."""
    grids = np.ix_(*odd)
    swaps = np.zeros([len(axis) for axis in odd], np.int64)
    for a, b in itertools.combinations(range(len(odd)), 2):
        if fragments[a] > fragments[b]:
            swaps += grids[a] * grids[b]
    return np.where(swaps % 2, -1.0, 1.0)
