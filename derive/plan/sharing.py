"""Makes equal intermediates once.

Intermediates are found by the work that remains on them, so two with different futures may hold
the same sum, but for a factor and the order of their labels. One then serves the readers of both.
Likewise a costly product that is a part of several sums gets a tensor of its own.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from derive.plan.model import ONE, Access, Role, Step, Tensor, twin_groups
from derive.plan.moves import Costs, step_cost
from derive.plan.names import Names


class _Sum(NamedTuple):
    """A tensor is `factor` times the sum that `key` describes, on its open columns in `order`."""

    key: tuple[Any, ...]
    order: tuple[int, ...]
    factor: Fraction
    tensor: Tensor


def without_repeats(steps: Sequence[Step]) -> list[Step]:
    """The steps that are needed if only the first of equal tensors is read."""
    writers: dict[Tensor, list[Step]] = defaultdict(list)
    for step in steps:
        writers[step.target.tensor].append(step)
    sums: dict[Tensor, _Sum] = {}
    first: dict[tuple[Any, ...], _Sum] = {}

    def redirected(step: Step) -> Step:
        tensor = step.left.tensor
        if tensor.role is not Role.GLOBAL:
            return step
        if tensor not in sums:
            sums[tensor] = _described(tensor, [redirected(own) for own in writers[tensor]])
        own = sums[tensor]
        kept = first.setdefault(own.key, own)
        columns = [column for _, column in sorted(zip(kept.order, own.order, strict=True))]
        return step._replace(
            left=_renamed(step.left, kept.tensor, columns),
            coefficient=step.coefficient * own.factor / kept.factor,
        )

    steps = [redirected(step) for step in steps]
    repeats = {tensor for tensor, own in sums.items() if first[own.key] is not own}
    repeats -= {step.right.tensor for step in steps}
    return [step for step in steps if step.target.tensor not in repeats]


def with_products_apart(steps: Sequence[Step], costs: Costs) -> list[Step]:
    """A product that recurs is made in a tensor Z and copied from there, if that costs less.

    Each place gets a Z of its own here, and `without_repeats` leaves one.
    """
    sums = {
        n: _described(step.target.tensor, [step])
        for n, step in enumerate(steps)
        if step.target.tensor.role is Role.GLOBAL and not step.rank
    }
    counts = Counter(own.key for own in sums.values())
    names, found = Names(), []
    for n, step in enumerate(steps):
        uses = counts[sums[n].key] if n in sums else 1
        if uses > 1:
            name = names.new("Z", (step.target.tensor.name, sums[n].key))
            apart = step.target._replace(tensor=step.target.tensor._replace(name=name))
            groups = tuple(g for g in (*twin_groups(apart), apart.closed) if len(g) > 1)
            copy = Step(step.target, step.coefficient, apart, ONE, ascending=groups)
            if (uses - 1) * step_cost(step, costs) > uses * step_cost(copy, costs):
                found.append(step._replace(target=apart, coefficient=Fraction(1)))
                step = copy
        found.append(step)
    return found


def _renamed(access: Access, tensor: Tensor, columns: list[int]) -> Access:
    labels = tuple(access.open[column] for column in columns)
    axes = [axis for label in labels + access.closed for axis in access.axes if axis.label == label]
    return Access(tensor, labels, access.closed, tuple(axes))


def _described(tensor: Tensor, writers: list[Step]) -> _Sum:
    """Under the order of columns that gives the least key, so that equal sums get equal keys."""
    found = []
    for order in itertools.permutations(range(len(tensor.twins))):
        families = [tensor.twins[column] for column in order]
        place = [families.index(family) for family in tensor.twins]
        parts = sorted((_form(step, place), step.coefficient) for step in writers)
        factor = parts[0][1]
        key = tuple((form, coefficient / factor) for form, coefficient in parts)
        found.append(_Sum((key, tuple(map(families.index, families))), order, factor, tensor))
    return min(found, key=lambda own: own.key)


def _form(step: Step, place: Sequence[int]) -> tuple[Any, ...]:
    """A step without the names of its labels; `place` numbers the open columns of its target."""
    names = step.rank, step.left.tensor.name, step.right.tensor.name
    if step.rank:  # in a sweep, a label is a place in the tuple
        columns = sorted(zip(step.target.open, place, strict=True))
        axes = sorted(step.target.axes), step.left.axes, step.right.axes, step.left.closed
        return *names, step.orderings, repr((columns, step.target.closed, axes))
    families = place, step.left.tensor.twins, step.right.tensor.twins
    looks = {
        label: _look(label, step.operands, families)
        for access in step.operands
        for label in access.open + access.closed
    }
    groups = sorted(tuple(looks[label] for label in group) for group in step.ascending)
    return *names, tuple(sorted(looks.values())), tuple(groups)


def _look(
    label: int, operands: Sequence[Access], families: Sequence[Sequence[int]]
) -> tuple[tuple[int, ...], ...]:
    """A label's family in each operand, and which of its axes are the same one."""
    letters: dict[str, int] = {"p": 0}
    look = []
    for access, own in zip(operands, families, strict=True):
        outside = -1 if label in access.closed else -2
        family = own[access.open.index(label)] if label in access.open else outside
        axes = [letters.setdefault(x, len(letters)) for m, x in access.axes if m == label]
        look.append((family, *axes))
    return tuple(look)
