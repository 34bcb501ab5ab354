"""The stored forms of a Hamiltonian's terms. All are immutable, so they can be shared freely."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers, finite, integer

MAX_RANK = 6
MAX_FRAGMENTS = 100_000
MAX_STATES = 10_000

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
        flat = array.reshape(-1)
        present = flat != 0
        positions: Integers | None = None
        if np.count_nonzero(present) > _DENSE * flat.size:
            values = finite(flat.copy(), what)
            values[abs(values) < threshold] = 0.0
        else:
            positions = np.flatnonzero(present)
            values = finite(flat[positions], what)
            kept = abs(values) >= threshold
            positions, values = positions[kept], values[kept]
        values.flags.writeable = False
        return cls(array.shape[: array.ndim // 2], positions, values)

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


class Product(NamedTuple):
    """A coefficient times one matrix for each of the ascending `fragments`."""

    coefficient: float
    fragments: tuple[int, ...]
    matrices: tuple[Floats, ...]


class Factored(NamedTuple):
    """The sum of core[p, q, ...] stacks[0][p] stacks[1][q] ..., on the ascending `fragments`.

    A stack is an array [operator, bra, ket]; a plain product has a core of one element. With
    fermions, each operator is even or odd as a whole, and they multiply in this ascending order.
    """

    core: Floats
    fragments: tuple[int, ...]
    stacks: tuple[Floats, ...]

    @classmethod
    def of_product(cls, product: Product, stacks: dict[int, Floats]) -> "Factored":
        core = np.full((1,) * len(product.fragments), product.coefficient)
        found = tuple(stacks.setdefault(id(a), a[None]) for a in product.matrices)
        return cls(core, product.fragments, found)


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

    @cached_property
    def products(self) -> tuple[Product, ...]:
        """One product for each element of each core, for code that cannot read factors yet."""
        matrices = {id(stack): list(stack) for stack in self.stacks}
        return tuple(
            Product(
                float(core[index]),
                fragments,
                tuple(matrices[id(a)][p] for a, p in zip(stacks, index, strict=True)),
            )
            for core, fragments, stacks in self.factored
            for index in np.ndindex(core.shape)
            if core[index] or core.size == 1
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
    checked: list[int] = []
    for states in dims:
        checked.append(integer(states, "the number of states of a fragment", minimum=1))
        if checked[-1] > MAX_STATES:
            raise ValueError(f"a fragment of {states} states is past the limit of {MAX_STATES}")
        if len(checked) > MAX_FRAGMENTS:
            raise ValueError(f"the number of fragments is past the limit of {MAX_FRAGMENTS}")
    if not checked:
        raise ValueError("a Hamiltonian needs at least one fragment")
    return tuple(checked)
