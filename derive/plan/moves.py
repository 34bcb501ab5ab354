"""What can be multiplied into an intermediate next, and the cheapest way to finish it."""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from derive.plan.model import Access, Axis, Step
from derive.plan.remainders import Reach, Remainder, settle
from derive.terms import Index, Kind, Operator


class Costs(NamedTuple):
    """Typical sizes, by which costs are compared. `moving` an element costs so many products."""

    fragments: int
    states: int
    operators: int
    moving: int


# Many fragments, so that the scaling in N decides first.
BLOCK_COSTS = Costs(10**6, 10, 1, 0)
# A small molecule's force field. Packing an element takes as long as 60 multiplications by BLAS.
FACTOR_COSTS = Costs(12, 8, 5, 60)
# How many of the cheapest moves are followed, by the operators to come: the orders multiply.
_FOLLOWED = 12, 12, 12, 12, 5, 2


class Move(NamedTuple):
    """An amplitude with `operators` already applied to it, one operator alone, or a delta."""

    amplitude: Reach | None
    operators: tuple[Operator, ...] = ()
    delta: int | None = None

    def after(self, remainder: Remainder) -> Remainder:
        if self.delta is not None:
            return remainder.through_delta(self.delta)
        for operator in self.operators:
            remainder = remainder.after_operator(operator)
        return remainder.after_amplitude(self.amplitude) if self.amplitude else remainder


class Option(NamedTuple):
    """A move with its own cost, and the canonical remainder after it."""

    cost: float
    move: Move
    rest: Remainder


@cache
def options(remainder: Remainder, sizes: Costs) -> list[Option]:
    """The ways to go on that are worth following to their end, but for the deltas."""
    costs = sorted(
        (_cost(remainder, move, sizes), n, move) for n, move in enumerate(_moves(remainder))
    )
    most = _FOLLOWED[min(len(remainder.operators), len(_FOLLOWED) - 1)]
    return [
        Option(cost, move, settle(move.after(remainder)).remainder)
        for cost, _, move in costs[:most]
    ]


def delta_options(remainder: Remainder, sizes: Costs) -> list[Option]:
    """These cost more, and pay only if they lead to an intermediate that exists already."""
    busy = {axis.label for axis in remainder.axes} | {m for _, m in remainder.operators}
    labels = [m for m in remainder.labels if m not in busy]
    moves = [Move(None, delta=m) for m in labels]
    return [
        Option(_cost(remainder, m, sizes), m, settle(m.after(remainder)).remainder) for m in moves
    ]


@cache
def least_cost(remainder: Remainder, sizes: Costs) -> float:
    """The cost of finishing."""
    if remainder.is_done:
        return 0.0
    least = math.inf
    for cost, _, rest in options(remainder, sizes):
        if cost < least:
            least = min(least, cost + least_cost(rest, sizes))
    return least


def step_cost(step: Step, sizes: Costs) -> float:
    """Multiplications, and the moving of the three tensors."""

    def count(*accesses: Access) -> float:
        labels = {label for access in accesses for label in access.open + access.closed}
        axes = {axis for access in accesses for axis in access.axes}
        alike = math.prod(math.factorial(len(labels.intersection(g))) for g in step.ascending)
        return float(sizes.fragments ** len(labels) * _width(axes, sizes) / alike)

    moved = count(step.left) + count(step.right) + 2 * count(step.target)
    return count(step.left, step.right) + sizes.moving * moved


def _moves(remainder: Remainder) -> Iterator[Move]:
    """A de-excitation goes on its amplitude first, which trades V states for P operators."""
    for factor in dict.fromkeys(remainder.factors):
        own = [g for g in remainder.operators if Index(g.fragment, True) in factor.legs]
        downs = tuple(g for g in own if not g.kind.has_bra)
        flats = [g for g in own if g.kind.has_bra]
        for count in range(len(flats) + 1):
            yield from (Move(factor, some + downs) for some in itertools.combinations(flats, count))
    is_last = len(remainder.operators) == 1
    yield from (Move(None, (g,)) for g in remainder.operators if g.kind is not Kind.D or is_last)


def _cost(remainder: Remainder, move: Move, sizes: Costs) -> float:
    """Multiplications, and the moving of the three tensors."""
    free, legs = move.amplitude or (0, ())
    axes = {Axis(leg.fragment, "ux"[leg.ket]) for leg in legs}
    for kind, label in move.operators:
        axes ^= {Axis(label, "x")} if kind.has_ket else set()
        axes |= {Axis(label, letter) for letter in ("pu" if kind.has_bra else "p")}
    if move.delta is not None:
        axes = {Axis(move.delta, "u"), Axis(move.delta, "x")}
    own, size = _size(remainder, sizes)
    reach = math.comb(sizes.fragments, free) * sizes.states**free
    products = size * reach * _width(axes - own, sizes)
    right = sizes.fragments ** len({axis.label for axis in axes}) * reach * _width(axes, sizes)
    # Applying an operator to an amplitude is a step too, but one that many terms share.
    right *= 1 + (len(move.operators) if move.amplitude else 0)
    return products + sizes.moving * (size + right + 2 * _size(move.after(remainder), sizes)[1])


@cache
def _size(remainder: Remainder, sizes: Costs) -> tuple[set[Axis], float]:
    """The axes on the open labels of an intermediate, and the number of its elements."""
    labels = remainder.labels
    axes = {axis for axis in remainder.axes if axis.label in labels}
    closed = remainder.finished + sum(m not in labels for m in remainder.excited)
    rows = sizes.fragments ** len(labels) * math.comb(sizes.fragments, closed)
    return axes, float(rows * sizes.states**closed * _width(axes, sizes))


def _width(axes: set[Axis], sizes: Costs) -> int:
    return math.prod(sizes.operators if axis.letter == "p" else sizes.states for axis in axes)
