"""Labels of states that H conserves, and the combinations of states that they allow.

A label is eight bytes, held as one integer, that add one by one. It is zero for the reference.
With fermions, bit 7 says whether their number differs from the reference's by an odd number.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._linalg.indexing import runs, starts

Labels = NDArray[np.uint64]

ODD = np.uint64(0x80)
_HIGH, _LOW = np.uint64(0x8080808080808080), np.uint64(0x7F7F7F7F7F7F7F7F)
# The slots of a row with fewer combinations of states are remembered.
_CACHED = 2**19
# Slots of a cell, from which on a loop over the cells beats arithmetic on all slots.
_LARGE_CELL = 1000


def plus(a: Any, b: Any) -> Labels:
    """The sum of labels."""
    return ((a & _LOW) + (b & _LOW)) ^ ((a ^ b) & _HIGH)


def negated(a: Any) -> Labels:
    return plus(~a, np.uint64(0x0101010101010101))


class Range(NamedTuple):
    """The values of one index, by sector: the ascending `labels`, and how many values each has.

    `members` lists the values, sector by sector.
    """

    labels: tuple[int, ...]
    lengths: tuple[int, ...]
    members: tuple[int, ...]

    @classmethod
    def of(cls, labels: Labels) -> "Range":
        """From the label of each value."""
        distinct, lengths = np.unique(labels, return_counts=True)
        members = np.argsort(labels, kind="stable")
        return cls(*(tuple(array.tolist()) for array in (distinct, lengths, members)))


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Fragments of one `kind` have the same `labels[kind]` on their excited states.

    With fermions, `odd_reference[kind]` is 1 if the reference holds an odd number of them.
    """

    kind: Integers
    labels: tuple[Labels, ...]
    odd_reference: tuple[int, ...] | None = None

    @cached_property
    def ranges(self) -> tuple[Range, ...]:
        return tuple(map(Range.of, self.labels))

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple((np.array(list(map(len, self.labels)))[self.kind] + 1).tolist())

    def allows(self, rank: int, sector: int) -> bool:
        """Whether some excitation of so many fragments has this total label."""
        # reached[k]: the labels of the excitations of k of the fragments so far.
        reached = [np.zeros(0 if k else 1, np.uint64) for k in range(rank)]
        for labels, count in zip(self.labels, np.bincount(self.kind), strict=False):
            own = np.unique(labels)
            for _ in range(min(count, rank)):
                if np.isin(plus(negated(own), np.uint64(sector)), reached[-1]).any():
                    return True
                for k in range(rank - 1, 0, -1):
                    reached[k] = np.union1d(reached[k], plus(reached[k - 1][:, None], own))
        return False


def slot_count(ranges: Sequence[Range], sector: int) -> float:
    """How many combinations of one value from each range have this total label."""
    counts = {0: 1.0}
    for labels, lengths, _ in ranges:
        sums = plus(np.array(list(counts), np.uint64)[:, None], np.array(labels, np.uint64))
        distinct, back = np.unique(sums, return_inverse=True)
        weights = np.outer(list(counts.values()), lengths).ravel()
        counts = dict(zip(distinct.tolist(), np.bincount(back.ravel(), weights), strict=True))
    return float(counts.get(sector, 0.0))


def slots(ranges: Sequence[Range], negative: Sequence[bool], sector: int = 0) -> NDArray[np.int16]:
    """[axis, slot]: those combinations, in the order in which a row of a tensor stores them.

    That is by the sector of each axis, and then by the values; the last axis runs fastest.
    The labels of a `negative` axis, such as a ket of H, are subtracted.
    """
    cells = tuple((labels, lengths) for labels, lengths, _ in ranges)
    is_small = np.prod([len(axis.members) for axis in ranges], dtype=float) < _CACHED
    ranks = (_cached_ranks if is_small else _ranks)(cells, tuple(negative), sector)
    states = np.empty(ranks.shape, np.int16 if ranks.max(initial=0) < 2**15 else np.int32)
    for row, rank, axis in zip(states, ranks, ranges, strict=True):
        row[:] = np.array(axis.members, states.dtype).take(rank)
    return states


def _ranks(
    cells: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...],
    negative: tuple[bool, ...],
    sector: int,
) -> NDArray[np.int32]:
    """The same as positions in each range's `members`."""
    what = "indexing the states of this order"
    shape = [len(labels) for labels, _ in cells]
    require_memory(32 * np.prod(shape, dtype=float), what, at_least=True)
    total = np.zeros((), np.uint64)
    for (labels, _), is_negative in zip(cells, negative, strict=True):
        own = np.array(labels, np.uint64)
        total = plus(total[..., None], negated(own) if is_negative else own)
    chosen = np.argwhere(total == np.uint64(sector)).T
    lengths = [np.array(own, np.int64) for _, own in cells]
    volume = np.ones(chosen.shape[1])
    for length, sectors in zip(lengths, chosen, strict=True):
        volume *= length[sectors]
    require_memory((48 + 6 * len(cells)) * volume.sum(), what, at_least=True)
    ranks = np.empty((len(cells), int(volume.sum())), np.int32)
    sizes = np.array([length[sectors] for length, sectors in zip(lengths, chosen, strict=True)])
    firsts = np.array([starts(own)[sectors] for own, sectors in zip(lengths, chosen, strict=True)])
    if volume.sum() > _LARGE_CELL * len(volume):
        for start, size, first in zip(starts(volume.astype(int)), sizes.T, firsts.T, strict=True):
            for row, grid in zip(ranks, np.ix_(*map(range, first, first + size)), strict=True):
                row[start : start + size.prod()].reshape(size)[...] = grid
        return ranks
    cell, offset = runs(volume.astype(np.int64))
    for axis in reversed(range(len(cells))):
        offset, within = np.divmod(offset, sizes[axis][cell])
        ranks[axis] = firsts[axis][cell] + within
    return ranks


_cached_ranks = lru_cache(maxsize=512)(_ranks)
