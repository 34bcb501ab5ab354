"""Patterns: the combinations of excited states for which a tensor can be non-zero."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers
from xrcc._linalg.indexing import distinct, find

Exchangeable = Sequence[tuple[str, tuple[int, ...]]]


def strides(base: int, axes: int) -> list[int]:
    """The weight of each axis in a key."""
    if base**axes >= 2**62:
        raise MemoryError(f"a tensor with {axes} indices of {base} states is too large to index")
    return [base**n for n in reversed(range(axes))]


@dataclass(frozen=True, eq=False)
class Pattern:
    """Ascending keys, whose digits to `base` are the states. It holds for all fragments alike."""

    base: int
    axes: int
    keys: Integers

    @classmethod
    def empty(cls, base: int, axes: int) -> "Pattern":
        return cls(base, axes, np.zeros(0, np.int64))

    @classmethod
    def full(cls, base: int, axes: int) -> "Pattern":
        return cls(base, axes, np.arange(base**axes))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def states(self) -> NDArray[np.int16]:
        """[axis, key]: the states, with 0 for the first excited one."""
        states = np.empty((self.axes, len(self)), np.int16)
        for axis, stride in enumerate(strides(self.base, self.axes)):
            states[axis] = self.keys // stride % self.base
        return states

    def project(self, weights: Iterable[int]) -> Integers:
        """The weighted sum of the states of each key."""
        total = np.zeros(len(self), np.int64)
        for states, weight in zip(self.states, weights, strict=True):
            if weight:
                total += states * np.int64(weight)
        return total

    def transposed_keys(self, axes: Sequence[int]) -> Integers:
        """The keys when the axes are taken in this order."""
        weights = strides(self.base, self.axes)
        return self.project(weights[axes.index(axis)] for axis in range(self.axes))

    def slots(self, keys: Integers) -> NDArray[np.int32]:
        """The slot of each key, from 1; 0 if it is absent."""
        if self.base**self.axes > 16 * (len(self) + len(keys)):
            return (find(self.keys, keys) + 1).astype(np.int32)
        table = np.zeros(self.base**self.axes, np.int32)
        table[self.keys] = np.arange(1, len(self) + 1)
        return table[keys]

    def union(self, keys: Iterable[Integers]) -> "Pattern":
        return Pattern(self.base, self.axes, distinct(np.concatenate([self.keys, *keys])))

    def symmetrized(self, exchangeable: Exchangeable) -> "Pattern":
        """The closure under exchanges of axis groups of the same kind."""
        pattern = self
        for n, (kind, group) in enumerate(exchangeable):
            if len(pattern) in (0, self.base**self.axes):
                break
            images = []
            for other_kind, other in itertools.islice(exchangeable, n):
                if other_kind == kind and group:
                    axes = list(range(self.axes))
                    for a, b in zip(group, other, strict=True):
                        axes[a], axes[b] = b, a
                    images.append(pattern.transposed_keys(axes))
            if images:
                pattern = pattern.union(images)
        return pattern
