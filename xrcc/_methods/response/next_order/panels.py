"""The next excitation rank, in panels of tuples that are small enough to hold."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from xrcc._base.checks import Integers
from xrcc._data.space import Space
from xrcc._data.terms import MAX_RANK
from xrcc._data.tuples import Tuples
from xrcc._linalg.indexing import binomials, numbered_rows, runs, starts

# The excitations of a panel: 16 MB a vector. Smaller panels spend their time on making tables.
PANEL = 2**21
# A panel may be this many times too large, which costs less than the tables of one more.
_OVERFULL = 1.25
# The tuples that are listed at a time.
_LISTED = 2**18
# Beyond a rank that H does not reach, one with more tuples than this costs too much to try.
_SEARCHED = 2**20


def next_ranks(space: Space, reach: int) -> Iterator[int]:
    """The ranks above those of `space` at which symmetry allows an excitation of its sector.

    The later ones are for when H does not reach the first, and end at its `reach`.
    """
    for n, rank in enumerate(_allowed_ranks(space)):
        if n and (rank > reach or math.comb(len(space.dims), rank) > _SEARCHED):
            return
        yield rank


def _allowed_ranks(space: Space) -> Iterator[int]:
    """One step of H goes no further than MAX_RANK, so the search ends there."""
    symmetry, highest = space.symmetry, max(space.orders)
    assert symmetry is not None
    for rank in range(highest + 1, min(highest + MAX_RANK, len(space.dims)) + 1):
        if symmetry.allows(rank, space.sector):
            yield rank


def every_tuple(fragments: int, rank: int) -> Iterator[Tuples]:
    """All the tuples of a rank, some at a time."""
    if (count := math.comb(fragments, rank)) <= _LISTED:
        yield Tuples(fragments, (rank,))
        return
    tables = [binomials(fragments, k) for k in range(rank, 0, -1)]
    for start in range(0, count, _LISTED):
        # Tuple number C(m1, 1) + C(m2, 2) + ... is (m1, m2, ...).
        numbers, columns = np.arange(start, min(start + _LISTED, count)), []
        for table in tables:
            columns.append(table.searchsorted(numbers, "right") - 1)
            numbers = numbers - table[columns[-1]]
        yield listed(fragments, np.column_stack(columns[::-1]))


def around(kept: Tuples, rank: int) -> Iterator[Tuples]:
    """Kept tuples, each grown by a neighbour: with (0, 1) and (1, 2) kept, (0, 1, 2) is one."""
    if kept.is_complete:
        yield from every_tuple(kept.fragments, rank)
        return
    rows = np.arange(kept.fragments)[:, None]
    within = [kept.of(k)[:, ab] for k in kept.orders for ab in permutations(range(k), 2)]
    pairs = numbered_rows(np.vstack([np.zeros((0, 2), np.int64), *within]))[0]
    counts = np.bincount(pairs[:, 0], minlength=kept.fragments)
    for k in range(1, rank):
        # Symmetry may have left a rank empty, and then the lower one grows twice.
        rows = kept.of(k) if kept.count(k) else rows
        place, offset = runs(counts[rows.ravel()])
        partners = pairs[starts(counts)[rows.ravel()][place] + offset, 1]
        grown = np.sort(np.column_stack([rows[place // k], partners]), axis=1)
        rows = numbered_rows(grown[np.diff(grown, axis=1).all(axis=1)])[0]
    if len(rows):
        yield listed(kept.fragments, rows)


def listed(fragments: int, rows: Integers) -> Tuples:
    """Ascending tuples of one rank."""
    return Tuples(fragments, (rows.shape[1],), {rows.shape[1]: rows})


def panels(like: Space, tuples: Tuples, size: int) -> Iterator[Space]:
    """These tuples of one rank, in the sector of `like`; about `size` excitations at a time."""
    whole = in_sector(like, tuples)
    rows = tuples.of(*tuples.orders)
    if whole.size <= _OVERFULL * size or len(rows) == 1:
        yield from [whole] if whole.size > 1 else []
        return
    for piece in np.array_split(rows, min(math.ceil(whole.size / size), len(rows))):
        yield from panels(like, listed(tuples.fragments, piece), size)


def in_sector(like: Space, tuples: Tuples, sector: int | None = None) -> Space:
    """The space on these tuples with the symmetry of `like`, and by default in its sector."""
    assert like.symmetry is not None
    return Space.of(like.symmetry, tuples, like.sector if sector is None else sector, vectors=0)
