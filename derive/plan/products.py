"""Products of whole tensors: amplitudes that reach beyond H, and the factors of H.

An intermediate is named by the work that remains to be done on it. Terms with the same remainder
therefore meet in one tensor, and pay once for all that follows.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction

from derive.plan.dressing import Dressing
from derive.plan.model import (
    Access,
    Axis,
    Role,
    Step,
    Tensor,
    bras,
    delta,
    state_axes,
    twin_groups,
    vector,
)
from derive.plan.moves import Costs, Move, Option, delta_options, least_cost, options
from derive.plan.names import Names
from derive.plan.remainders import Remainder, settle, twins
from derive.plan.sharing import with_products_apart, without_repeats


class Products:
    """Collects the intermediates, and the steps that finish them."""

    def __init__(self, costs: Costs, dressing: Dressing | None = None) -> None:
        self._costs, self._dressing = costs, dressing
        self._tensors: dict[Remainder, Tensor] = {}
        self._steps: list[Step] = []
        self._names = Names()

    def steps(self, sweeps: Sequence[Step] = ()) -> list[Step]:
        """Those of the `sweeps`, and then the products, with nothing made twice.

        Each product stands soon after those that feed it, so that few tensors live at once.
        """
        dressing = self._dressing.steps if self._dressing else []
        steps = without_repeats([*sweeps, *dressing, *self._steps])
        steps = without_repeats(with_products_apart(steps, self._costs))
        writers: dict[Tensor, list[Step]] = {}
        for step in steps:
            writers.setdefault(step.target.tensor, []).append(step)
        ordered: list[Step] = []

        def finish(tensor: Tensor) -> None:
            for step in writers.pop(tensor, []):
                finish(step.left.tensor)
                finish(step.right.tensor)
                ordered.append(step)

        for tensor in sorted((t for t in writers if t.role is Role.VECTOR), key=lambda t: t.name):
            finish(tensor)
        return [step for step in steps if step.rank] + [step for step in ordered if not step.rank]

    def target(self, remainder: Remainder, finished: tuple[int, ...] = ()) -> Access:
        """Where to add a value on which `remainder` is still to be done."""
        settled, open_labels, closing = settle(remainder)
        closed = closing + finished
        if settled.is_done:
            return vector("w", bras(closed))
        if settled not in self._tensors:
            tensor = Tensor(self._names.new("Y", settled), Role.GLOBAL, twins=twins(settled))
            self._tensors[settled] = tensor
            labels = tuple(settled.labels)
            old = tuple(range(len(labels), len(labels) + settled.finished))
            source = Access(tensor, labels, old, settled.axes + state_axes(bras(old)))
            self.go_on(settled, source, twin_groups(source), Fraction(1))
        axes = tuple(Axis(open_labels[label], letter) for label, letter in settled.axes)
        return Access(self._tensors[settled], open_labels, closed, axes + state_axes(bras(closed)))

    def go_on(
        self,
        remainder: Remainder,
        left: Access,
        ascending: tuple[tuple[int, ...], ...],
        coefficient: Fraction,
    ) -> None:
        """Add the next step for a tensor with this canonical remainder."""
        move = self._best(remainder)
        fresh = itertools.count(len(left.open) + len(left.closed))
        new = tuple(itertools.islice(fresh, move.amplitude.free if move.amplitude else 0))
        target = self.target(move.after(remainder), left.closed + new)
        groups = tuple(group for group in (*ascending, left.closed, new) if len(group) > 1)
        self._steps.append(
            Step(target, coefficient, left, self._right(move, new), ascending=groups)
        )

    def _best(self, remainder: Remainder) -> Move:
        """An intermediate that is planned already costs nothing more."""

        def total(option: Option) -> float:
            is_planned = option.rest in self._tensors
            return option.cost + (0 if is_planned else least_cost(option.rest, self._costs))

        choices = options(remainder, self._costs)
        if self._dressing:
            deltas = delta_options(remainder, self._costs)
            choices = choices + [option for option in deltas if option.rest in self._tensors]
        return min(choices, key=total).move

    def _right(self, move: Move, new: tuple[int, ...]) -> Access:
        if move.delta is not None:
            return delta(move.delta)
        legs = (move.amplitude.legs if move.amplitude else ()) + bras(new)
        if self._dressing is None:
            return vector("t", legs)
        if move.amplitude is None:
            return self._dressing.operator(move.operators[0])
        return self._dressing.amplitude(legs, move.operators)
