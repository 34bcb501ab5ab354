"""How time and memory grow with the numbers of fragments N, excited states V and operators P."""

from collections.abc import Iterable
from typing import NamedTuple

from derive.plan.model import Access, Axis, Plan, Role, Step


class Power(NamedTuple):
    """N^fragments V^states P^operators."""

    fragments: int
    states: int
    operators: int

    def __str__(self) -> str:
        powers = [x if n == 1 else f"{x}^{n}" for x, n in zip("NVP", self, strict=True) if n]
        return " ".join(powers) or "1"


class Scaling(NamedTuple):
    """The leading powers, when every tuple is coupled and no element is zero."""

    time: str
    memory: str


def time(step: Step) -> Power:
    """The multiplications of one step."""
    labels = {label for access in step.operands for label in access.open + access.closed}
    return _power(step.rank or len(labels), {*step.left.axes, *step.right.axes})


def memory(access: Access) -> Power:
    """The elements of one tensor; a local one exists for a few tuples at a time."""
    fragments = 0 if access.tensor.role is Role.LOCAL else len(access.open + access.closed)
    return _power(fragments, set(access.axes))


def scaling(plan: Plan) -> Scaling:
    """The scaling of the whole plan."""
    sizes = (memory(access) for step in plan.steps for access in step.operands)
    return Scaling(_leading(map(time, plan.steps)), _leading(sizes))


def _power(fragments: int, axes: set[Axis]) -> Power:
    operators = sum(axis.letter == "p" for axis in axes)
    return Power(fragments, len(axes) - operators, operators)


def _leading(powers: Iterable[Power]) -> str:
    leading: list[Power] = []
    for power in sorted(set(powers), reverse=True):
        if not any(all(a <= b for a, b in zip(power, other, strict=True)) for other in leading):
            leading.append(power)
    return " + ".join(map(str, leading)) or "1"
