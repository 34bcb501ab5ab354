"""Amplitudes in HDF5: for each excitation rank, a table of fragments by states."""

import math

import h5py
import numpy as np

from xrcc._base.memory import require_memory
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.patterns import Pattern, strides
from xrcc._data.space import Space, excited_states
from xrcc._data.terms import MAX_FRAGMENTS, MAX_STATES
from xrcc._files.container import dataset, get, member, put, require, take


def write_amplitudes(parent: h5py.Group, amplitudes: Amplitudes) -> None:
    """Add the group `amplitudes`."""
    space, group = amplitudes._space, parent.create_group("amplitudes")
    put(group, "dims", space.dims, np.int64)
    for order, pattern in space.patterns.items():
        table = group.create_group(str(order))
        put(table, "fragments", space.tuples(order), np.int32)
        put(table, "states", pattern.states.T + 1, np.int32)
        put(table, "values", space.part(amplitudes._vector, order), np.float64)


def read_amplitudes(parent: h5py.Group, orders: tuple[int, ...]) -> Amplitudes:
    """The amplitudes of these excitation ranks, with all that the kernels rely on checked."""
    group = member(parent, "amplitudes")
    dims = tuple(get(group, "dims", np.int64, None).tolist())
    require(
        0 < len(dims) <= MAX_FRAGMENTS and min(dims) > 0 and max(dims) <= MAX_STATES,
        f"{group.name}/dims is outside the limits",
    )
    require(set(group) <= {"dims", *map(str, orders)}, f"{group.name} does not fit the order")
    tables = {order: member(group, str(order)) for order in orders}
    space = Space(dims, {k: _pattern(table, k, dims) for k, table in tables.items()})
    values = {
        k: dataset(table, "values", np.float64, math.comb(len(dims), k), len(space.patterns[k]))
        for k, table in tables.items()
    }
    require_memory(16 * space.size, "reading these amplitudes")
    vector = np.zeros(space.size)
    for order, table in tables.items():
        fragments = get(table, "fragments", np.int64, len(values[order]), order)
        require(
            np.array_equal(fragments, space.tuples(order)),
            f"{table.name}/fragments does not list every tuple, ordered by its last fragment first",
        )
        space.part(vector, order)[:] = take(values[order], np.float64)
    if min(dims) <= excited_states(dims):
        require(not vector[space.is_padding()].any(), "it excites a state that a fragment lacks")
    return Amplitudes(space, vector)


def _pattern(table: h5py.Group, order: int, dims: tuple[int, ...]) -> Pattern:
    base = excited_states(dims)
    states = get(table, "states", np.int64, None, order) - 1
    require(((states >= 0) & (states < base)).all(), f"{table.name}/states has an unknown state")
    pattern = Pattern(base, order, states @ np.array(strides(base, order)))
    require((np.diff(pattern.keys) > 0).all(), f"the rows of {table.name}/states do not ascend")
    closure = pattern.symmetrized([("e", (axis,)) for axis in range(order)])
    require(len(closure) == len(pattern), f"{table.name}/states lacks a permutation of a row")
    return pattern
