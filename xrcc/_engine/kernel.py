"""A compiled module bound to one operator: its tables and its memory."""

import threading
from collections.abc import Mapping
from types import ModuleType

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import fits, give_back, require_memory
from xrcc._base.threads import serial_blas, thread_count
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.halo import Halo
from xrcc._engine.plan import Stage, read_plan
from xrcc._engine.tables import compiled
from xrcc._engine.tables.compiled import address, aligned_zeros, builders
from xrcc._engine.tables.products import ProductTables
from xrcc._engine.tables.storage import place
from xrcc._engine.tables.sweeps import SweepTables
from xrcc._engine.tables.tensors import Tensors

# Below this many nanoseconds for a run, waking other threads costs more than it gains.
_WORTH_THREADS = 3e5
# With more bytes of intermediates than this, making the tables has left much freed memory behind.
_WORTH_TIDYING = 2**24


class Kernel:
    """Runs the programs of one module on vectors of `spaces`, which go by letter.

    In a team, `whole` has the tuples of all members. The caller will hold `reserved` more bytes.
    `cost` is the time of a run in nanoseconds, roughly, and each program has `multiplications`.
    """

    def __init__(
        self,
        module: ModuleType,
        operator: NormalOrdered,
        spaces: Mapping[str, Space],
        whole: Mapping[str, Tuples],
        reserved: float,
    ) -> None:
        self.module, self._spaces, self._lock = compiled.checked(module), spaces, threading.Lock()
        self._plan = plan = read_plan(module._PLAN)
        tensors = Tensors(plan, operator, spaces, whole)
        self.threads = thread_count() if compiled.has_threads() else 1
        self._products = ProductTables(tensors, self.threads)
        self._products.list_rows()
        ranks = sorted({plan.steps[n].rank for n in tensors.steps} - {0})
        self.sweeps = {rank: SweepTables(tensors, rank, operator.blocks[rank]) for rank in ranks}
        self._products.lay_out()
        self.cost = self._products.cost + sum(sweep.cost for sweep in self.sweeps.values())
        if self.cost < _WORTH_THREADS:
            self.threads = 1
        self._halos = {
            letter: Halo(self._vector_rows(tensors, letter), space, operator.team)
            for letter, space in sorted(spaces.items())
            if operator.team.members > 1
        }
        self._allocate(tensors, reserved)
        # By rank. The density kernel writes its results there, so it needs an operator of its own.
        self.sites, self.cores = (
            tensors.sites,
            {
                len(plan.tensors[n].families): values
                for n, values in tensors.constants.items()
                if plan.tensors[n].role == "core"
            },
        )
        tensors.release()
        if self._work.nbytes > _WORTH_TIDYING:
            give_back()

    def run(self, program: str, written: str | None, **vectors: Floats) -> None:
        """Run a program on vectors named by letter. It adds to the one that is `written`."""
        for letter, vector in vectors.items():
            if not (
                vector.dtype == np.float64
                and vector.shape == (self._spaces[letter].size,)
                and vector.flags.c_contiguous
                and vector.flags.aligned
            ):
                raise ValueError(
                    f"expected a contiguous vector of {self._spaces[letter].size} doubles"
                )
        with self._lock, serial_blas():
            arrays = dict(vectors)
            for letter, halo in self._halos.items():
                arrays[letter] = halo.buffer
                if letter == written:
                    halo.buffer.fill(0.0)
                elif letter in vectors:
                    halo.fetch(vectors[letter])
            if program in self._programs:  # or nothing was left to prepare
                stages, at_zero, tensors = self._programs[program]
                if written == "w" and _is_zero(arrays["t"][1:]):  # as in a first iteration
                    stages = at_zero
                for n, letter, start in self._vectors:
                    tensors[n] = address(arrays[letter]) + 8 * start if letter in arrays else 0
                threads = min(self.threads, thread_count())
                scratch = address(self._scratch), address(self._index)
                frame = self._frame.address(address(tensors), *scratch, threads)
                self.module._run(program, stages, frame)
            if written in self._halos:
                self._halos[written].deliver(vectors[written])

    def _vector_rows(self, tensors: Tensors, letter: str) -> dict[int, object]:
        return {
            len(tensor.families): tensors.rows[n]
            for n, tensor in enumerate(self._plan.tensors)
            if tensor.role == "vector" and tensor.name[0] == letter
        }

    def _running(self, stage: Stage) -> Stage:
        if stage.rank:
            uses = self.sweeps[stage.rank].running(stage.uses) if stage.rank in self.sweeps else []
        else:
            uses = [use for use in stage.uses if use.step in self._products.addresses]
        return Stage(stage.rank, tuple(uses))

    def _count(self, running: Stage) -> float:
        """The multiplications of a stage. A sweep counts the steps of all programs."""
        if running.rank and running.uses:
            return float(self.sweeps[running.rank].multiplications)
        return sum(self._products.multiplications[use.step] for use in running.uses)

    def _tables(self, stage: Stage, running: Stage) -> tuple[int, int]:
        """The addresses of a stage's `Sweep` and `Product`; 0 for what it does not have."""
        if not running.uses:
            return 0, 0
        if stage.rank:
            return self.sweeps[stage.rank].address(stage.uses), 0
        return 0, self._products.addresses[stage.uses[0].step]

    def _allocate(self, tensors: Tensors, reserved: float) -> None:
        plan, catalog = self._plan, tensors.catalog
        sizes = {n: rows.size for n, rows in tensors.rows.items()}
        fixed = {n: size for n, size in sizes.items() if plan.tensors[n].fixed and size}
        for sweep in self.sweeps.values():
            sweep.keep_fixed()
        running = {name: list(map(self._running, stages)) for name, stages in plan.programs.items()}
        self.multiplications = {name: sum(map(self._count, own)) for name, own in running.items()}
        tables = {
            name: list(map(self._tables, plan.programs[name], running[name])) for name in running
        }
        scratch, index, widest = builders().thread_needs(catalog)
        while True:
            placed = {
                name: place(plan, stages, sizes, self.threads, name == "prepare")
                for name, stages in running.items()
            }
            work = max(placement.extent for placement in placed.values())
            size = reserved + 8 * (
                work + sum(fixed.values()) + self.threads * (scratch + index // 2)
            )
            if self.threads == 1 or fits(size):
                break
            self.threads //= 2  # each thread has its own scratch, and its own copy of some results
        require_memory(size, "this calculation")
        self._work, self._scratch = aligned_zeros(work), aligned_zeros(self.threads * scratch)
        self._index, self._zeros = np.zeros(self.threads * index, np.int32), np.zeros(widest + 1)
        self._lasting = tensors.constants | {n: aligned_zeros(size) for n, size in fixed.items()}
        self._sizes = np.array([sizes.get(n, 0) for n in range(len(plan.tensors))], np.int64)
        self._frame = builders().FrameHolder(
            catalog, len(self._sizes), address(self._sizes), address(self._zeros)
        )
        self._vectors = [
            (n, letter, self._start(letter, len(tensor.families)))
            for n, tensor in enumerate(plan.tensors)
            if tensor.role == "vector" and (letter := tensor.name[0])
        ]
        self._programs, vanishing = {}, plan.vanishing_steps()
        for name, (offsets, _, cleared, copies) in placed.items():
            addresses, base = np.zeros(len(plan.tensors), np.uint64), address(self._work)
            addresses[list(offsets)] = [base + 8 * offset for offset in offsets.values()]
            addresses[list(self._lasting)] = list(map(address, self._lasting.values()))
            stages = [
                (*table, stage.uses[0].written, clear, {n: base + 8 * at for n, at in own.items()})
                for table, stage, clear, own in zip(
                    tables[name], plan.programs[name], cleared, copies, strict=True
                )
            ]
            at_zero = [
                (sweep, 0 if stage.uses[0].step in vanishing else product, *rest)
                for stage, (sweep, product, *rest) in zip(plan.programs[name], stages, strict=True)
            ]
            both = (builders().stages_address(catalog, own) for own in (stages, at_zero))
            self._programs[name] = *both, addresses

    def _start(self, letter: str, order: int) -> int:
        if self._halos:
            return self._halos[letter].starts.get(order, 0)
        return self._spaces[letter].start(order)


def _is_zero(vector: Floats) -> bool:
    return not (vector[:1024].any() or vector.any())
