"""Reads a few elements of many blocks at once."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import SharedBlock


class Alike:
    """Blocks of the same `dims`. Row r of `tuples` has the block number `source[r]`."""

    def __init__(self, shared: list[SharedBlock]) -> None:
        self.blocks = [block for _, block in shared]
        self.dims = self.blocks[0].dims
        self.tuples = np.concatenate([tuples for tuples, _ in shared])
        self.counts = np.array([len(tuples) for tuples, _ in shared])
        self.source = np.arange(len(shared)).repeat(self.counts)
        # Consecutive blocks often have the same zeros, and then one search serves them all.
        pairs = enumerate(itertools.pairwise(self.blocks), 1)
        self._runs = [0, *(n for n, (a, b) in pairs if not _same(a.positions, b.positions))]

    def read(self, where: Integers) -> Floats:
        """[block, ...]: the elements at these flat positions."""
        wanted, back = np.unique(where, return_inverse=True)  # searching in order is quicker
        found = np.zeros((len(self.blocks), len(wanted)))
        for start, end in itertools.pairwise([*self._runs, len(self.blocks)]):
            positions, near, present = self.blocks[start].positions, wanted, np.arange(len(wanted))
            if positions is not None:
                near = positions[:-1].searchsorted(wanted)
                present = np.flatnonzero(positions[near] == wanted)
                near = near[present]
            found[start:end, present] = [block.values[near] for block in self.blocks[start:end]]
        return found.take(back.reshape(where.shape), axis=1)


def by_dims(blocks: Iterable[SharedBlock]) -> list[Alike]:
    """The blocks in groups that can be read together."""
    groups: dict[tuple[int, ...], list[SharedBlock]] = defaultdict(list)
    for shared in blocks:
        if len(shared.block.values):
            groups[shared.block.dims].append(shared)
    return [Alike(shared) for shared in groups.values()]


def _same(a: Integers | None, b: Integers | None) -> bool:
    return a is b or (a is not None and b is not None and np.array_equal(a, b))
