"""The second phase: amplitudes that carry an excitation to fragments outside H.

An intermediate is named by the work that remains to be done on it. Terms with the same remainder
therefore meet in one tensor, and pay once for all that follows.
"""

import itertools
import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from derive.plan.model import Access, Role, Step, Tensor, bras, vector
from derive.terms import Index

# Sizes for comparing costs: many fragments, so that the scaling in N decides first.
_FRAGMENTS, _STATES = 10**6, 10


class Reach(NamedTuple):
    """An amplitude with `free` indices outside H, and `legs` on it."""

    free: int
    legs: tuple[Index, ...]


class Remainder(NamedTuple):
    """The amplitudes still to come, the H labels already excited, and the finished excitations."""

    factors: tuple[Reach, ...]
    excited: tuple[int, ...]
    finished: int = 0

    def relabelled(self, new: dict[int, int]) -> "Remainder":
        factors = (Reach(free, relabel(legs, new)) for free, legs in self.factors)
        excited = sorted(new[label] for label in self.excited)
        return Remainder(tuple(sorted(factors)), tuple(excited), self.finished)

    @property
    def labels(self) -> list[int]:
        touched = {leg.fragment for factor in self.factors for leg in factor.legs}
        return sorted(touched | set(self.excited))

    @property
    def indices(self) -> tuple[Index, ...]:
        kets = [leg for factor in self.factors for leg in factor.legs if leg.ket]
        return tuple(sorted([*kets, *bras(self.excited)]))


def relabel(indices: tuple[Index, ...], new: dict[int, int]) -> tuple[Index, ...]:
    """The indices of a symmetric tensor under new labels."""
    return tuple(sorted(Index(new[label], ket) for label, ket in indices))


class Products:
    """Collects the intermediates that the sweeps feed, and the steps that finish them."""

    def __init__(self) -> None:
        self._tensors: dict[Remainder, Tensor] = {}
        self._steps: list[tuple[int, Step]] = []

    def steps(self) -> list[Step]:
        """Longest remainder first, so that a tensor is complete before it is read."""
        return [step for _, step in sorted(self._steps, key=lambda entry: -entry[0])]

    def target(self, remainder: Remainder, finished: tuple[int, ...] = ()) -> Access:
        """Where to add a value on which `remainder` is still to be done."""
        settled, open_labels, closing = _settle(remainder)
        closed = closing + finished
        if not settled.factors:
            return vector("w", bras(closed))
        if settled not in self._tensors:
            name = f"Y{len(self._tensors) + 1}"
            self._tensors[settled] = Tensor(name, Role.GLOBAL, twins=_twins(settled))
            self._steps.append((len(settled.factors), self._step(settled)))
        indices = tuple(Index(open_labels[label], ket) for label, ket in settled.indices)
        return Access(self._tensors[settled], open_labels, closed, indices + bras(closed))

    def _step(self, remainder: Remainder) -> Step:
        factor = _cheapest(remainder)[1]
        labels = itertools.count(len(remainder.labels))
        old = tuple(itertools.islice(labels, remainder.finished))
        new = tuple(itertools.islice(labels, factor.free))
        indices = remainder.indices + bras(old)
        left = Access(self._tensors[remainder], tuple(remainder.labels), old, indices)
        target = self.target(_after(remainder, factor), old + new)
        return Step(target, Fraction(1), left, vector("t", factor.legs + bras(new)))


def _twins(remainder: Remainder) -> tuple[int, ...]:
    """Only a sweep can sort open labels, and only sweeps write before anything is finished."""
    same = {label: label for label in remainder.labels}
    return tuple(
        m
        if remainder.finished
        else min(n for n in same if remainder.relabelled(same | {m: n, n: m}) == remainder)
        for m in same
    )


def _after(remainder: Remainder, factor: Reach) -> Remainder:
    factors = list(remainder.factors)
    factors.remove(factor)
    excited = [*remainder.excited, *(leg.fragment for leg in factor.legs if not leg.ket)]
    return Remainder(tuple(factors), tuple(sorted(excited)), remainder.finished + factor.free)


@cache
def _settle(remainder: Remainder) -> tuple[Remainder, tuple[int, ...], tuple[int, ...]]:
    """The canonical remainder, the labels that stay open in its order, and those that close."""
    touched = {leg.fragment for factor in remainder.factors for leg in factor.legs}
    # Closing a label makes it dense over all fragments. With one label left open that is no
    # larger than the residual, and lets more terms meet; with more, H's sparsity is worth keeping.
    closing = tuple(m for m in remainder.excited if m not in touched and len(touched) < 2)
    excited = tuple(m for m in remainder.excited if m not in closing)
    rest = Remainder(remainder.factors, excited, remainder.finished + len(closing))
    settled, order = min(
        (rest.relabelled({old: new for new, old in enumerate(order)}), order)
        for order in itertools.permutations(rest.labels)
    )
    return settled, order, closing


@cache
def _cheapest(remainder: Remainder) -> tuple[int, Reach]:
    """The least cost of finishing, and the amplitude to take next for it."""
    options = []
    for factor in remainder.factors:
        states = len({*remainder.indices, *factor.legs}) + remainder.finished + factor.free
        cost = _STATES**states * _FRAGMENTS ** len(remainder.labels)
        cost *= math.comb(_FRAGMENTS, remainder.finished) * math.comb(_FRAGMENTS, factor.free)
        rest = _settle(_after(remainder, factor))[0]
        options.append((cost + (_cheapest(rest)[0] if rest.factors else 0), factor))
    return min(options)
