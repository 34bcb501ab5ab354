"""Amplitudes and residuals as users see them: a mapping from fragment tuples to arrays."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.space import Excited, Space, laid_out
from xrcc._data.tuples import Tuples


class Table(NamedTuple):
    """values[tuple, slot] for some tuples of one length."""

    tuples: Integers
    states: Excited
    values: Floats


class Amplitudes(Mapping[tuple[int, ...], Floats]):
    """Maps each ascending tuple of fragments to a read-only array [u1, ..., uk].

    `u` counts from state 1. Arrays are made on request from a packed vector; `dict(amplitudes)`
    gives them all. After screening, or with a list of tuples, only the tuples kept are keys.
    """

    def __init__(self, space: Space, vector: Floats) -> None:
        self._space = space
        self._vector = vector

    def __getitem__(self, fragments: tuple[int, ...]) -> Floats:
        if fragments not in self:
            which = "" if self._space.tuples.is_complete else ", and only those that were kept"
            raise KeyError(
                f"{fragments!r}: keys are ascending tuples of fragments,"
                f" of lengths {list(self._space.orders)}{which}"
            )
        array = np.zeros([self._space.dims[m] - 1 for m in fragments], self._vector.dtype)
        (number,), (row,) = self._space.locate(np.array([fragments], np.int64))
        if number >= 0:
            part = self._space.parts[number]
            array[tuple(part.states)] = part.of(self._vector)[row]
        array.flags.writeable = False  # a change would not reach the vector
        return array

    def __contains__(self, fragments: object) -> bool:
        tuples = self._space.tuples
        return (
            isinstance(fragments, tuple)
            and len(fragments) in tuples.orders
            and all(isinstance(m, int | np.integer) for m in fragments)
            and all(a < b for a, b in itertools.pairwise((-1, *fragments, tuples.fragments)))
            and (tuples.is_complete or bool(tuples.find(np.array([fragments], np.int64))[0] >= 0))
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        tuples = self._space.tuples
        for order in tuples.orders:
            if tuples.is_complete:
                yield from itertools.combinations(range(tuples.fragments), order)
            else:
                yield from sorted(map(tuple, tuples.of(order).tolist()))

    def __len__(self) -> int:
        return sum(map(self._space.tuples.count, self._space.orders))

    def __repr__(self) -> str:
        return (
            f"<Amplitudes: {len(self._space.dims)} fragments,"
            f" excitation ranks {list(self._space.orders)}, {self._space.size - 1} stored>"
        )

    def _tables(self) -> list[Table]:
        return [
            Table(part.tuples, part.states, part.of(self._vector)) for part in self._space.parts
        ]

    def _read(self, tuples: Integers, states: Excited) -> Floats:
        """[tuple, slot]: the values for these tuples and states; zero where none is stored."""
        values = np.zeros((len(tuples), states.shape[1]))
        for rows, columns, part, own_rows, own_columns in self._space.matches(tuples, states):
            values[rows[:, None], columns] = part.of(self._vector)[own_rows][:, own_columns]
        return values

    def _in(self, space: Space) -> Floats:
        """A new vector of these amplitudes in another space."""
        return space.convert(self._vector, self._space)


def from_tables(dims: tuple[int, ...], tuples: Tuples, tables: Iterable[Table]) -> Amplitudes:
    """Amplitudes on `tuples`, each of which is in at most one table."""
    tables = sorted((t for t in tables if t.values.size), key=lambda table: len(table.states))
    space = Space(dims, tuples, laid_out(table[:2] for table in tables))
    require_memory(8 * space.size, "storing these amplitudes")
    return Amplitudes(space, np.concatenate([[0.0], *(table.values.ravel() for table in tables)]))


def packed(amplitudes: Any, dims: tuple[int, ...]) -> Amplitudes:
    """Any mapping of amplitudes, checked against `dims`."""
    if isinstance(amplitudes, Amplitudes):
        if amplitudes._space.dims != dims:
            raise ValueError(
                "the amplitudes belong to other fragments: the numbers of states differ"
            )
        return amplitudes
    if not isinstance(amplitudes, Mapping):
        raise TypeError(
            f"amplitudes must map tuples of fragments to arrays, not be {type(amplitudes).__name__}"
        )
    by_shape: dict[tuple[int, ...], dict[tuple[int, ...], Floats]] = defaultdict(dict)
    for key, value in amplitudes.items():
        fragments, array = _checked(key, value, dims)
        by_shape[array.shape][fragments] = array
    tables = []
    for shape, arrays in by_shape.items():
        is_used = np.zeros(shape, bool)
        for array in arrays.values():
            is_used |= array != 0
        values = np.array([array[is_used] for array in arrays.values()])
        tables.append(Table(np.array(list(arrays)), np.array(is_used.nonzero(), np.int16), values))
    orders = tuple(sorted({len(shape) for shape in by_shape}))
    listed = {k: np.vstack([t.tuples for t in tables if len(t.states) == k]) for k in orders}
    return from_tables(dims, Tuples(len(dims), orders, listed), tables)


def require_orders(amplitudes: Amplitudes, orders: tuple[int, ...]) -> None:
    """Refuse amplitudes that an order would ignore."""
    for _, states, values in amplitudes._tables():
        if len(states) not in orders and values.any():
            raise ValueError(
                f"there are amplitudes on {len(states)} fragment(s), which this order lacks"
            )


def _checked(key: Any, value: Any, dims: tuple[int, ...]) -> tuple[tuple[int, ...], Floats]:
    fragments = checks.fragment_tuple(key, len(dims))
    if list(fragments) != sorted(fragments):
        raise ValueError(f"the fragments of an amplitude must ascend, unlike {fragments}")
    what = f"the amplitude of fragments {fragments}"
    array = checks.finite(checks.real_array(value, what), what)
    shape = tuple(dims[m] - 1 for m in fragments)
    if array.shape != shape:
        raise ValueError(f"{what} has shape {array.shape}; expected {shape}")
    return fragments, array
