"""Which factored terms are cheaper multiplied out, and the blocks that they then give."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import available_memory
from xrcc._data.terms import Block, FactoredGroup, SharedBlock, Terms
from xrcc._linalg.indexing import equal_rows, numbered_rows

# The elements of the largest block that is made.
_LARGEST = 5e7
# With both forms the amplitudes are gone through twice, so blocks must be this much cheaper.
_MIXING = 3
# Blocks and cores of up to so many elements are often equal, and then stored once.
_OFTEN_EQUAL = 100
# The share of the free memory that the other blocks may take.
_MEMORY = 1 / 8
# An element of an intermediate costs as much as so many elements of a block.
_PASSES = 20


def ranks_for_blocks(terms: Terms) -> frozenset[int]:
    """The ranks at which the factored terms should be multiplied out."""
    by_rank: dict[int, list[FactoredGroup]] = defaultdict(list)
    for group in terms.groups:
        by_rank[group.fragments.shape[1]].append(group)
    dims, chosen, margin = np.array(terms.dims, float), {1}, 1
    for rank in sorted(by_rank.keys() - {1}, reverse=True):
        tuples = numbered_rows(np.vstack([group.fragments for group in by_rank[rank]]))[0]
        sizes = dims[tuples].prod(axis=1) ** 2
        stored = 8 * sizes[sizes > _OFTEN_EQUAL].sum()
        fits = sizes.max() <= _LARGEST and stored <= _MEMORY * available_memory()
        if fits and margin * sizes.sum() <= sum(_cost(group, dims) for group in by_rank[rank]):
            chosen.add(rank)
        else:
            margin = _MIXING
    return frozenset(chosen)


def multiplied_out(terms: Terms, ranks: frozenset[int]) -> tuple[list[SharedBlock], Terms]:
    """The factored terms of these ranks as blocks, and the other ones.

    Element [i k, j l] of such a block multiplies the operator product |i><j| |k><l|.
    """
    blocks = []
    for fragments, stacks, cores in (g for g in terms.groups if g.fragments.shape[1] in ranks):
        flat = np.ascontiguousarray(cores).reshape(len(cores), -1).view(np.int64)
        is_small = flat.shape[1] <= _OFTEN_EQUAL
        content = np.hstack([stacks, flat]) if is_small else np.arange(len(flat))[:, None]
        keys = np.ascontiguousarray(content).view(f"V{8 * content.shape[1]}").ravel()
        for members in equal_rows(np.unique(keys, return_inverse=True)[1][:, None]):
            array = _block(cores[members[0]], [terms.stacks[n] for n in stacks[members[0]]])
            blocks.append(SharedBlock(fragments[members], Block.from_array(array)))
    others = tuple(term for term in terms.factored if len(term.fragments) not in ranks)
    is_same = len(others) == len(terms.factored) and not terms.blocks
    return blocks, terms if is_same else replace(terms, blocks=(), factored=others)


def _block(core: Floats, stacks: list[Floats]) -> Floats:
    for stack in stacks:
        core = np.tensordot(core, stack, (0, 0))
    return core.transpose(*range(0, core.ndim, 2), *range(1, core.ndim, 2))


def _cost(group: FactoredGroup, dims: Floats) -> float:
    """In passes over an element of a block. The largest intermediates have two state indices."""
    shape = group.cores.shape[1:]
    size, pairs = math.prod(shape), dims[group.fragments].max(axis=1) ** 2
    orderings = math.factorial(len(shape)) / 2
    elements = orderings * (size + size / max(shape) * pairs) + max(shape) * pairs
    return float(_PASSES * elements.sum())
