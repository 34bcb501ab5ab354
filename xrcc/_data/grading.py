"""The parity of states and operators, for fragments that exchange fermions."""

import functools
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import ROUNDING, Floats, Integers
from xrcc._data.terms import Block


def parity_kinds(fermions: Sequence[tuple[int, ...]]) -> tuple[Integers, list[tuple[int, ...]]]:
    """For each fragment a number, and for each number the parities of such a fragment's states."""
    numbers: dict[tuple[int, ...], int] = {}
    number = {
        counts: numbers.setdefault(tuple(count % 2 for count in counts), len(numbers))
        for counts in dict.fromkeys(fermions)
    }
    return np.array([number[counts] for counts in fermions], np.int64), list(numbers)


def changes_parity(counts: Sequence[int]) -> np.ndarray:
    """[bra, ket]: whether that element of a fragment's operator is odd."""
    return np.add.outer(counts, counts) % 2 == 1


def parities(stack: Floats, counts: Sequence[int]) -> Integers:
    """1 for each operator of a stack that has an odd element, and 0 for the others."""
    return np.asarray(stack[:, changes_parity(counts)].any(axis=1), np.int64)


def split_by_parity(stack: Floats, counts: Sequence[int]) -> tuple[Floats, Integers]:
    """A stack whose operators are each even or odd, and the old operator that each is a part of."""
    odd = changes_parity(counts)
    odd_size, even_size = (abs(stack[:, part]).max(axis=1, initial=0) for part in (odd, ~odd))
    smaller, larger = np.minimum(odd_size, even_size), np.maximum(odd_size, even_size)
    if not smaller.any():
        return stack, np.arange(len(stack))
    # Each operator keeps its larger part. The other follows as a new one, unless it is rounding.
    own = odd == (odd_size > even_size)[:, None, None]
    mixed = np.flatnonzero(smaller > ROUNDING * larger)
    parts = np.concatenate([np.where(own, stack, 0.0), np.where(own[mixed], 0.0, stack[mixed])])
    return parts, np.concatenate([np.arange(len(stack)), mixed])


def odd_in_all(odd: Sequence[Sequence[int] | Integers]) -> np.ndarray:
    """[p, q, ...]: whether odd[0][p] + odd[1][q] + ... is odd."""
    return functools.reduce(np.logical_xor.outer, [np.asarray(axis) % 2 == 1 for axis in odd])


def odd_elements(block: Block, counts: Sequence[tuple[int, ...]]) -> np.ndarray:
    """For each value of a block, whether it changes the total parity of its fragments."""
    if block.positions is None:
        odd = odd_in_all(counts).ravel()
        return np.logical_xor.outer(odd, odd).ravel()
    bra, ket = fermions_held(block, counts)
    return sum(bra + ket, np.zeros((), np.int64)) % 2 == 1


def fermions_held(
    block: Block, counts: Sequence[tuple[int, ...]]
) -> tuple[list[Integers], list[Integers]]:
    """[fragment][value]: the fermions in the bra, and in the ket, of a sparse block's elements."""
    assert block.positions is not None
    index = np.unravel_index(block.positions, block.dims * 2)
    held = [np.array(c)[i] for c, i in zip([*counts, *counts], index, strict=True)]
    return held[: len(counts)], held[len(counts) :]
