"""Tuples with the energy that each brings."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.tuples import Tuples
from xrcc._parallel.shares import Mask

# Weights that agree to this share are equal by symmetry, and their tuples stay together.
EQUAL = 1e-6


class Weighed(NamedTuple):
    """Tuples of one length. A `weight` is the size of the `energy`, were nothing to cancel."""

    tuples: Integers
    energy: Floats
    weight: Floats

    @classmethod
    def guessed(cls, tuples: Integers, weight: Floats) -> "Weighed":
        """A guess has no sign, so it adds no energy."""
        return cls(tuples, np.zeros(len(tuples)), weight)

    def only(self, chosen: Mask) -> "Weighed":
        rows = np.flatnonzero(chosen)
        return Weighed(self.tuples.take(rows, axis=0), self.energy[rows], self.weight[rows])


class Weights(dict[int, Weighed]):
    """By the length of the tuples."""

    @classmethod
    def of(cls, parts: Iterable[Weighed]) -> "Weights":
        by_length = defaultdict(list)
        for part in parts:
            by_length[part.tuples.shape[1]].append(part)
        return cls({
            k: Weighed(*map(np.concatenate, zip(*by_length[k], strict=True)))
            for k in sorted(by_length)
        })  # fmt: skip

    def __add__(self, other: "Weights") -> "Weights":
        return Weights.of([*self.values(), *other.values()])

    @property
    def energy(self) -> float:
        return math.fsum(own.energy.sum() for own in self.values())

    @property
    def weight(self) -> float:
        return math.fsum(own.weight.sum() for own in self.values())

    @property
    def tuples(self) -> dict[int, Integers]:
        return {k: own.tuples for k, own in self.items()}

    def listed(self, like: Tuples) -> Tuples:
        return Tuples(like.fragments, like.orders, self.tuples)

    def heavier(self, least: float) -> "Weights":
        return Weights({k: own.only(own.weight >= least) for k, own in self.items()})

    def within(self, tuples: Tuples) -> "Weights":
        return Weights({k: own.only(tuples.find(own.tuples) >= 0) for k, own in self.items()})

    def outside(self, tuples: Tuples) -> "Weights":
        return Weights({k: own.only(tuples.find(own.tuples) < 0) for k, own in self.items()})

    def ascending(self) -> Floats:
        """All weights, and then an infinite one."""
        return np.sort(np.concatenate([[np.inf], *(own.weight for own in self.values())]))

    def heaviest(self, left: float) -> "Weights":
        """All but the lightest, which together weigh at most `left`, and at most half of all."""
        weights = self.ascending()
        count = np.searchsorted(weights.cumsum(), min(left, self.weight / 2), "right")
        return self.heavier(weights[count] * (1 - EQUAL))

    def merged(self, combine: np.ufunc) -> "Weights":
        """Guesses with each tuple once; its weights are combined by np.add or np.maximum."""
        found = Weights()
        for k, (tuples, _, weight) in self.items():
            keys = Tuples(int(tuples.max(initial=0)) + 1, (k,))._keys(tuples)
            order = np.argsort(keys)
            keys = keys[order]
            first = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
            once = tuples.take(order[first], axis=0)
            found[k] = Weighed.guessed(once, combine.reduceat(weight[order], first))
        return found
