"""The plan that a kernel carries; derive/emit/description.py writes it."""

import json
from functools import cache
from typing import NamedTuple

TARGET, LEFT, RIGHT = range(3)

# Whether each kind of operator has an excited bra and an excited ket.
EXCITED = {"e": (True, False), "fo": (False, False), "fv": (True, True), "d": (False, True)}


class Tensor(NamedTuple):
    """`role` is "one", "hamiltonian", "local", "global" or "vector"."""

    name: str
    role: str
    kinds: tuple[str, ...]
    fixed: bool


class Access(NamedTuple):
    """A tensor with labels on it; the indices of its closed labels come last."""

    tensor: Tensor
    open: tuple[int, ...]
    closed: tuple[int, ...]
    indices: tuple[int, ...]

    def closed_axes(self) -> list[tuple[str, tuple[int, ...]]]:
        """The kind and state axes of each closed label; those of one kind may be exchanged."""
        kinds = self.tensor.kinds or ("e",) * len(self.closed)
        axis = len(self.indices) - sum(sum(EXCITED[kind]) for kind in kinds)
        result = []
        for kind in kinds:
            result.append((kind, tuple(range(axis, axis + sum(EXCITED[kind])))))
            axis += sum(EXCITED[kind])
        return result

    def stored_axes(self, order: tuple[int, ...]) -> tuple[int, ...]:
        """The state axes as stored, if the closed labels are stored in this order."""
        axes = self.closed_axes()
        tail = tuple(axis for n in order for axis in axes[n][1])
        return (*range(len(self.indices) - len(tail)), *tail)


class Step(NamedTuple):
    """target += left * right; `orderings` has a bit for each ordering of a tuple that it needs."""

    rank: int
    orderings: int
    operands: tuple[Access, ...]


class Use(NamedTuple):
    """One execution of a step, and the operand that it writes."""

    step: int
    written: int
    repeat: bool


class Stage(NamedTuple):
    """What one table drives: a whole sweep, or one product (rank 0)."""

    rank: int
    uses: tuple[Use, ...]


class Plan(NamedTuple):
    accesses: dict[str, Access]  # one of each tensor, which gives its shape
    steps: tuple[Step, ...]
    programs: dict[str, list[Stage]]


@cache
def read_plan(text: str) -> Plan:
    """The plan in a kernel's `_PLAN`."""
    data = json.loads(text)
    tensors = {row[0]: Tensor(row[0], row[1], tuple(row[2]), row[3]) for row in data["tensors"]}
    steps = tuple(
        Step(
            rank,
            sum(1 << n for n in orderings),
            tuple(Access(tensors[name], *map(tuple, rest)) for name, *rest in operands),
        )
        for rank, orderings, *operands in data["steps"]
    )
    programs: dict[str, list[Stage]] = {}
    for program, rank, rows in data["stages"]:
        uses = tuple(Use(step, written, bool(repeat)) for step, written, repeat in rows)
        stages = [Stage(rank, uses)] if rank else [Stage(0, (use,)) for use in uses]
        programs.setdefault(program, []).extend(stages)
    accesses = {access.tensor.name: access for step in steps for access in step.operands}
    return Plan(accesses, steps, programs)
