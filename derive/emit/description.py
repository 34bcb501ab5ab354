"""The plan as data. A kernel carries it, so that the runtime can lay out its tensors."""

import json
from collections.abc import Iterable

from derive.plan.model import Access, Plan
from derive.plan.text import stages


def describe(plan: Plan) -> str:
    """JSON with one tensor, step or stage on a line; xrcc/_engine/plan.py reads it."""
    tensors = dict.fromkeys(access.tensor for step in plan.steps for access in step.operands)
    sections = {
        "tensors": (
            [name, role.value, [kind.name.lower() for kind in kinds], fixed, twins]
            for name, role, kinds, fixed, twins in tensors
        ),
        "steps": ([step.rank, step.orderings, *map(_access, step.operands)] for step in plan.steps),
        "stages": (
            [program, rank, [[use.step, use.written, int(use.repeat)] for use in uses]]
            for program in plan.programs
            for rank, uses in stages(plan, program)
        ),
    }
    return "{" + ",\n".join(f'"{name}": {_lines(rows)}' for name, rows in sections.items()) + "}\n"


def _access(access: Access) -> list[object]:
    indices = [2 * label + ket for label, ket in access.indices]
    return [access.tensor.name, access.open, access.closed, indices]


def _lines(rows: Iterable[object]) -> str:
    return "[\n" + ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows) + "\n]"
