"""Deals tuples of H into vector lanes, and their blocks into tiles.

A tile interleaves one block for each lane. Tuples that share a block follow one another in the
same lane, so a shared block is stored once and stays in cache while it is used.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._base.threads import parallel_map
from xrcc._data.terms import Block
from xrcc._engine.tables.compiled import LANES, aligned_zeros
from xrcc._linalg.indexing import runs, starts

# Fetching a tile from memory, in units of running one batch on it.
_TILE_COST = 1.5
# Blocks of up to this many elements are copied all at once.
_SMALL = 1024
# The longest run of tuples with one block is tried in so many pieces.
_CUTS = 1, 2, 3, 4, 8, 16, 64


class Batches:
    """`members[batch * LANES + lane]` is a position in `source`, or -1; `tile[batch]` is its tile.

    `source` has the number of each tuple's block, and `elements` the flat position in a block of
    each slot of a tile.
    """

    def __init__(self, source: Integers, blocks: Sequence[Block], elements: Integers) -> None:
        order = np.argsort(source, kind="stable")
        numbers, counts = np.unique(source, return_counts=True)
        run, first, length = _pieces(counts)
        depths = length[::LANES]
        self.tile = np.repeat(np.arange(len(depths)), depths)
        piece, offset = runs(length)
        self.members = np.full(LANES * len(self.tile), -1)
        batch = starts(depths)[piece // LANES] + offset
        self.members[batch * LANES + piece % LANES] = order[first[piece] + offset]
        self._blocks, self._elements = [blocks[n] for n in numbers[run].tolist()], elements
        # The last slot takes the elements of a block that no step reads.
        shape = (len(depths), len(elements) + 1, LANES)
        require_memory(8 * math.prod(shape), "this calculation", at_least=True)
        self.tiles = aligned_zeros(math.prod(shape)).reshape(shape)
        self._fill()

    def read(self) -> Iterator[tuple[int, Floats]]:
        """Each member, with the block that its lane of its tile now holds."""
        for n in np.flatnonzero(self.members >= 0).tolist():
            block = np.zeros(self._blocks[0].dims * 2)
            block.reshape(-1)[self._elements] = self.tiles[self.tile[n // LANES], :-1, n % LANES]
            yield int(self.members[n]), block

    def _fill(self) -> None:
        size, count = math.prod(self._blocks[0].dims) ** 2, len(self._blocks)
        if size <= _SMALL:
            values = np.array([block.dense().reshape(-1) for block in self._blocks])
            tile, lane = np.divmod(np.arange(count), LANES)
            self.tiles[tile, :-1, lane] = values[:, self._elements]
            return
        slot = np.full(size, len(self._elements), np.int32)
        slot[self._elements] = np.arange(len(self._elements))

        def fill_tile(tile: int) -> None:
            for lane, block in enumerate(self._blocks[LANES * tile : LANES * (tile + 1)]):
                if block.positions is None:
                    self.tiles[tile, :-1, lane] = block.values.take(self._elements)
                else:
                    self.tiles[tile, :, lane][slot.take(block.positions)] = block.values

        parallel_map(fill_tile, range(len(self.tiles)), size=self.tiles.size)


def _pieces(counts: Integers) -> tuple[Integers, Integers, Integers]:
    """Runs of these lengths, cut where that fills idle lanes.

    Returns the run, the start and the length of each piece, the longest first.
    """

    def cut(depth: int) -> tuple[Integers, Integers, Integers]:
        parts = -(-counts // depth)
        run, part = runs(parts)
        first = counts[run] * part // parts[run]
        length = counts[run] * (part + 1) // parts[run] - first
        order = np.argsort(-length, kind="stable")
        return run[order], (starts(counts)[run] + first)[order], length[order]

    def cost(pieces: tuple[Integers, Integers, Integers]) -> float:
        return float((pieces[2][::LANES] + _TILE_COST).sum())

    depths = {-(-int(counts.max()) // n) for n in _CUTS}
    return min(map(cut, sorted(depths, reverse=True)), key=cost)
