"""The stored forms of a Hamiltonian's terms. All are immutable, so they can be shared freely."""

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


@dataclass(frozen=True, eq=False)
class Terms:
    """An operator as the sum of its terms, on fragments of `dims` states."""

    dims: tuple[int, ...]
    blocks: tuple[SharedBlock, ...] = ()
    products: tuple[Product, ...] = ()

    @cached_property
    def rank(self) -> int:
        """The most fragments that one term couples; 0 if there is no term."""
        ranks = [shared.tuples.shape[1] for shared in self.blocks]
        return max(ranks + [len(product.fragments) for product in self.products], default=0)

    def extended(self, terms: Sequence[SharedBlock | Product]) -> "Terms":
        """These terms and some more."""
        return replace(
            self,
            blocks=(*self.blocks, *(term for term in terms if isinstance(term, SharedBlock))),
            products=(*self.products, *(term for term in terms if isinstance(term, Product))),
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
