"""The stored forms of a Hamiltonian's terms. All are immutable, so they can be shared freely."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xrcc._checks import Floats, Integers, finite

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
