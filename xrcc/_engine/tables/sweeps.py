"""The tables of a sweep."""

import itertools
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from xrcc._engine.analysis.propagation import Analysis
from xrcc._engine.analysis.rows import Rows
from xrcc._engine.plan import Access, Stage, Use
from xrcc._engine.tables.batches import Batches
from xrcc._engine.tables.pieces import LANES, Stored, Tables, allocate, factors, groups

_SCRATCH, _TILE, _KEPT = range(3)
_IDLE = [0] * 12


class Kept(NamedTuple):
    """The fixed local tensors of every ordering of every batch; `size` is for one ordering."""

    starts: Mapping[str, int]
    size: int
    address: int


class Storage(NamedTuple):
    """The whole tensors that a stage touches, those it must clear, and its threads' copies."""

    tensors: Mapping[str, Stored]
    cleared: list[tuple[int, int, int]]
    copies: Mapping[str, int]


class _Port(NamedTuple):
    """The rows of a whole tensor that belong to these positions in a tuple."""

    name: str
    open: tuple[int, ...]
    closed: tuple[int, ...]


class SweepTables:
    """Lays out one sweep: `address` is its `Sweep`, and `scratch` the doubles a thread needs."""

    def __init__(
        self, analysis: Analysis, tables: Tables, batches: Batches, kept: Kept | None, stage: Stage
    ) -> None:
        self._analysis, self._tables, self._batches, self._kept = analysis, tables, batches, kept
        self._steps = analysis.plan.steps
        self._orderings = list(itertools.permutations(range(stage.rank)))
        uses = [use for use in stage.uses if self._runs(use)]
        touched = [
            [a.tensor.name for a in self._steps[use.step].operands if self._in_scratch(a)]
            for use in uses
        ]
        sizes = {name: self._size(name) for names in touched for name in names}
        self._locals, extent = allocate(touched, sizes)
        self._free = 2 + extent  # after the tensor "1"
        self._ports: dict[_Port, tuple[int, bool]] = {}
        self._groups = {use: self._oriented(use) for use in uses}
        self._contractions = []
        for number in range(len(self._orderings)):
            started: set[str] = set()
            self._contractions += [self._contraction(use, number, started) for use in stage.uses]

    @property
    def scratch(self) -> int:
        """The doubles that one thread needs."""
        return LANES * (self._free + self._batches.expansion)

    def address(self, rows: Rows, storage: Storage, threads: int) -> int:
        """The `Sweep` structure."""
        tables, batches, kept = self._tables, self._batches, self._kept
        tuples = batches.tuples.reshape(-1, batches.layout.rank)
        busy = tuples[:, 0] >= 0

        @cache
        def row_table(open_positions: tuple[int, ...], closed: tuple[int, ...]) -> int:
            table = np.full(len(tuples), -1)
            columns = tuples[busy].T
            table[busy] = rows.ascending(
                [columns[m] for m in open_positions], [columns[m] for m in closed]
            )
            return tables.keep(table)

        ports = []
        for port, (local, written) in self._ports.items():
            stored = storage.tensors[port.name]
            ports.append(
                [*stored[:3], local, written, row_table(port.open, port.closed),
                 storage.copies.get(port.name, -1), stored.size]
            )  # fmt: skip
        sums = [[*storage.tensors[name].span, start] for name, start in storage.copies.items()]
        ends = [batches.stored, len(batches.tuples)] if self._groups else [0, 0]
        return tables.struct([
            len(storage.cleared), tables.struct(storage.cleared),
            len(ports), tables.struct(ports),
            len(sums), tables.struct(sums),
            0, *ends, max(1, len(batches.tuples) // (32 * threads)),
            tables.keep(batches.tiles), tables.keep(batches.tile), batches.layout.size, self._free,
            *batches.factored,
            *((kept.address, kept.size * len(self._orderings)) if kept else (0, 0)),
            tables.struct(self._contractions),
        ])  # fmt: skip

    def _runs(self, use: Use) -> bool:
        return bool(self._analysis.active[use.step]) and not (use.repeat and self._kept)

    def _size(self, name: str) -> int:
        return 1 + len(self._analysis.patterns[name])

    def _in_scratch(self, access: Access) -> bool:
        return access.tensor.role == "local" and not (access.tensor.fixed and self._kept)

    def _oriented(self, use: Use) -> tuple[tuple[int, int, int], int, int]:
        """The nest unrolls i further than j, so the longer of the two becomes i."""
        sizes = self._analysis.joins[use.step].sizes
        a, b = factors(use.written)
        table = groups(sizes, a, b, use.written)
        if table[:, 0].sum() < table[:, 2].sum():
            a, b = b, a
            table = groups(sizes, a, b, use.written)
        return (a, b, use.written), len(table), self._tables.keep(table)

    def _contraction(self, use: Use, number: int, started: set[str]) -> list[int]:
        if use not in self._groups or not self._analysis.active[use.step] >> number & 1:
            return _IDLE
        operands, count, address = self._groups[use]
        accesses = self._steps[use.step].operands
        written = accesses[use.written].tensor
        first = written.role == "local" and written.name not in started
        started.add(written.name)
        fields = [self._size(written.name) * first, count, address]
        for operand in operands:
            space, start, axes = self._locate(accesses[operand], number, operand == use.written)
            fields += [
                space,
                start,
                self._tables.keep(self._analysis.slots(use.step, operand, axes)),
            ]
        return fields

    def _locate(
        self, access: Access, number: int, written: bool
    ) -> tuple[int, int, tuple[int, ...]]:
        """The space, start and axis order of an operand under one ordering of the tuple."""
        tensor = access.tensor
        open_positions, closed, axes = _placed(access, self._orderings[number])
        if tensor.role in ("one", "delta"):
            return _SCRATCH, 0, axes
        if tensor.role == "hamiltonian":
            return _TILE, self._batches.layout.start[tensor.kinds, closed], axes
        if self._in_scratch(access):
            return _SCRATCH, 2 + self._locals[tensor.name], axes
        if self._kept and tensor.role == "local":
            return _KEPT, number * self._kept.size + self._kept.starts[tensor.name], axes
        port = _Port(tensor.name, open_positions, closed)
        if port not in self._ports:
            self._ports[port] = self._free, written
            self._free += self._size(tensor.name)
        return _SCRATCH, self._ports[port][0], axes


@cache
def _placed(
    access: Access, position: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    """The positions of the open and the closed labels, as stored, and the order of the axes."""
    families, labels = access.families(), access.open + access.closed
    members = {
        family: iter(
            sorted(
                (m for m, f in zip(labels, families, strict=True) if f == family),
                key=position.__getitem__,
            )
        )
        for family in families
    }
    stored = tuple(next(members[family]) for family in families)
    positions = tuple(position[label] for label in stored)
    return positions[: len(access.open)], positions[len(access.open) :], access.stored_axes(stored)
