"""Tuples with the energy that each brings."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.tuples import Tuples

# Weights that agree to this share are equal by symmetry, and their tuples stay together.
EQUAL = 1e-6


class Weighed(NamedTuple):
    """Tuples of one length. A `weight` is the size of the `energy`, were nothing to cancel."""

    tuples: Integers
    energy: Floats
    weight: Floats

    def only(self, chosen: np.ndarray) -> "Weighed":
        return Weighed(*(array[chosen] for array in self))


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
    def count(self) -> int:
        return sum(len(own.tuples) for own in self.values())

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

    def lighter(self, least: float) -> "Weights":
        return Weights({k: own.only(own.weight < least) for k, own in self.items()})

    def within(self, tuples: Tuples) -> "Weights":
        return Weights({k: own.only(tuples.find(own.tuples) >= 0) for k, own in self.items()})

    def outside(self, tuples: Tuples) -> "Weights":
        return Weights({k: own.only(tuples.find(own.tuples) < 0) for k, own in self.items()})

    def threshold(self, total: float) -> float:
        """The weight under which tuples add up to at most `total`; infinite if all of them do."""
        weights = self._ascending()
        return float(weights[np.searchsorted(weights.cumsum(), total, "right")]) * (1 - EQUAL)

    def reached_by(self, count: int) -> float:
        """The weight that so many tuples reach, or all if there are fewer; infinite for none."""
        weights = self._ascending()
        return float(weights[max(len(weights) - 1 - count, 0)]) * (1 - EQUAL)

    def _ascending(self) -> Floats:
        return np.sort(np.concatenate([[np.inf], *(own.weight for own in self.values())]))

    def at_least(self, other: "Weights") -> "Weights":
        """The tuples of both, each with the larger weight and no energy."""
        found = self + other
        for k, own in found.items():
            tuples, number = distinct_rows(own.tuples)
            found[k] = Weighed(tuples, *np.zeros((2, len(tuples))))
            np.maximum.at(found[k].weight, number, own.weight)
        return found


def distinct_rows(tuples: Integers) -> tuple[Integers, Integers]:
    """Each once, and the place of each row among those, by one sort whatever their length."""
    count, length = int(tuples.max(initial=0)) + 1, tuples.shape[1]
    keys = Tuples(count, (length,))._keys(tuples.astype(np.int64))
    order = np.argsort(keys)
    keys, number = keys[order], np.empty(len(keys), np.int64)
    is_first = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    number[order] = is_first.cumsum() - 1
    return tuples[order[is_first]].astype(np.int64), number
