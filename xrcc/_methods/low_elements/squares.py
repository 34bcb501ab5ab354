"""Sums of the squared elements of each term V of H, the same for a block as for factors.

V is without its parts that act on fewer fragments: each operator A counts as A - <0|A|0>.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.lookup import Alike, by_dims
from xrcc._data.terms import FactoredGroup
from xrcc._engine.analysis.normal import NormalOrdered, reduced, summed_rows
from xrcc._linalg.indexing import numbered_rows, pieces
from xrcc._methods.low_elements.lines import Elements


def summed_squares(
    operator: NormalOrdered, bras: Mapping[int, Floats], kets: Mapping[int, Floats]
) -> Iterator[Elements]:
    """For the terms on two or more fragments. On two, with bras B and kets K:

        tables[entry, c d] = sum V[i k, j l]^2 B[c, i] K[c, j] B[d, k] K[d, l]

    A fragment of n states takes bras[n] and kets[n]. Each of their rows c gives a sum of its own.
    """
    for rank in sorted(operator.blocks.keys() - {1}):
        for alike in by_dims(operator.blocks[rank]):
            if 1 not in alike.dims:  # or a block of lower rank has it all
                weights = ([own[n] for n in alike.dims] for own in (bras, kets))
                yield Elements(alike.tuples, alike.source, _of_blocks(alike, *weights))
    overlaps = [_overlaps(a, bras[a.shape[1]], kets[a.shape[1]]) for a in operator.factored.stacks]
    for group in factored_couplings(operator, max(map(len, bras.values()))):
        tables = squares_of_cores(group, overlaps)
        yield Elements(group.fragments, np.arange(len(tables)), tables)


def _of_blocks(alike: Alike, bras: Sequence[Floats], kets: Sequence[Floats]) -> Floats:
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


def _overlaps(stack: Floats, bras: Floats, kets: Floats) -> Floats:
    """S[c, p, q] = sum A[p][i, j] A[q][i, j] bras[c, i] kets[c, j], for a stack of operators A."""
    operators = stack - stack[:, :1, :1] * np.eye(stack.shape[1])
    weighted = operators * np.sqrt(bras[:, None, :, None] * kets[:, None, None, :])
    flat = weighted.reshape(len(bras), len(stack), -1)
    return flat @ flat.mT


def factored_couplings(operator: NormalOrdered, sums: int = 1) -> Iterator[FactoredGroup]:
    """The factored terms on two or more fragments; those that differ only in their cores are one.

    They come in pieces, small enough to hold so many `sums` for each of their fragments.
    """
    for rank in range(2, operator.factored.rank + 1):
        by_shape = defaultdict(list)
        for group in reduced(operator.factored, rank):
            by_shape[group.cores.shape[1:]].append(group)
        for shape, groups in by_shape.items():
            fragments, stacks, cores = map(np.concatenate, zip(*groups, strict=True))
            keys, number = numbered_rows(np.hstack([fragments, stacks]))
            cores = summed_rows(number, cores, len(keys))
            for rows in pieces(len(keys), sums**rank * math.prod(shape) + sums * max(shape) ** 2):
                yield FactoredGroup(keys[rows, :rank], keys[rows, rank:], cores[rows])


def squares_of_cores(group: FactoredGroup, overlaps: Sequence[Floats]) -> Floats:
    """[term, c d] = sum core[p, q] S[c, p, r] S[d, q, s] core[r, s], for the stacks' overlaps S."""
    count = len(group.cores)
    half = group.cores.reshape(count, 1, -1)
    for stacks in group.stacks.T:
        distinct, number = np.unique(stacks, return_inverse=True)
        matrices = np.array([overlaps[n] for n in distinct])[number, None]
        # half[term, c, q r] = sum core[p, q] S[c, p, r], and then the same for q.
        half = half.reshape(count, half.shape[1], 1, matrices.shape[-1], -1).mT @ matrices
        half = half.reshape(count, -1, group.cores[0].size)
    return abs(np.einsum("tcp,tp->tc", half, group.cores.reshape(count, -1)))
