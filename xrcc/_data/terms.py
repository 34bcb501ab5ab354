"""The stored forms of a Hamiltonian's terms. All are immutable, so they can be shared freely."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers, are_integers, finite, integer

MAX_RANK = 6  # the most fragments in one term, as far as equations can be derived
MAX_FRAGMENTS = 1_000_000  # more is a slip, and would fill the memory before any check
MAX_STATES = 10_000  # of a fragment; their numbers must fit in 16 bits

# Above this share of non-zero elements, a list of their positions saves nothing.
_DENSE = 0.4


@dataclass(frozen=True, eq=False)
class Block:
    """<i1..ik|H|j1..jk> on fragments of `dims` states.

    `values` are the elements at the ascending flat `positions`, or all of them if that is None.
    """

    dims: tuple[int, ...]
    positions: Integers | None
    values: Floats

    @classmethod
    def from_array(cls, array: Floats, threshold: float = 0.0, what: str = "the block") -> "Block":
        """A copy of array[i1..ik, j1..jk] without the elements smaller than `threshold`."""
        flat, dims = array.reshape(-1), array.shape[: array.ndim // 2]
        positions = (flat != 0).nonzero()[0]
        dense = len(positions) > _DENSE * flat.size
        values = finite(flat.copy() if dense else flat.take(positions), what)
        values.flags.writeable = False
        return cls(dims, None if dense else positions, values).cut(threshold)

    @classmethod
    def from_elements(cls, dims: tuple[int, ...], positions: Integers, values: Floats) -> "Block":
        """From the elements at distinct flat positions, which may come in any order."""
        order = np.argsort(positions, kind="stable")
        block = cls(dims, positions[order], values[order])
        block.values.flags.writeable = False
        dense = len(positions) > _DENSE * math.prod(dims) ** 2
        return cls.from_array(block.dense()) if dense else block

    def with_values(self, values: Floats) -> "Block":
        """The same positions with other values, which must not be written to afterwards."""
        values.flags.writeable = False
        return Block(self.dims, self.positions, values)

    def without(self, dropped: NDArray[np.bool_]) -> "Block":
        """With zeros in the place of some of the values."""
        if self.positions is None:
            return self.with_values(np.where(dropped, 0.0, self.values))
        values = self.values[~dropped]
        values.flags.writeable = False
        return Block(self.dims, self.positions[~dropped], values)

    def cut(self, threshold: float) -> "Block":
        """Without the elements smaller than `threshold`; the same object if there is none."""
        if not threshold:
            return self
        small = abs(self.values) < threshold
        return self.without(small) if np.count_nonzero(self.values[small]) else self

    def reordered(self, axes: Sequence[int]) -> "Block":
        """The same elements, with fragment `axes[n]` in place n."""
        both = [*axes, *(len(axes) + axis for axis in axes)]
        if self.positions is None:
            return Block.from_array(self.dense().transpose(both))
        dims = tuple(self.dims[axis] for axis in axes)
        index = np.unravel_index(self.positions, self.dims * 2)
        positions = np.ravel_multi_index(tuple(index[axis] for axis in both), dims * 2)
        return Block.from_elements(dims, np.asarray(positions), self.values)

    def mark(self, mask: NDArray[np.bool_]) -> None:
        """Set a flat mask wherever this block has an element."""
        if self.positions is None:
            mask |= self.values != 0
        else:
            mask[self.positions] = True

    def dense(self) -> Floats:
        """The array [i1..ik, j1..jk]; not to be written to."""
        if self.positions is None:
            return self.values.reshape(self.dims * 2)
        array = np.zeros(self.dims * 2)
        array.reshape(-1)[self.positions] = self.values
        return array


class SharedBlock(NamedTuple):
    """One block on each row of `tuples`; a row is ascending, and may recur in other blocks."""

    tuples: Integers
    block: Block


class Factored(NamedTuple):
    """The sum of core[p, q, ...] stacks[0][p] stacks[1][q] ..., on the ascending `fragments`.

    A stack is an array [operator, bra, ket]; a plain product has a core of one element. With
    fermions, each operator is even or odd as a whole, and they multiply in this ascending order.
    """

    core: Floats
    fragments: tuple[int, ...]
    stacks: tuple[Floats, ...]


class FactoredGroup(NamedTuple):
    """Factored terms with cores of one shape, as arrays [term, ...].

    `stacks[term, position]` is a number in `Terms.stacks`.
    """

    fragments: Integers
    stacks: Integers
    cores: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """An operator as the sum of its terms, on fragments of `dims` states.

    `fermions[m][i]` counts the fermions in state i of fragment m, and turns the signs on. A block
    then holds the elements of an even operator as if its fragments stood alone.
    """

    dims: tuple[int, ...]
    blocks: tuple[SharedBlock, ...] = ()
    factored: tuple[Factored, ...] = ()
    constant: float = 0.0
    fermions: tuple[tuple[int, ...], ...] | None = None

    @cached_property
    def rank(self) -> int:
        """The most fragments that one term couples; 0 if there is no term."""
        ranks = [shared.tuples.shape[1] for shared in self.blocks]
        return max(ranks + [len(term.fragments) for term in self.factored], default=0)

    @cached_property
    def stacks(self) -> tuple[Floats, ...]:
        """Each stack once, however many terms and fragments use it."""
        return tuple({id(a): a for term in self.factored for a in term.stacks}.values())

    @cached_property
    def groups(self) -> tuple[FactoredGroup, ...]:
        """The factored terms by the shape of their cores, for work on many at once."""
        number = {id(stack): n for n, stack in enumerate(self.stacks)}
        by_shape: dict[tuple[int, ...], list[Factored]] = defaultdict(list)
        for term in self.factored:
            by_shape[term.core.shape].append(term)
        return tuple(
            FactoredGroup(
                np.array([term.fragments for term in terms], np.int64),
                np.array([[number[id(a)] for a in term.stacks] for term in terms], np.int64),
                np.array([term.core for term in terms]),
            )
            for terms in by_shape.values()
        )

    def extended(self, terms: Sequence[SharedBlock | Factored]) -> "Terms":
        """These terms and some more."""
        return replace(
            self,
            blocks=(*self.blocks, *(term for term in terms if isinstance(term, SharedBlock))),
            factored=(*self.factored, *(term for term in terms if isinstance(term, Factored))),
        )


def checked_dims(dims: Any) -> tuple[int, ...]:
    """The number of states of each fragment, within the limits."""
    if not isinstance(dims, Iterable) or isinstance(dims, Set | Mapping):
        raise TypeError(f"dims must list the number of states of each fragment, not {dims!r}")
    listed = list(itertools.islice(dims, MAX_FRAGMENTS + 1))
    if not listed:
        raise ValueError("a Hamiltonian needs at least one fragment")
    if len(listed) > MAX_FRAGMENTS:
        raise ValueError(f"the number of fragments is past the limit of {MAX_FRAGMENTS}")
    for states in set(listed) if are_integers(listed) else listed:
        if integer(states, "the number of states of a fragment", minimum=1) > MAX_STATES:
            raise ValueError(f"a fragment of {states} states is past the limit of {MAX_STATES}")
    return tuple(map(int, listed))
