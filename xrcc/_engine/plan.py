"""The plan that a kernel carries; derive/emit/description.py writes it."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

TARGET, LEFT, RIGHT = range(3)
_COMPUTED = ("vector", "local", "global")


class Tensor(NamedTuple):
    """The fields of derive's Tensor. An axis is (its column, "p", "u" or "x", whether it is lower).

    The first `open` columns lie on a term of H. Columns of one family can be exchanged.
    """

    name: str
    role: str
    fixed: bool
    tangent: bool
    open: int
    families: tuple[int, ...]
    axes: tuple[tuple[int, str, bool], ...]


class Step(NamedTuple):
    """target += left * right, as each tensor's number, axis letters and column labels.

    `orderings` has a bit for each ordering of a tuple that a step of a sweep needs. `sign` has the
    pairs of axes, each (label, letter), that give -1 if both are odd.
    """

    rank: int
    orderings: int
    ascending: tuple[tuple[int, ...], ...]
    sign: Sequence[Sequence[tuple[int, str]]]
    is_packed: bool
    tensors: tuple[int, ...]
    letters: tuple[str, ...]
    labels: tuple[tuple[int, ...], ...]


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
    """If it `is_graded`, two odd indices of a tensor change its sign by changing places."""

    tensors: tuple[Tensor, ...]
    steps: tuple[Step, ...]
    programs: dict[str, list[Stage]]
    is_factored: bool
    is_graded: bool

    def vanishing_steps(self) -> set[int]:
        """Those that give zero if all amplitudes are zero."""
        filled = {n for n, tensor in enumerate(self.tensors) if tensor.role not in _COMPUTED}
        vanishing = set()
        for n, step in enumerate(self.steps):
            if filled.issuperset(step.tensors[LEFT:]):
                filled.add(step.tensors[TARGET])
            else:
                vanishing.add(n)
        return vanishing


@lru_cache(maxsize=32)
def read_plan(text: bytes) -> Plan:
    """The plan in a kernel's `_PLAN`."""
    data = json.loads(text)
    tensors = tuple(
        Tensor(name, role, fixed, tangent, count, tuple(families), tuple(map(tuple, axes)))
        for name, role, fixed, tangent, count, families, axes in data["tensors"]
    )
    steps = tuple(
        Step(
            rank,
            orderings,
            tuple(map(tuple, ascending)),
            sign,
            is_packed,
            tuple(operand[0] for operand in operands),
            tuple(operand[1] for operand in operands),
            tuple(tuple(operand[2:]) for operand in operands),
        )
        for rank, orderings, ascending, sign, is_packed, *operands in data["steps"]
    )
    programs: dict[str, list[Stage]] = {}
    for program, rank, rows in data["stages"]:
        uses = tuple(Use(*row) for row in rows)
        stages = [Stage(rank, uses)] if rank else [Stage(0, (use,)) for use in uses]
        programs.setdefault(program, []).extend(stages)
    return Plan(tensors, steps, programs, bool(data["factored"]), bool(data["exchange"]))
