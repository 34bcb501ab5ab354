"""The plan as data. A kernel carries it, so that the runtime can lay out its tensors."""

import json
from collections.abc import Iterable

from derive.algebra import exchange
from derive.emit.nests import is_packed
from derive.plan.model import Access, Plan, Role
from derive.plan.signs import lower_axes
from derive.plan.text import stages


def describe(plan: Plan) -> str:
    """JSON with one tensor, step or stage on a line; xrcc/_engine/plan.py reads it.

    A tensor has its axes as (column, letter, is lower). An operand is the number of its tensor, the
    letter of each axis in this step, and the label on each column. Orderings are a bit mask, and a
    sign lists pairs of axes. `exchange` is the sign of two indices of one tensor changing places.
    """
    lower = lower_axes(plan)
    accesses = {access.tensor: access for step in plan.steps for access in step.operands}
    number = {tensor: n for n, tensor in enumerate(accesses)}
    sections = {
        "exchange": exchange(),
        "tensors": (_tensor(access, lower[tensor]) for tensor, access in accesses.items()),
        "steps": (
            [
                step.rank,
                sum(1 << n for n in step.orderings),
                step.ascending,
                step.sign,
                int(is_packed(step)),
                *([number[a.tensor], _letters(a), *_labels(a)] for a in step.operands),
            ]
            for step in plan.steps
        ),
        "stages": (
            [program, rank, [[use.step, use.written, int(use.repeat)] for use in uses]]
            for program in plan.programs
            for rank, uses in stages(plan, program)
        ),
    }
    lists = (f'"{name}": {_lines(rows)}' for name, rows in sections.items())
    return "{" + ",\n".join([f'"factored": {int(plan.factored)}', *lists]) + "}\n"


def _letters(access: Access) -> str:
    return "".join(axis.letter for axis in access.axes)


def _labels(access: Access) -> tuple[int, ...]:
    """One for each column. A local tensor has those that its axes name."""
    return access.open + access.closed or tuple(dict.fromkeys(a.label for a in access.axes))


def _tensor(access: Access, lower: tuple[bool, ...]) -> list[object]:
    tensor, labels = access.tensor, _labels(access)
    if tensor.role is Role.HAMILTONIAN:
        families = [tensor.kinds.index(kind) for kind in tensor.kinds]
    elif tensor.role is Role.LOCAL:
        families = list(range(len(labels)))
    else:
        families = [*tensor.twins, *[len(access.open)] * len(access.closed)]
    axes = [
        [labels.index(label), letter, int(is_lower)]
        for (label, letter), is_lower in zip(access.axes, lower, strict=True)
    ]
    flags = int(tensor.fixed), int(tensor.tangent)
    return [tensor.name, tensor.role.value, *flags, len(access.open), families, axes]


def _lines(rows: Iterable[object]) -> str:
    return "[\n" + ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows) + "\n]"
