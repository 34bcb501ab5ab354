"""Sums of squared elements of H's terms, the same for a block as for a core with any stacks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.lookup import Alike, by_dims
from xrcc._data.terms import FactoredGroup
from xrcc._engine.analysis.normal import NormalOrdered, reduced, summed_rows
from xrcc._linalg.indexing import numbered_rows

_PIECE = 2**18  # elements at a time


def pieces(count: int, size: int) -> list[Integers]:
    """The numbers of so many arrays of this size, in runs that are small enough to hold at once."""
    return np.array_split(np.arange(count), min(count, 1 + count * size // _PIECE))


def coupling_blocks(operator: NormalOrdered) -> Iterator[Alike]:
    """Those on two or more fragments. With a fragment of one state, a lower rank has it all."""
    for rank, blocks in operator.blocks.items():
        yield from (alike for alike in by_dims(blocks if rank > 1 else ()) if 1 not in alike.dims)


def coupling_factors(operator: NormalOrdered, classes: int) -> Iterator[FactoredGroup]:
    """The same of the factored terms, in pieces; those with equal fragments and stacks are one."""
    for rank in range(2, operator.factored.rank + 1):
        by_shape = defaultdict(list)
        for group in reduced(operator.factored, rank):
            by_shape[group.cores.shape[1:]].append(group)
        for shape, groups in by_shape.items():
            fragments, stacks, cores = map(np.concatenate, zip(*groups, strict=True))
            keys, number = numbered_rows(np.hstack([fragments, stacks]))
            cores = summed_rows(number, cores, len(keys))
            size = classes**rank * math.prod(shape) + classes * max(shape) ** 2
            for rows in pieces(len(keys), size):
                yield FactoredGroup(keys[rows, :rank], keys[rows, rank:], cores[rows])


def block_squares(alike: Alike, bras: Sequence[Floats], kets: Sequence[Floats]) -> Floats:
    """[block, c1 c2 ...]: the sum of V[i k, j l]^2 bras[0][c1, i] kets[0][c1, j] bras[1][c2, k] ...

    V is without the parts that act on fewer fragments.
    """
    rank, size, found = len(alike.dims), math.prod(alike.dims), []
    left, right = bras[0], kets[0]
    for bra, ket in zip(bras[1:], kets[1:], strict=True):
        left, right = np.kron(left, bra).astype(float), np.kron(right, ket).astype(float)
    for rows in pieces(len(alike.blocks), size**2):
        blocks = np.zeros((len(rows), *alike.dims * 2))
        for flat, n in zip(blocks.reshape(len(rows), -1), rows, strict=True):
            positions = alike.blocks[n].positions
            flat[slice(None) if positions is None else positions] = alike.blocks[n].values
        for a, states in enumerate(alike.dims):
            matrices = np.moveaxis(blocks, (1 + a, 1 + rank + a), (0, 1))
            matrices[range(states), range(states)] -= matrices[0, 0]
        summed = np.square(blocks, out=blocks).reshape(-1, size) @ right.T
        found.append(np.einsum("nic,ci->nc", summed.reshape(len(rows), size, -1), left))
    return np.concatenate(found)


def overlaps(stack: Floats, bras: Floats, kets: Floats) -> Floats:
    """[c, p, q]: the sum of A[p][i, j] A[q][i, j] bras[c, i] kets[c, j], with A - <0|A|0> for A."""
    operators = stack - stack[:, :1, :1] * np.eye(stack.shape[1])
    weighted = operators * np.sqrt(bras[:, None, :, None] * kets[:, None, None, :])
    flat = weighted.reshape(len(bras), len(stack), -1)
    return flat @ flat.mT


def factor_squares(group: FactoredGroup, of_stacks: Sequence[Floats]) -> Floats:
    """As `block_squares`, from the `overlaps` of each stack: core . (S x S x ...) core."""
    count = len(group.cores)
    turned = group.cores.reshape(count, 1, -1)
    for stacks in group.stacks.T:
        distinct, number = np.unique(stacks, return_inverse=True)
        matrices = np.array([of_stacks[n] for n in distinct])[number, None]
        # Each step turns the first axis of the cores, and puts it last.
        turned = turned.reshape(count, turned.shape[1], 1, matrices.shape[-1], -1).mT @ matrices
        turned = turned.reshape(count, -1, group.cores[0].size)
    return abs(np.einsum("tcp,tp->tc", turned, group.cores.reshape(count, -1)))
