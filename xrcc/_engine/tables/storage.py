"""Places the whole tensors: an intermediate takes room only from its first use to its last."""

from collections.abc import Mapping

from xrcc._data.space import Space
from xrcc._engine.analysis.propagation import Analysis
from xrcc._engine.analysis.rows import Rows
from xrcc._engine.plan import Access, Stage
from xrcc._engine.tables.pieces import SPACES, Stored, allocate
from xrcc._engine.tables.sweeps import Storage

_WORK, _FIXED = SPACES.index("work"), SPACES.index("fixed")


class Memory:
    """`stages[program]` says where things are; `work` and `fixed` count the doubles needed."""

    def __init__(
        self, analysis: Analysis, rows: Rows, spaces: Mapping[str, Space], threads: int
    ) -> None:
        self._analysis, self._rows, self._threads = analysis, rows, threads
        self.work = self.fixed = 0
        self._lasting: dict[str, Stored] = {}
        for name, access in analysis.plan.accesses.items():
            if access.tensor.role == "vector":
                start = spaces[name[0]].start(len(access.closed))
                self._lasting[name] = self._stored(name, SPACES.index(name[0]), start)
        self.stages = {name: self._place(stages) for name, stages in analysis.plan.programs.items()}

    def _stored(self, name: str, space: int, start: int) -> Stored:
        access = self._analysis.plan.accesses[name]
        return Stored(space, start, len(self._analysis.patterns[name]), self._rows.count(access))

    def _whole(self, stage: Stage) -> list[tuple[Access, bool]]:
        """The whole tensors that a stage touches, and whether it writes them."""
        return [
            (access, operand == use.written)
            for use in stage.uses
            if self._analysis.active[use.step]
            for operand, access in enumerate(self._analysis.plan.steps[use.step].operands)
            if access.tensor.role in ("global", "vector")
        ]

    def _place(self, stages: list[Stage]) -> list[Storage]:
        wholes = [self._whole(stage) for stage in stages]
        sizes: dict[tuple[str, int | None], int] = {}
        touched = []
        for number, (stage, whole) in enumerate(zip(stages, wholes, strict=True)):
            keys: dict[tuple[str, int | None], int] = {}
            for access, written in whole:
                name = access.tensor.name
                size = self._stored(name, _WORK, 0).size
                if access.tensor.fixed and name not in self._lasting:
                    self._lasting[name] = self._stored(name, _FIXED, self.fixed)
                    self.fixed += size
                if name not in self._lasting:
                    keys[name, None] = size
                # Different tuples meet in one row if the tensor has fewer labels than they have.
                if written and self._threads > 1 and len(access.open + access.closed) < stage.rank:
                    keys[name, number] = size * (self._threads - 1)
            touched.append(list(keys))
            sizes |= keys
        offsets, extent = allocate(touched, sizes)
        self.work = max(self.work, extent)
        tensors = self._lasting | {
            name: self._stored(name, _WORK, start)
            for (name, stage), start in offsets.items()
            if stage is None
        }
        started: set[str] = set()
        placed = []
        for number, whole in enumerate(wholes):
            new = {a.tensor.name for a, written in whole if written and a.tensor.role == "global"}
            cleared = [tensors[name].span for name in sorted(new - started)]
            started |= new
            copies = {name: start for (name, stage), start in offsets.items() if stage == number}
            cleared += [(_WORK, start, sizes[name, number]) for name, start in copies.items()]
            placed.append(Storage(tensors, cleared, copies))
        return placed
