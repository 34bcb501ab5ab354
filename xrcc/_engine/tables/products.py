"""The tables of a product: which blocks of fragments become matrices for BLAS."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Integers
from xrcc._engine.analysis.propagation import Analysis
from xrcc._engine.analysis.rows import Rows
from xrcc._engine.plan import Access, Use
from xrcc._engine.tables.pieces import DIMENSIONS, Tables, factors, groups
from xrcc._engine.tables.sweeps import Storage
from xrcc._engine.tables.tasks import PACKING, plan_tasks
from xrcc._linalg.indexing import ascending_tuples, grids, numbered_rows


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
            return tables.struct([0] * 30)
        accesses = analysis.plan.steps[use.step].operands
        sizes = analysis.joins[use.step].sizes
        shape = (accesses[1].tensor.twins, *((access.open, access.closed) for access in accesses))
        if shape not in self._blocks:
            self._blocks[shape] = self._cut(accesses, float(sizes[0].mean()))
        blocks = self._blocks[shape]
        operands = (*factors(use.written), use.written)
        states = groups(sizes, *operands)
        widths = [storage.tensors[accesses[operand].tensor.name].width for operand in operands]
        tasks = plan_tasks(groups(blocks.sizes, *operands), states, widths, self._threads)
        self.scratch = max(self.scratch, tasks.scratch)
        stripes = 1 if self._threads == 1 else 4 * self._threads
        fields = [
            *(storage.cleared[0] if storage.cleared else (0, 0, 0)),
            *(len(tasks.table), tasks.chunk, tables.keep(tasks.table), tables.keep(states)),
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
        """Rows are the labels that the amplitude lacks, and columns the new ones that it brings."""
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
        for access, (first, second) in zip(accesses, DIMENSIONS.values(), strict=True):
            indices = grids(sides[first].counts, sides[second].counts)
            fragments = {
                label: values[index]
                for side, index in zip((sides[first], sides[second]), indices, strict=True)
                for label, values in side.fragments.items()
            }
            places.append(self._rows.places(access, fragments, len(indices[0])))
        return _Blocks(np.array([side.counts for side in sides]), places)


def _block_numbers(common: Integers, row: Integers, column: Integers, height: float) -> Integers:
    """The block of each coupled tuple. A sparse coupling is cut into bands of rows."""
    batch, rows, columns = (numbered_rows(part)[1] for part in (common, row, column))

    def banded(band: int) -> tuple[float, Integers]:
        block = numbered_rows(np.column_stack([batch, rows // band]))[1]
        tall, wide = (
            np.bincount(numbered_rows(np.column_stack([block, x]))[0][:, 0])
            for x in (rows, columns)
        )
        return float((tall * wide * height + PACKING * (wide + tall * height)).sum()), block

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
