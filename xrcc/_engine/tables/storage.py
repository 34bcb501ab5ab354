"""Places the intermediates: each takes room only from its first use to its last."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xrcc._engine.plan import Plan, Stage
from xrcc._engine.tables.compiled import builders


class Placement(NamedTuple):
    """For one program: the offset of each temporary tensor, and the doubles that all need.

    Each stage has the tensors that it clears, and the offsets of its threads' copies.
    """

    offsets: dict[int, int]
    extent: int
    cleared: list[list[int]]
    copies: list[dict[int, int]]


def place(
    plan: Plan, stages: Sequence[Stage], sizes: Mapping[int, int], threads: int, makes_fixed: bool
) -> Placement:
    """`stages` hold only the uses that run, and `sizes` are those of the tensors with rows."""
    touched = [
        {n: None for use in stage.uses for n in plan.steps[use.step].tensors if sizes.get(n)}
        for stage in stages
    ]
    last = {n: moment for moment, tensors in enumerate(touched) for n in tensors}
    room, started = builders().Scratch(), set()
    placement = Placement({}, 0, [], [])

    def take(size: int, now: int, until: int) -> int:
        return int(room.take(size + -size % 8, now, until))

    for moment, stage in enumerate(stages):
        new = [n for n in touched[moment] if plan.tensors[n].role == "global" and n not in started]
        started.update(new)
        for n in (n for n in new if not plan.tensors[n].fixed):
            placement.offsets[n] = take(sizes[n], moment, last[n])
        placement.cleared.append([n for n in new if makes_fixed or not plan.tensors[n].fixed])
        written = {plan.steps[use.step].tensors[use.written] for use in stage.uses}
        # Different tuples meet in one row if the tensor has fewer labels than they have.
        shared = [
            n
            for n in touched[moment]
            if n in written and len(plan.tensors[n].families) < stage.rank
        ]
        placement.copies.append(
            {n: take(sizes[n] * (threads - 1), moment, moment) for n in shared if threads > 1}
        )
    return placement._replace(extent=room.extent)
