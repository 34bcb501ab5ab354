"""What a settled layout will cost, before anything large is allocated."""

import math
from collections.abc import Iterator, Mapping

from xrcc._engine.analysis.joins import Join
from xrcc._engine.analysis.layout import Layout
from xrcc._engine.plan import Step
from xrcc._engine.tables.batches import Batches
from xrcc._engine.tables.pieces import LANES


def multiplications(layout: Layout, batches: Mapping[int, Batches]) -> int:
    """Roughly those of one run."""
    rows = layout.rows
    return sum(
        join.work * orderings * LANES * len(batches[step.rank].tuples)
        if step.rank
        else join.work * rows.count(step.operands[1]) * rows.fragments
        for step, join, orderings in _active(layout)
    )


def table_bytes(layout: Layout, batches: Mapping[int, Batches]) -> int:
    """The tiles and the index tables, and the room to make the largest of them."""
    rows = layout.rows
    places, slots = {}, {}
    for step, join, orderings in _active(layout):
        slots[join] = sum(map(len, join.keys)) * min(orderings + 1, 6)
        if not step.rank:
            target, left, right = step.operands
            reached = math.comb(rows.fragments, len(set(right.closed) - set(left.open)))
            kept = len(set(left.open) & {*target.open, *target.closed})
            made = len(rows.coupled(kept)) * math.comb(rows.fragments, len(left.closed))
            shape = tuple((access.open, access.closed) for access in step.operands)
            places[shape] = rows.count(left) + (made + rows.fragments) * reached
    tiles = sum(one.tile_bytes + 16 * (rank + 1) * one.layout.size for rank, one in batches.items())
    making = 96 * max(places.values(), default=0)
    return tiles + 8 * sum(places.values()) + 4 * sum(slots.values()) + making


def _active(layout: Layout) -> Iterator[tuple[Step, Join, int]]:
    analysis = layout.analysis
    for step, join, active in zip(
        analysis.plan.steps, analysis.joins, analysis.active, strict=True
    ):
        if active:
            yield step, join, active.bit_count()
