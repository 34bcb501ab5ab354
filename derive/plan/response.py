"""The derivative of a plan and its transposes: all that Lambda, EOM and densities need.

Working on the plan rather than on the expanded terms keeps every shared intermediate, so a
Jacobian product has at most two steps for each one of the residual.
"""

from collections.abc import Iterable, Sequence

from derive.method import Method
from derive.plan.model import LEFT, RIGHT, TARGET, Access, Plan, Role, Step, Tensor, Use
from derive.plan.signs import with_signs

_VECTORS = {"t": "r", "w": "s"}


def transform(plan: Plan, method: Method, is_edited: bool = False, lower: bool = False) -> Plan:
    """The plan of the method's quantity with its signs, from that of the residual.

    If `lower`, there is no derivative by the amplitudes of the highest rank.
    """
    steps, programs = plan.steps, plan.programs
    if method.quantity == "density":
        programs = {"apply": _density(steps)}
    elif method.quantity != "residual":
        steps, programs = _jacobian(steps, method, lower)
    return with_signs(Plan(method, steps, programs, plan.factored, is_edited))


def _density(steps: Sequence[Step]) -> tuple[Use, ...]:
    """The residual is linear in the blocks or the cores, which always enter from the left."""
    of_h = {s.left.tensor for s in steps if s.left.tensor.role in (Role.HAMILTONIAN, Role.CORE)}
    linear = _dependents(steps, of_h)
    forward = [Use(n) for n, step in enumerate(steps) if step.target.tensor not in linear]
    backward = [Use(n, LEFT) for n, step in enumerate(steps) if step.target.tensor in linear]
    return _staged(steps, forward + backward[::-1], transposed=True)


def _jacobian(
    residual: Sequence[Step], method: Method, lower: bool
) -> tuple[tuple[Step, ...], dict[str, tuple[Use, ...]]]:
    amplitudes = {
        a.tensor for s in residual for a in s.operands[1:] if a.tensor.role is Role.VECTOR
    }
    amplitudes = {t for t in amplitudes if not (lower and t.name == f"t{max(method.orders)}")}
    transposed, varying = method.quantity == "lambda", _dependents(residual, amplitudes)
    present, zero = _without_further(residual, method)
    tangents: list[tuple[Step, int]] = []
    for step in residual:
        target = _tangent(step.target)
        if step.left.tensor in varying and step.right.tensor not in zero:
            tangents.append((step._replace(target=target, left=_tangent(step.left)), LEFT))
        if step.right.tensor in varying and step.left.tensor not in zero:
            tangents.append((step._replace(target=target, right=_tangent(step.right)), RIGHT))
    constants = {step.operands[LEFT + RIGHT - side].tensor for step, side in tangents}
    fixed = {tensor for tensor in constants if tensor.role in (Role.LOCAL, Role.GLOBAL)}
    primal = [present[n] for n in _sources(present, fixed)]
    repeats = _sources(primal, {tensor for tensor in fixed if tensor.role is Role.LOCAL})
    steps = tuple(_marked(step, fixed) for step in primal + [step for step, _ in tangents])
    linear = [
        Use(n, side if transposed else TARGET) for n, (_, side) in enumerate(tangents, len(primal))
    ]
    uses = [Use(n, repeat=True) for n in repeats] + (linear[::-1] if transposed else linear)
    prepare = tuple(map(Use, range(len(primal))))
    return steps, {"prepare": prepare, "apply": _staged(steps, uses, transposed)}


def _without_further(steps: Sequence[Step], method: Method) -> tuple[list[Step], set[Tensor]]:
    """The steps that are left with the amplitudes of a further rank at zero, and what is zero."""
    zero = {step.target.tensor for step in steps}
    zero |= {a.tensor for s in steps for a in s.operands if a.tensor.name == f"t{method.further}"}
    present = []
    for step in steps:
        if zero.isdisjoint((step.left.tensor, step.right.tensor)):
            zero.discard(step.target.tensor)
            present.append(step)
    return present, zero


def _staged(steps: Sequence[Step], uses: list[Use], transposed: bool) -> tuple[Use, ...]:
    """Each sweep in one piece; the products last, or first when transposed."""
    last = 0 if transposed else max((step.rank for step in steps), default=0) + 1
    return tuple(sorted(uses, key=lambda use: steps[use.step].rank or last))


def _dependents(steps: Iterable[Step], tensors: set[Tensor]) -> set[Tensor]:
    found = set(tensors)
    for step in steps:
        if step.left.tensor in found or step.right.tensor in found:
            found.add(step.target.tensor)
    return found


def _sources(steps: Sequence[Step], tensors: set[Tensor]) -> list[int]:
    """The steps needed to make `tensors`."""
    needed, numbers = set(tensors), []
    for n in reversed(range(len(steps))):
        if steps[n].target.tensor in needed:
            needed |= {steps[n].left.tensor, steps[n].right.tensor}
            numbers.append(n)
    return numbers[::-1]


def _tangent(access: Access) -> Access:
    name = access.tensor.name
    name = _VECTORS[name[0]] + name[1:] if access.tensor.role is Role.VECTOR else f"d{name}"
    return access._replace(tensor=access.tensor._replace(name=name, tangent=True))


def _marked(step: Step, fixed: set[Tensor]) -> Step:
    target, left, right = (
        access._replace(tensor=access.tensor._replace(fixed=access.tensor in fixed))
        for access in step.operands
    )
    return step._replace(target=target, left=left, right=right)
