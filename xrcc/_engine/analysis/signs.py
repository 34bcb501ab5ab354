"""From the users' convention for the signs of blocks to that of the equations, and back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xrcc._data import grading
from xrcc._data.terms import SharedBlock
from xrcc._linalg.indexing import equal_rows


def block_signs(fermions: Sequence[Sequence[int]]) -> NDArray[np.int8]:
    """[i k ..., j l ...]: the element <i k ...|A|j l ...> of A = |i><j| |k><l| ...

    Each odd factor passes the fermions in the kets of the fragments before its own.
    """
    axes = [(np.array(counts) % 2).astype(np.int8) for counts in [*fermions, *fermions]]
    grids = [a.reshape([-1 if n == m else 1 for n in range(len(axes))]) for m, a in enumerate(axes)]
    swaps, passed = np.zeros([len(axis) for axis in axes], np.int8), np.zeros((), np.int8)
    for bra, ket in zip(grids[: len(fermions)], grids[len(fermions) :], strict=True):
        swaps ^= (bra ^ ket) & passed
        passed = passed ^ ket
    return np.asarray(1 - 2 * swaps, np.int8)


def as_products(
    blocks: Sequence[SharedBlock], fermions: Sequence[tuple[int, ...]] | None
) -> list[SharedBlock]:
    """The blocks with elements that multiply operator products."""
    if fermions is None:
        return list(blocks)
    kind, kinds = grading.parity_kinds(fermions)
    signs: dict[bytes, NDArray[np.int8]] = {}
    found = []
    for tuples, block in blocks:
        for members in equal_rows(kind[tuples]):
            own = kind[tuples[members[0]]]
            if own.tobytes() not in signs:
                signs[own.tobytes()] = block_signs([kinds[n] for n in own]).reshape(-1)
            sign = signs[own.tobytes()]
            values = block.values * (sign if block.positions is None else sign[block.positions])
            found.append(SharedBlock(tuples[members], block.with_values(values)))
    return found
