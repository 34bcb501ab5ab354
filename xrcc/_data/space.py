"""The layout of amplitudes and residuals as one flat vector."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.patterns import Pattern
from xrcc._linalg.indexing import ascending_tuples, find


def excited_states(dims: tuple[int, ...]) -> int:
    """The base of all patterns. Smaller fragments are padded with states that stay zero."""
    return max(*dims, 2) - 1


@dataclass(frozen=True, eq=False)
class Space:
    """Element 0 is for the energy. Then each excitation rank has an array [tuple, key].

    Each ascending tuple is stored once, ordered by its last fragment first. Only the keys of the
    rank's pattern are stored, and the pattern is symmetric.
    """

    dims: tuple[int, ...]
    patterns: Mapping[int, Pattern]

    @classmethod
    def empty(cls, dims: tuple[int, ...], orders: tuple[int, ...]) -> "Space":
        return cls(dims, {k: Pattern.empty(excited_states(dims), k) for k in orders})

    @cached_property
    def size(self) -> int:
        return self.start(max(self.patterns, default=0) + 1)

    def start(self, order: int) -> int:
        """Where an excitation rank begins."""
        sizes = (
            math.comb(len(self.dims), k) * len(p) for k, p in self.patterns.items() if k < order
        )
        return bool(order) + sum(sizes)

    def part(self, vector: Floats, order: int) -> Floats:
        """The view [tuple, key] of one excitation rank."""
        shape = (math.comb(len(self.dims), order), len(self.patterns[order]))
        start = self.start(order)
        return vector[start : start + math.prod(shape)].reshape(shape)

    def tuples(self, order: int) -> Integers:
        """The fragments of each row of `part`."""
        return ascending_tuples(len(self.dims), order)

    def row(self, fragments: tuple[int, ...]) -> int:
        """The row of an ascending tuple."""
        return sum(math.comb(m, k) for k, m in enumerate(fragments, 1))

    def sums(self, values: Floats) -> Floats:
        """For each element, the sum of values[fragment, excited state] over its excitations."""
        vector = np.zeros(self.size)
        for order, pattern in self.patterns.items():
            part = self.part(vector, order)
            if part.size:
                for fragments, states in zip(self.tuples(order).T, pattern.states, strict=True):
                    part += values[:, states][fragments]
        return vector

    def is_padding(self) -> np.ndarray:
        """Whether each element excites a state that its fragment does not have."""
        absent = np.arange(excited_states(self.dims)) >= np.array(self.dims)[:, None] - 1
        return self.sums(absent.astype(float)) > 0

    def union(self, other: "Space") -> "Space":
        """This space, with the keys that the other has at the same excitation ranks."""
        patterns = {
            k: pattern.union([other.patterns[k].keys]) if k in other.patterns else pattern
            for k, pattern in self.patterns.items()
        }
        return Space(self.dims, patterns)

    def convert(self, vector: Floats, source: "Space") -> Floats:
        """A vector of `source` in this space; what has no place here is dropped."""
        result = np.zeros(self.size)
        result[0] = vector[0]
        for order in self.patterns.keys() & source.patterns.keys():
            where = find(self.patterns[order].keys, source.patterns[order].keys)
            part = source.part(vector, order)
            if (where < 0).any():
                part, where = part[:, where >= 0], where[where >= 0]
            self.part(result, order)[:, where] = part
        return result
