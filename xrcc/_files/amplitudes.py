"""Amplitudes in HDF5, as tables of fragments by states. docs/files.md gives the layout."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import h5py
import numpy as np

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._data.amplitudes import Amplitudes, Table, from_tables
from xrcc._data.space import Excited, Space, find_states
from xrcc._data.terms import MAX_FRAGMENTS, MAX_STATES
from xrcc._data.tuples import Tuples
from xrcc._files.container import (
    dataset,
    get,
    member,
    put,
    raise_version,
    require,
    take,
    version_of,
)
from xrcc._files.terms import checked_tuples
from xrcc._linalg.indexing import equal_rows, numbered_rows

# Values that are written, or read in pieces, at a time.
_PIECE = 2**20
# A piece is stored as so many chunks, each with its checksum.
_CHUNKS = 32
# One table for each rank is the format that every release reads. It is used unless its padding
# takes more than this many times the amplitudes, plus this many values.
_MOST_PADDING, _FREE_PADDING = 8, 2**22


class _Stored(NamedTuple):
    """A Table whose values are still in the file."""

    tuples: Integers
    states: Excited
    values: h5py.Dataset


def write_amplitudes(parent: h5py.Group, amplitudes: Amplitudes) -> None:
    """Add the group `amplitudes`: a table for each rank if that suits, or else for each part."""
    space, group = amplitudes._space, parent.create_group("amplitudes")
    put(group, "dims", space.dims, np.int64)
    if (patterns := _common_patterns(space)) is not None:
        for order, states in patterns.items():
            _write_table(group.create_group(str(order)), amplitudes, space.tuples.of(order), states)
        return
    raise_version(group, 2)
    for order in () if space.tuples.is_complete else space.orders:
        put(group.require_group("tuples"), str(order), space.tuples.of(order), np.int32)
    tables = group.create_group("tables")
    for number, (tuples, states, _) in enumerate(space.parts):
        _write_table(tables.create_group(str(number)), amplitudes, tuples, states)


def read_amplitudes(parent: h5py.Group, orders: tuple[int, ...]) -> Amplitudes:
    """The amplitudes of these excitation ranks, with all that the kernels rely on checked."""
    dims, tuples, stored = _layout(parent, orders)
    require_memory(24 * sum(table.values.size for table in stored), "reading these amplitudes")
    return from_tables(dims, tuples, _read(stored, dims, None))


def read_pieces(parent: h5py.Group, orders: tuple[int, ...]) -> tuple[Space, Iterator[Table]]:
    """The tuples, as a space without parts, and the amplitudes, read only as they are used."""
    dims, tuples, stored = _layout(parent, orders)
    return Space(dims, tuples, ()), _read(stored, dims, _PIECE)


def _read(stored: list[_Stored], dims: tuple[int, ...], piece: int | None) -> Iterator[Table]:
    for tuples, states, values in (table for table in stored if table.values.size):
        step = len(tuples) if piece is None else 1 + piece // states.shape[1]
        for rows in (slice(start, start + step) for start in range(0, len(tuples), step)):
            table = Table(tuples[rows], states, take(values, np.float64, rows))
            yield from _without_padding(table, dims)


def _layout(
    parent: h5py.Group, orders: tuple[int, ...]
) -> tuple[tuple[int, ...], Tuples, list[_Stored]]:
    group = member(parent, "amplitudes")
    dims = tuple(get(group, "dims", np.int64, None).tolist())
    require(
        0 < len(dims) <= MAX_FRAGMENTS and min(dims) > 0 and max(dims) <= MAX_STATES,
        f"{group.name}/dims is outside the limits",
    )
    if version_of(group) > 1 and "tables" in group:
        return dims, *_layout_by_part(group, dims, orders)
    require(set(group) <= {"dims", *map(str, orders)}, f"{group.name} does not fit the order")
    tuples = Tuples(len(dims), orders)
    tables = []
    for order in orders:
        stored = member(group, str(order))
        table = _open_table(stored, dims, order, tuples.count(order))
        require(
            np.array_equal(table.tuples, tuples.of(order)),
            f"{stored.name}/fragments does not list every tuple, by its last fragment first",
        )
        tables.append(table)
    return dims, tuples, tables


def _common_patterns(space: Space) -> dict[int, Excited] | None:
    """For each rank, the states of all its parts; None if that would mostly store zeros."""
    if not space.tuples.is_complete:
        return None
    patterns, most = {}, _MOST_PADDING * space.size + _FREE_PADDING
    for order in space.orders:
        own = [part.states for part in space.parts if part.order == order]
        states = _symmetrized(np.hstack([np.zeros((order, 0), np.int16), *own]), most)
        most -= states.shape[1] * space.tuples.count(order)
        if most < 0:
            return None
        patterns[order] = states
    return patterns


def _symmetrized(states: Excited, most: float = math.inf) -> Excited:
    """Every permutation of each column, once and in lexical order; given up past `most`."""
    rows = numbered_rows(states.T.astype(np.int64))[0]
    for last in range(1, len(states)):
        images = [rows]
        for other in range(last if len(rows) <= most else 0):
            images.append(rows.copy())
            images[-1][:, [other, last]] = rows[:, [last, other]]
        rows = numbered_rows(np.vstack(images))[0]
    return rows.T.astype(np.int16)


def _write_table(
    group: h5py.Group, amplitudes: Amplitudes, tuples: Integers, states: Excited
) -> None:
    put(group, "fragments", tuples, np.int32)
    put(group, "states", states.T + 1, np.int32)
    shape = (len(tuples), states.shape[1])
    if not math.prod(shape):
        put(group, "values", np.zeros(shape), np.float64)
        return
    rows = min(shape[0], max(1, _PIECE // _CHUNKS // shape[1]))
    values = group.create_dataset(
        "values", shape, np.float64, chunks=(rows, shape[1]), fletcher32=True
    )
    for start in range(0, len(tuples), _CHUNKS * rows):
        values[start : start + _CHUNKS * rows] = amplitudes._read(
            tuples[start : start + _CHUNKS * rows], states
        )


def _open_table(
    group: h5py.Group, dims: tuple[int, ...], order: int | None, rows: int | None
) -> _Stored:
    states = get(group, "states", np.int64, None, order).T - 1
    require(
        ((states >= 0) & (states < max(dims) - 1)).all(),
        f"{group.name}/states has an unknown state",
    )
    if rows is not None:  # the one table of its rank
        closure = _symmetrized(states)
        require(closure.shape == states.shape, f"{group.name}/states lacks a permutation of a row")
        require(np.array_equal(closure, states), f"the rows of {group.name}/states do not ascend")
    values = dataset(group, "values", np.float64, rows, states.shape[1])
    require_memory(16 * len(states) * len(values), "reading these amplitudes")
    tuples = get(group, "fragments", np.int64, len(values), len(states))
    return _Stored(tuples, states.astype(np.int16), values)


def _without_padding(table: Table, dims: tuple[int, ...]) -> Iterator[Table]:
    sizes = np.array(dims)[table.tuples] - 1
    for members in equal_rows(sizes):
        inside = (sizes[members[0]] > table.states.T).all(axis=1)
        values = table.values if len(members) == len(sizes) else table.values[members]
        require(not values[:, ~inside].any(), "it excites a state that a fragment lacks")
        yield Table(
            table.tuples[members],
            table.states[:, inside],
            values if inside.all() else values[:, inside],
        )


def _layout_by_part(
    group: h5py.Group, dims: tuple[int, ...], orders: tuple[int, ...]
) -> tuple[Tuples, list[_Stored]]:
    listed = None
    if "tuples" in group:
        listed = {k: get(member(group, "tuples"), str(k), np.int64, None, k) for k in orders}
        for rows in filter(len, listed.values()):
            checked_tuples(rows, len(dims), f"{group.name}/tuples")
    tuples, stored = Tuples(len(dims), orders, listed), member(group, "tables")
    tables = [_open_table(member(stored, str(n)), dims, None, None) for n in range(len(stored))]
    for number, table in enumerate(tables):
        what = f"{stored.name}/{number}"
        require(len(table.states) in orders and table.values.size, f"{what} does not fit the order")
        checked_tuples(table.tuples, len(dims), what)
        is_distinct = find_states(table.states, table.states) == np.arange(table.states.shape[1])
        require(is_distinct.all(), f"{what}/states repeats a row")
    for order in orders:
        places = np.concatenate(
            [[-1], *(tuples.find(t.tuples) for t in tables if len(t.states) == order)]
        )
        require(
            len(np.unique(places)) == len(places),
            f"{stored.name} repeats a tuple, or has one not listed",
        )
    return tuples, tables
