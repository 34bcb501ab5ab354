"""How time and memory grow with the number of fragments N and of excited states V."""

from collections.abc import Iterable
from typing import NamedTuple

from derive.plan.model import Access, Plan, Role, Step


class Power(NamedTuple):
    """N^fragments V^states."""

    fragments: int
    states: int

    def __str__(self) -> str:
        powers = [x if n == 1 else f"{x}^{n}" for x, n in zip("NV", self, strict=True) if n]
        return " ".join(powers) or "1"


class Scaling(NamedTuple):
    """The leading powers, when every tuple is coupled and no element is zero."""

    time: str
    memory: str


def time(step: Step) -> Power:
    """The multiplications of one step."""
    labels = {label for access in step.operands for label in access.open + access.closed}
    return Power(step.rank or len(labels), len({*step.left.indices, *step.right.indices}))


def memory(access: Access) -> Power:
    """The elements of one tensor; a local one exists for a few tuples at a time."""
    fragments = 0 if access.tensor.role is Role.LOCAL else len(access.open + access.closed)
    return Power(fragments, len(access.indices))


def scaling(plan: Plan) -> Scaling:
    """The scaling of the whole plan."""
    sizes = (memory(access) for step in plan.steps for access in step.operands)
    return Scaling(_leading(map(time, plan.steps)), _leading(sizes))


def _leading(powers: Iterable[Power]) -> str:
    leading: list[Power] = []
    for power in sorted(set(powers), reverse=True):
        if not leading or power.states > leading[-1].states:
            leading.append(power)
    return " + ".join(map(str, leading)) or "1"
