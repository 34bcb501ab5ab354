"""Amplitudes and residuals as users see them: a mapping from fragment tuples to arrays."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._data.patterns import Pattern, strides
from xrcc._data.space import Space, excited_states


class Amplitudes(Mapping[tuple[int, ...], Floats]):
    """Maps each ascending tuple of fragments to a read-only array [u1, ..., uk].

    `u` counts from state 1. Arrays are made on request from a packed vector; `dict(amplitudes)`
    gives them all.
    """

    def __init__(self, space: Space, vector: Floats) -> None:
        self._space = space
        self._vector = vector

    def __getitem__(self, fragments: tuple[int, ...]) -> Floats:
        if fragments not in self:
            ranks = sorted(self._space.patterns)
            raise KeyError(
                f"{fragments!r}: keys are ascending tuples of fragments, of lengths {ranks}"
            )
        fragments = tuple(map(int, fragments))
        pattern = self._space.patterns[len(fragments)]
        values = self._space.part(self._vector, len(fragments))[self._space.row(fragments)]
        array = np.zeros([self._space.dims[m] - 1 for m in fragments])
        inside = np.less(pattern.states.T, array.shape).all(axis=1)
        array[tuple(pattern.states[:, inside])] = values[inside]
        array.flags.writeable = False  # a change would not reach the vector
        return array

    def __contains__(self, fragments: object) -> bool:
        return (
            isinstance(fragments, tuple)
            and len(fragments) in self._space.patterns
            and all(isinstance(m, int | np.integer) for m in fragments)
            and all(a < b for a, b in itertools.pairwise((-1, *fragments, len(self._space.dims))))
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        for order in sorted(self._space.patterns):
            yield from itertools.combinations(range(len(self._space.dims)), order)

    def __len__(self) -> int:
        return sum(math.comb(len(self._space.dims), order) for order in self._space.patterns)

    def __repr__(self) -> str:
        return (
            f"<Amplitudes: {len(self._space.dims)} fragments,"
            f" excitation ranks {sorted(self._space.patterns)}, {self._space.size - 1} stored>"
        )


def packed(amplitudes: Any, dims: tuple[int, ...]) -> Amplitudes:
    """Any mapping of amplitudes, checked against `dims`, in the least space that holds it."""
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
    base = excited_states(dims)
    entries: dict[int, list[tuple[tuple[int, ...], np.ndarray, Floats]]] = defaultdict(list)
    for key, value in amplitudes.items():
        fragments, array = _checked(key, value, dims)
        where = np.nonzero(array)
        keys = np.dot(strides(base, len(fragments)), where)
        entries[len(fragments)].append((fragments, keys, array[where]))
    patterns = {
        order: Pattern.empty(base, order)
        .union(keys for _, keys, _ in found)
        .symmetrized([("e", (axis,)) for axis in range(order)])
        for order, found in entries.items()
    }
    space = Space(dims, patterns)
    require_memory(8 * space.size, "storing these amplitudes")
    vector = np.zeros(space.size)
    for order, found in entries.items():
        part = space.part(vector, order)
        for fragments, keys, values in found:
            part[space.row(fragments), np.searchsorted(patterns[order].keys, keys)] = values
    return Amplitudes(space, vector)


def require_orders(amplitudes: Amplitudes, orders: tuple[int, ...]) -> None:
    """Refuse amplitudes that an order would ignore."""
    space = amplitudes._space
    for order in space.patterns.keys() - set(orders):
        if space.part(amplitudes._vector, order).any():
            raise ValueError(f"there are amplitudes on {order} fragment(s), which this order lacks")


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
