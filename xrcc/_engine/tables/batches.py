"""Deals the coupled tuples of one rank into vector lanes, and their blocks into tiles.

A tile interleaves one block for each lane. Tuples that share a block follow one another in the
same lane, so a shared block is stored once and stays in cache while it is used.
"""

from collections import defaultdict
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats
from xrcc._base.threads import parallel_map
from xrcc._data.terms import Block, Product, SharedBlock
from xrcc._engine.analysis.classes import TileLayout
from xrcc._engine.normal import Couplings
from xrcc._engine.tables.pieces import LANES, Tables, aligned_zeros

# Fetching a tile from memory, in units of running one batch on it.
_TILE_COST = 1.5

_Item = TypeVar("_Item")


class Batches:
    """`tuples[batch, lane]` is a tuple of fragments, or -1s; stored blocks come first."""

    def __init__(self, couplings: Couplings, layout: TileLayout) -> None:
        self.layout = layout
        self._lanes = _in_lanes(_pieces(couplings.blocks))
        depths = [len(lanes[0].tuples) for lanes in self._lanes]
        self.tile = np.repeat(np.arange(len(depths)), depths)
        self.stored = len(self.tile)
        terms: dict[tuple[int, ...], list[Product]] = defaultdict(list)
        for product in couplings.products:
            terms[product.fragments].append(product)
        self._terms = _in_lanes(sorted(terms.values(), key=len, reverse=True))
        self.tuples = np.full((self.stored + len(self._terms), LANES, layout.rank), -1)
        start = 0
        for lanes, depth in zip(self._lanes, depths, strict=True):
            for lane, piece in enumerate(lanes):
                self.tuples[start : start + len(piece.tuples), lane] = piece.tuples
            start += depth
        for batch, sums in enumerate(self._terms, self.stored):
            self.tuples[batch, : len(sums)] = [products[0].fragments for products in sums]
        self.tiles: Floats = np.zeros((0, layout.size, LANES))
        self.factored = [0] * 6
        self.expansion = 0

    @property
    def tile_bytes(self) -> int:
        return 8 * LANES * self.layout.size * len(self._lanes)

    def fill(self, tables: Tables) -> None:
        """Copy the elements of H."""
        states = self.layout.states()
        shape = (len(self._lanes), self.layout.size, LANES)
        self.tiles = aligned_zeros(self.tile_bytes // 8).reshape(shape)
        blocks = [piece.block for lanes in self._lanes for piece in lanes]
        maps = {dims: _BlockMap(dims, states) for dims in {block.dims for block in blocks}}

        def fill_tile(tile: int) -> None:
            for lane, (_, block) in enumerate(self._lanes[tile]):
                maps[block.dims].copy(block, self.tiles[tile, :, lane])

        parallel_map(fill_tile, range(len(self._lanes)), size=self.tiles.size)
        if self._terms:
            self._fill_products(tables, states)

    def read(self) -> dict[tuple[int, ...], Floats]:
        """The block of each tuple, back out of the tiles."""
        states = self.layout.states()
        blocks: dict[tuple[int, ...], Floats] = {}
        maps: dict[tuple[int, ...], _BlockMap] = {}
        for tile, lanes in zip(self.tiles, self._lanes, strict=True):
            for lane, (tuples, block) in enumerate(lanes):
                if block.dims not in maps:
                    maps[block.dims] = _BlockMap(block.dims, states)
                array = maps[block.dims].read(tile[:, lane]).reshape(block.dims * 2)
                blocks |= dict.fromkeys(map(tuple, tuples.tolist()), array)
        return blocks

    def _fill_products(self, tables: Tables, states: NDArray[np.int16]) -> None:
        rank = self.layout.rank
        first = np.cumsum([0] + [len(sums[0]) for sums in self._terms])
        coefficient = np.zeros((first[-1], LANES))
        matrix = np.zeros((first[-1], rank, LANES), np.int64)
        known: dict[int, tuple[int, Floats]] = {}
        for start, sums in zip(first, self._terms, strict=False):
            for lane, products in enumerate(sums):
                for term, product in enumerate(products, start):
                    coefficient[term, lane] = product.coefficient
                    matrix[term, :, lane] = [
                        known.setdefault(id(a), (len(known), a))[0] for a in product.matrices
                    ]
        side = max(int(states.max(initial=0)) + 1, *(len(a) for _, a in known.values()))
        size = side * side + 1  # the last element is the zero of the zero slots
        matrices = np.zeros((len(known), size))
        for number, a in known.values():
            matrices[number, :-1].reshape(side, side)[: len(a), : len(a)] = a
        element = np.empty((states.shape[1], rank), np.int32)
        for m in range(rank):
            inside = states[m].astype(np.int32) * side + states[rank + m]
            element[:, m] = m * size + np.where(inside < 0, size - 1, inside)
        self.factored = [*map(tables.keep, (first, coefficient, matrix, matrices)), size]
        self.factored.append(tables.keep(element))
        self.expansion = self.layout.size + rank * size


class _BlockMap:
    """Between the elements of blocks of one shape and the slots of a tile."""

    def __init__(self, dims: tuple[int, ...], states: NDArray[np.int16]) -> None:
        inside = ((states >= 0) & (states < np.array(dims * 2)[:, None])).all(axis=0)
        self._outside = np.flatnonzero(~inside)
        self._source = np.ravel_multi_index(tuple(states * inside), dims * 2)
        self._slot = np.zeros(np.prod(dims) ** 2, np.int32)
        self._slot[self._source[inside]] = np.flatnonzero(inside)

    def copy(self, block: Block, lane: Floats) -> None:
        if block.positions is None:
            lane[:] = block.values.take(self._source)
        else:
            lane[self._slot.take(block.positions)] = block.values
        lane[self._outside] = 0.0

    def read(self, lane: Floats) -> Floats:
        return np.where(self._slot > 0, lane[self._slot], 0.0)


def _in_lanes(items: list[_Item]) -> list[list[_Item]]:
    return [items[start : start + LANES] for start in range(0, len(items), LANES)]


def _pieces(blocks: list[SharedBlock]) -> list[SharedBlock]:
    """The blocks, longest run of tuples first; runs are cut where that fills idle lanes."""
    counts = np.array([len(shared.tuples) for shared in blocks], np.int64)

    def cost(depth: int) -> float:
        parts = -(-counts // depth)
        lengths = np.sort(np.repeat(-(-counts // parts), parts))[::-LANES]
        return float(lengths.sum() + _TILE_COST * len(lengths))

    longest = int(counts.max(initial=1))
    depth = min((-(-longest // n) for n in (1, 2, 3, 4, 8, 16, 64)), key=cost)
    pieces = [
        SharedBlock(part, block)
        for tuples, block in blocks
        for part in (
            np.array_split(tuples, -(-len(tuples) // depth)) if len(tuples) > depth else [tuples]
        )
    ]
    return sorted(pieces, key=lambda piece: -len(piece.tuples))
