"""Gives each step of a plan its fermionic sign."""

import dataclasses

from derive.algebra import Sign, reordering
from derive.plan.model import Axis, Plan, Role, Step, Tensor


def with_signs(plan: Plan) -> Plan:
    """The reading rule holds for a product of two tensors as it does for a whole term."""
    lower = lower_axes(plan)
    steps = tuple(step._replace(sign=_sign(step, lower)) for step in plan.steps)
    return dataclasses.replace(plan, steps=steps)


def lower_axes(plan: Plan) -> dict[Tensor, tuple[bool, ...]]:
    """For each axis, whether it takes an index in, as a ket of H does, rather than supplies one.

    Every sum joins a lower to an upper axis.
    """
    lower: dict[Tensor, tuple[bool, ...]] = {}
    for target, *factors in (step.operands for step in plan.steps):
        found: dict[Axis, bool] = {}
        for access in factors:
            role = access.tensor.role
            if role not in (Role.LOCAL, Role.GLOBAL):
                letters = {Role.VECTOR: "", Role.CORE: "p"}.get(role, "x")
                lower[access.tensor] = tuple(axis.letter in letters for axis in access.axes)
            found |= dict(zip(access.axes, lower[access.tensor], strict=True))
        lower[target.tensor] = tuple(found[axis] for axis in target.axes)
    return lower


def _sign(step: Step, lower: dict[Tensor, tuple[bool, ...]]) -> Sign[Axis]:
    """That of moving each summed index behind its lower end, and the others into their order."""
    row = [
        end
        for access in (step.left, step.right)
        for end in zip(access.axes, lower[access.tensor], strict=True)
    ]
    summed = [axis for axis in step.left.axes if axis in step.right.axes]
    wanted = [(axis, is_lower) for axis in summed for is_lower in (True, False)]
    wanted += zip(step.target.axes, lower[step.target.tensor], strict=True)
    pairs: set[tuple[Axis, Axis]] = set()
    for (a, _), (b, _) in reordering(row, wanted):
        pairs ^= {(a, b)}
    # Every tensor but a tangent is even, and so is its index if it has only one.
    even = {a.axes[0] for a in step.operands if len(a.axes) == 1 and not a.tensor.tangent}
    return tuple(sorted(pair for pair in pairs if even.isdisjoint(pair)))
