"""The plan that a kernel carries; derive/emit/description.py writes it."""

import json
from functools import cache
from typing import NamedTuple

VERSION = 1  # `_TABLES` in a kernel
TARGET, LEFT, RIGHT = range(3)

# Whether each kind of operator has an excited bra and an excited ket.
EXCITED = {"e": (True, False), "fo": (False, False), "fv": (True, True), "d": (False, True)}


class Tensor(NamedTuple):
    """`role` is "one", "delta", "hamiltonian", "local", "global" or "vector".

    Open labels with the same entry in `twins` are in use only in ascending order.
    """

    name: str
    role: str
    kinds: tuple[str, ...]
    fixed: bool
    twins: tuple[int, ...]


class Access(NamedTuple):
    """A tensor with labels on it. An index is twice its label, plus one for a ket."""

    tensor: Tensor
    open: tuple[int, ...]
    closed: tuple[int, ...]
    indices: tuple[int, ...]

    def families(self) -> tuple[str, ...]:
        """A name for each label, open ones first; those with the same name may be exchanged."""
        return (*map(str, self.tensor.twins), *(self.tensor.kinds or ("e",) * len(self.closed)))

    def exchangeable(self) -> list[tuple[str, tuple[int, ...]]]:
        """The family and the state axes of each label."""
        labels = zip(self.families(), self.open + self.closed, strict=True)
        return [(family, self.stored_axes((label,))) for family, label in labels]

    def stored_axes(self, labels: tuple[int, ...]) -> tuple[int, ...]:
        """The state axes of these labels in turn; all of them, for a tensor without labels."""
        axes = range(len(self.indices))
        if not labels:
            return tuple(axes)
        return tuple(axis for label in labels for axis in axes if self.indices[axis] // 2 == label)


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
    tensors = {
        name: Tensor(name, role, tuple(kinds), fixed, tuple(twins))
        for name, role, kinds, fixed, twins in data["tensors"]
    }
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
