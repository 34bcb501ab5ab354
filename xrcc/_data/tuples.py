"""The tuples of fragments that carry amplitudes."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._linalg.indexing import ascending_tuples, binomials, find


class Tuples:
    """Ascending tuples of the lengths in `orders`, out of so many `fragments`.

    Without `listed` they are all there. Those of one length are ordered by their last fragment
    first. Listed ones may come in any order and more than once.
    """

    def __init__(
        self, fragments: int, orders: tuple[int, ...], listed: Mapping[int, Integers] | None = None
    ) -> None:
        self.fragments, self.orders, self.is_complete = fragments, orders, listed is None
        self._arrays: dict[int, Integers] = {}
        for order in () if listed is None else orders:
            rows = (listed or {}).get(order, np.zeros((0, order), np.int64))
            self._arrays[order] = rows[np.unique(self._keys(rows), return_index=True)[1]]

    def count(self, order: int) -> int:
        if order not in self.orders:
            return 0
        return math.comb(self.fragments, order) if self.is_complete else len(self._arrays[order])

    def of(self, order: int) -> Integers:
        """[tuple, position]; none for a length that is not among the orders."""
        if not self.count(order):
            return np.zeros((0, order), np.int64)
        if order not in self._arrays:
            require_memory(32 * order * self.count(order), "listing the tuples", at_least=True)
            self._arrays[order] = ascending_tuples(self.fragments, order)
        return self._arrays[order]

    def find(self, rows: Integers) -> Integers:
        """The position in `of` of each ascending row, or -1."""
        order = rows.shape[1]
        if not self.count(order):
            return np.full(len(rows), -1)
        if not self.is_complete:
            return find(self._sorted_keys[order], self._keys(rows))
        position = np.zeros(len(rows), np.int64)
        for fragments, table in zip(rows.T, self._binomials, strict=False):
            position += table[fragments]
        return position

    def with_more(self, more: Mapping[int, Integers]) -> "Tuples":
        """These and some others, which may be of further lengths."""
        orders = tuple(sorted({*self.orders, *more}))
        none = np.zeros((0, 0), np.int64)
        listed = {k: np.vstack([self.of(k), more.get(k, none).reshape(-1, k)]) for k in orders}
        return Tuples(self.fragments, orders, listed)

    def is_like(self, other: "Tuples") -> bool:
        """Whether both hold the same tuples."""
        return all(
            self.count(k) == other.count(k)
            and (self.is_complete or other.is_complete or np.array_equal(self.of(k), other.of(k)))
            for k in {*self.orders, *other.orders}
        )

    @cached_property
    def _binomials(self) -> list[Integers]:
        return [binomials(self.fragments, k) for k in range(1, max(self.orders) + 1)]

    @cached_property
    def _sorted_keys(self) -> dict[int, Integers]:
        return {order: self._keys(rows) for order, rows in self._arrays.items()}

    def _keys(self, rows: Integers) -> Integers:
        """One sortable value for each row: an integer if that fits, and otherwise its bytes."""
        order = rows.shape[1]
        if self.fragments**order < 2**63:
            return rows @ self.fragments ** np.arange(order)
        return np.ascontiguousarray(rows[:, ::-1], ">u4").view(f"S{4 * order}").reshape(-1)
