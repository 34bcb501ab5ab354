"""A compiled module bound to one operator: its tables and its memory."""

import math
import threading

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import available_memory, fits, require_memory
from xrcc._base.threads import serial_blas, thread_count
from xrcc._engine.analysis.classes import TileLayout
from xrcc._engine.analysis.layout import Layout
from xrcc._engine.tables.batches import Batches
from xrcc._engine.tables.estimates import multiplications, table_bytes
from xrcc._engine.tables.pieces import LANES, SPACES, Tables, aligned_zeros
from xrcc._engine.tables.products import ProductTables
from xrcc._engine.tables.storage import Memory
from xrcc._engine.tables.sweeps import Kept, SweepTables

# Below this many multiplications, waking other threads costs more than it gains.
_WORTH_THREADS = 10**6


class Kernel:
    """Runs the programs of a settled layout. `memory` is the estimate, in bytes."""

    def __init__(self, layout: Layout) -> None:
        self.spaces = layout.spaces
        self._module, self._layout = layout.module, layout
        self._tables = Tables()
        self._lock = threading.Lock()
        self.batches = {rank: self._batches(rank) for rank in layout.classes}
        self.threads = (
            thread_count() if multiplications(layout, self.batches) > _WORTH_THREADS else 1
        )
        vectors = layout.vectors * max(space.size for space in self.spaces.values())
        table_size = table_bytes(layout, self.batches)
        while True:
            memory = Memory(layout.analysis, layout.rows, layout.spaces, self.threads)
            self.memory = 8 * (vectors + memory.work + memory.fixed) + table_size
            if self.threads == 1 or fits(self.memory):
                break
            self.threads //= 2  # each thread has its own copy of some results
        require_memory(self.memory, "this calculation")
        for batches in self.batches.values():
            batches.fill(self._tables)
        self._programs, scratch = self._lay_out(memory)
        scratch += -scratch % 8
        remaining = vectors + memory.work + memory.fixed
        while self.threads > 1 and not fits(8 * (remaining + self.threads * scratch)):
            self.threads //= 2
        require_memory(8 * (remaining + self.threads * scratch), "this calculation")
        self._frame = np.zeros(len(SPACES) + 3, np.int64)
        work, fixed, buffers = (
            self._tables.keep(aligned_zeros(size))
            for size in (memory.work, memory.fixed, self.threads * scratch)
        )
        self._frame[:2] = work, fixed
        self._frame[len(SPACES) :] = self.threads, buffers, scratch
        del self._layout  # the joins are large, and the tables hold all that is still needed

    def run(self, program: str, **vectors: Floats) -> None:
        """Run a program on vectors named by letter. It adds to those that it writes."""
        for letter, space in self.spaces.items():
            vector = vectors[letter]
            if not (
                vector.dtype == np.float64
                and vector.shape == (space.size,)
                and vector.flags.c_contiguous
                and vector.flags.aligned
            ):
                raise ValueError(f"expected a contiguous vector of {space.size} doubles")
        if program not in self._programs:  # nothing was left to prepare
            return
        with self._lock, serial_blas():
            for letter in self.spaces:
                self._frame[SPACES.index(letter)] = vectors[letter].ctypes.data
            self._frame[len(SPACES)] = min(self.threads, thread_count())
            self._module._run(program, self._programs[program], self._frame.ctypes.data)

    def _active_tensors(self, rank: int) -> dict[str, None]:
        analysis = self._layout.analysis
        return {
            access.tensor.name: None
            for step, active in zip(analysis.plan.steps, analysis.active, strict=True)
            if active and step.rank == rank
            for access in step.operands
        }

    def _batches(self, rank: int) -> Batches:
        layout, read = self._layout, self._active_tensors(rank)
        classes = {
            access.tensor.kinds: layout.analysis.patterns[access.tensor.name]
            for access in layout.classes[rank]
            if access.tensor.name in read
        }
        return Batches(layout.couplings(rank), TileLayout(rank, classes))

    def _kept(self, rank: int) -> Kept | None:
        """Room for what depends on T alone, unless it is large enough to be better remade."""
        analysis = self._layout.analysis
        starts, size = {}, 0
        for name in self._active_tensors(rank):
            tensor = analysis.plan.accesses[name].tensor
            if tensor.fixed and tensor.role == "local":
                starts[name] = size
                size += 1 + len(analysis.patterns[name])
        doubles = LANES * size * math.factorial(rank) * len(self.batches[rank].tuples)
        if not size or 8 * doubles > (available_memory() - self.memory) / 4:
            return None
        self.memory += 8 * doubles
        return Kept(starts, size, self._tables.keep(aligned_zeros(doubles)))

    def _lay_out(self, memory: Memory) -> tuple[dict[str, int], int]:
        """The address of each program's stages, and the scratch that a thread needs."""
        analysis, rows, tables = self._layout.analysis, self._layout.rows, self._tables
        products = ProductTables(analysis, tables, rows, self.threads)
        kept = {rank: self._kept(rank) for rank in self.batches}
        programs, scratch = {}, 0
        for name, stages in analysis.plan.programs.items():
            addresses = []
            for stage, storage in zip(stages, memory.stages[name], strict=True):
                if stage.rank:
                    batches = self.batches[stage.rank]
                    sweep = SweepTables(analysis, tables, batches, kept[stage.rank], stage)
                    addresses.append(sweep.address(rows, storage, self.threads))
                    scratch = max(scratch, sweep.scratch)
                else:
                    addresses.append(products.address(stage.uses[0], storage))
            programs[name] = tables.struct(addresses)
        return programs, max(scratch, products.scratch)
