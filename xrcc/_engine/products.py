"""The tables of a product: which blocks of fragments become matrices for BLAS."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from xrcc._checks import Integers
from xrcc._engine.analysis import Analysis
from xrcc._engine.indexing import ascending_tuples, grids, numbered_rows, runs
from xrcc._engine.plan import Access, Use
from xrcc._engine.rows import Rows
from xrcc._engine.sweeps import Storage
from xrcc._engine.tables import Tables, factors, groups

_PACKING = 30  # packing one element, in multiplications by BLAS
_CACHED = 2**15  # doubles that stay in cache between packing and multiplying
_LONGEST = 2048  # rows or columns of one matrix; bounds a thread's buffers


class _Side(NamedTuple):
    """One dimension of all blocks: the fragments of each label, and the length in each block."""

    fragments: dict[int, Integers]
    counts: Integers


class _Blocks(NamedTuple):
    """`sizes[:, block]` is (ni, nk, nj); then `Rows.places` of the target, left and right."""

    sizes: Integers
    places: list[tuple[Integers, list[tuple[int, ...]]]]


class ProductTables:
    """Lays out products; `scratch` is the most doubles that a thread needs for any so far."""

    def __init__(self, analysis: Analysis, tables: Tables, rows: Rows, threads: int) -> None:
        self.scratch = 0
        self._analysis, self._tables, self._rows, self._threads = analysis, tables, rows, threads
        self._blocks: dict[tuple[object, ...], _Blocks] = {}

    def address(self, use: Use, storage: Storage) -> int:
        """The `Product` structure."""
        analysis, tables = self._analysis, self._tables
        if not analysis.active[use.step]:
            return tables.struct([0] * 29)
        accesses = analysis.plan.steps[use.step].operands
        sizes = analysis.joins[use.step].sizes
        shape = (accesses[1].tensor.twins, *((access.open, access.closed) for access in accesses))
        if shape not in self._blocks:
            self._blocks[shape] = self._cut(accesses, float(sizes[0].mean()))
        blocks = self._blocks[shape]
        operands = (*factors(use.written), use.written)
        states = groups(sizes, *operands)
        tasks = self._tasks(groups(blocks.sizes, *operands), states)
        stripes = 1 if self._threads == 1 else 4 * self._threads
        fields = [
            *(storage.cleared[0] if storage.cleared else (0, 0, 0)),
            *(len(tasks), tables.keep(tasks), tables.keep(states)),
            *(stripes, tables.struct([0] * 16 * stripes)),
        ]
        for operand in operands:
            access, (places, orders) = accesses[operand], blocks.places[operand]
            slots = np.array(
                [analysis.slots(use.step, operand, access.stored_axes(order)) for order in orders]
            )
            fields += storage.tensors[access.tensor.name]
            fields += [tables.keep(places), tables.keep(slots), slots.shape[1]]
        return tables.struct(fields)

    def _cut(self, accesses: tuple[Access, ...], states: float) -> _Blocks:
        """Rows are what the amplitude does not touch, columns what it reaches, summed in between."""
        target, left, right = accesses
        count = self._rows.fragments
        tuples = self._rows.coupled(len(left.open))
        for m, n in itertools.combinations(left.open, 2):
            if left.tensor.twins[m] == left.tensor.twins[n]:
                tuples = tuples[tuples[:, m] < tuples[:, n]]
        touched = [label for label in left.open if label in right.closed]
        common = [label for label in touched if label in target.open + target.closed]
        untouched = [label for label in left.open if label not in touched]
        reached = [label for label in right.closed if label not in left.open]
        height = states * math.comb(count, len(left.closed))
        block = _block_numbers(tuples[:, common], tuples[:, untouched], tuples[:, touched], height)
        everywhere = np.ones(block.max() + 1, np.int64)
        sides = (
            _with_closed(_side(block, tuples, common + untouched), left.closed, count),
            _side(block, tuples, touched),
            _with_closed(_Side({}, everywhere), tuple(reached), count),
        )
        places = []
        for access, (first, second) in zip(accesses, ((0, 2), (0, 1), (1, 2)), strict=True):
            indices = grids(sides[first].counts, sides[second].counts)
            fragments = {
                label: values[index]
                for side, index in zip((sides[first], sides[second]), indices, strict=True)
                for label, values in side.fragments.items()
            }
            places.append(self._rows.places(access, fragments, len(indices[0])))
        return _Blocks(np.array([side.counts for side in sides]), places)

    def _tasks(self, blocks: Integers, states: Integers) -> Integers:
        """Each block with each group of states, cut to suit the cache and the threads."""
        block, group = np.divmod(np.arange(len(blocks) * len(states)), len(states))
        tasks = np.column_stack([blocks[block], group])

        def lengths() -> Integers:
            return (tasks[:, :3] * states[tasks[:, 12], :3]).T

        def cost() -> np.ndarray:
            m, k, n = lengths().astype(float)
            return np.asarray(m * k * n + _PACKING * (m * k + k * n + m * n))

        for side in (0, 2):
            own, k, other = lengths()[[side, 1, 2 - side]]
            # A thin product is all packing, so it should stay in cache.
            limit = np.clip(np.maximum(_CACHED // (k + other), 8 * other), 1, _LONGEST)
            tasks = _split(tasks, side, -(-own // limit))
        if self._threads > 1:
            share = cost().sum() / self._threads / (1 if len(tasks) == 1 else 3)
            for side in (0, 2):
                longer = lengths()[side] >= lengths()[2 - side]
                parts = np.where(longer, np.ceil(cost() / share - 0.2), 1).astype(np.int64)
                tasks = _split(tasks, side, parts)
                if len(tasks) == self._threads:
                    break
            if len(tasks) < 64 * self._threads:
                tasks = tasks[np.argsort(-cost(), kind="stable")]
        m, k, n = lengths()
        offsets = (states[:, :3] * np.roll(states[:, :3], 1, axis=1)).max()
        self.scratch = max(self.scratch, int((m * k + k * n + m * n).max() + offsets))
        return tasks


def _split(tasks: Integers, side: int, parts: Integers) -> Integers:
    """Cut each task into `parts` along i (side 0) or j (side 2)."""
    parts = np.clip(parts, 1, tasks[:, side])
    task, part = runs(parts)
    tasks, parts = tasks[task], parts[task]
    start, stop = tasks[:, side] * part // parts, tasks[:, side] * (part + 1) // parts
    tasks[:, side] = stop - start
    for offset, stride in ((3, 4), (9, 10)) if side == 0 else ((6, 8), (9, 11)):
        tasks[:, offset] += start * tasks[:, stride]
    return tasks


def _block_numbers(common: Integers, row: Integers, column: Integers, height: float) -> Integers:
    """The block of each coupled tuple. A sparse coupling is cut into bands of rows."""
    batch, rows, columns = (numbered_rows(part)[1] for part in (common, row, column))

    def banded(band: int) -> tuple[float, Integers]:
        block = numbered_rows(np.column_stack([batch, rows // band]))[1]
        tall, wide = (
            np.bincount(numbered_rows(np.column_stack([block, x]))[0][:, 0])
            for x in (rows, columns)
        )
        return float((tall * wide * height + _PACKING * (wide + tall * height)).sum()), block

    if len(batch) > 0.8 * (rows.max() + 1) * (columns.max() + 1):
        return batch
    bands = [band for band in (1, 4, 16, 32, 64, 128) if band <= rows.max()]
    return min(map(banded, [int(rows.max()) + 1, *bands]), key=lambda option: option[0])[1]


def _side(block: Integers, tuples: Integers, labels: list[int]) -> _Side:
    members = numbered_rows(np.column_stack([block, tuples[:, labels]]))[0]
    return _Side(dict(zip(labels, members.T[1:], strict=True)), np.bincount(members[:, 0]))


def _with_closed(side: _Side, labels: tuple[int, ...], count: int) -> _Side:
    """Each member with every ascending tuple for `labels`."""
    closed = ascending_tuples(count, len(labels))
    fragments = {label: np.repeat(values, len(closed)) for label, values in side.fragments.items()}
    for label, values in zip(labels, closed.T, strict=True):
        fragments[label] = np.tile(values, side.counts.sum())
    return _Side(fragments, side.counts * len(closed))
