"""The work that remains to be done on an intermediate, and its one canonical form."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from derive.plan.model import Axis
from derive.terms import Index, Operator


class Reach(NamedTuple):
    """An amplitude with `free` indices outside H, and `legs` on it."""

    free: int
    legs: tuple[Index, ...]


class Remainder(NamedTuple):
    """The amplitudes and the one-fragment operators that are still to come.

    `excited` are the labels of H that have their output state already, and `finished` counts the
    excitations that nothing will touch again.
    """

    factors: tuple[Reach, ...]
    excited: tuple[int, ...]
    finished: int = 0
    operators: tuple[Operator, ...] = ()

    def relabelled(self, new: dict[int, int]) -> "Remainder":
        factors = [Reach(free, relabel(legs, new)) for free, legs in self.factors]
        excited = [new[label] for label in self.excited]
        operators = [Operator(kind, new[label]) for kind, label in self.operators]
        return Remainder(
            tuple(sorted(factors)), tuple(sorted(excited)), self.finished, tuple(sorted(operators))
        )

    @property
    def is_done(self) -> bool:
        return not (self.factors or self.operators)

    @property
    def labels(self) -> list[int]:
        """Those that the work still touches."""
        legs = {leg.fragment for factor in self.factors for leg in factor.legs}
        return sorted(legs.union(label for _, label in self.operators))

    @property
    def axes(self) -> tuple[Axis, ...]:
        """Those of the open labels. An x is there while only one of its two ends has come."""
        kets = {leg.fragment for factor in self.factors for leg in factor.legs if leg.ket}
        kets ^= {label for kind, label in self.operators if kind.has_ket}
        axes = [Axis(label, "p") for _, label in self.operators]
        axes += [Axis(label, "u") for label in self.excited]
        return tuple(sorted([*axes, *(Axis(label, "x") for label in kets)]))

    def look(self, label: int) -> tuple[Any, ...]:
        """What can be said of a label without naming the others."""
        legs = [
            (leg.ket, free, len(legs), sum(other.ket for other in legs))
            for free, legs in self.factors
            for leg in legs
            if leg.fragment == label
        ]
        kinds = [kind for kind, other in self.operators if other == label]
        return kinds, sorted(legs), label in self.excited

    def after_operator(self, operator: Operator) -> "Remainder":
        excited = self.excited + (operator.fragment,) * operator.kind.has_bra
        operators = tuple(other for other in self.operators if other != operator)
        return self._replace(excited=tuple(sorted(excited)), operators=operators)

    def after_amplitude(self, factor: Reach) -> "Remainder":
        factors = list(self.factors)
        factors.remove(factor)
        excited = sorted([*self.excited, *(leg.fragment for leg in factor.legs if not leg.ket)])
        return Remainder(
            tuple(factors), tuple(excited), self.finished + factor.free, self.operators
        )

    def through_delta(self, label: int) -> "Remainder":
        """With t[u] written as delta[u x] t[x] on this label, and the delta done."""
        old, new = Index(label, False), Index(label, True)
        factors = [
            Reach(free, tuple(new if leg == old else leg for leg in legs))
            for free, legs in self.factors
        ]
        excited = tuple(sorted([*self.excited, label]))
        return self._replace(factors=tuple(sorted(factors)), excited=excited)


class Settled(NamedTuple):
    """A canonical remainder, the old labels that stay `open` in its order, and the others."""

    remainder: Remainder
    open: tuple[int, ...]
    closing: tuple[int, ...]


@cache
def settle(remainder: Remainder) -> Settled:
    """An excited label that nothing touches any more closes: it joins the finished ones."""
    labels = remainder.labels
    closing = tuple(m for m in remainder.excited if m not in labels)
    excited = tuple(m for m in remainder.excited if m in labels)
    rest = remainder._replace(excited=excited, finished=remainder.finished + len(closing))
    settled, order = min(
        (rest.relabelled({old: new for new, old in enumerate(order)}), order)
        for order in orders_by_look(labels, rest.look)
    )
    return Settled(settled, order, closing)


@cache
def twins(remainder: Remainder) -> tuple[int, ...]:
    """For each label of a canonical remainder, the first with which it can be exchanged."""
    same = {label: label for label in remainder.labels}
    return tuple(
        next(n for n in same if n == m or remainder.relabelled(same | {m: n, n: m}) == remainder)
        for m in same
    )


def relabel(indices: tuple[Index, ...], new: dict[int, int]) -> tuple[Index, ...]:
    """The indices of a symmetric tensor under new labels."""
    return tuple(sorted([Index(new[label], ket) for label, ket in indices]))


def orders_by_look(labels: Iterable[int], look: Callable[[int], Any]) -> Iterator[tuple[int, ...]]:
    """The labels sorted by their look, with those that look alike in every order."""
    ranked = sorted((look(label), label) for label in labels)
    alike = [[m for _, m in group] for _, group in itertools.groupby(ranked, key=lambda x: x[0])]
    for groups in itertools.product(*map(itertools.permutations, alike)):
        yield tuple(itertools.chain(*groups))
