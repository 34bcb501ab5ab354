"""The blocks of a Hamiltonian in HDF5, joined into a few flat arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._data.terms import MAX_RANK, Block, SharedBlock
from xrcc._files.container import dataset, get, member, put, put_joined, require, take
from xrcc._parallel.shares import Share


def write_blocks(group: h5py.Group, blocks: Sequence[SharedBlock]) -> None:
    """Fill the group `blocks`."""
    none = np.zeros(0, np.int64)
    positions = [none if b.positions is None else b.positions for _, b in blocks]
    values = [block.values for _, block in blocks]
    put(group, "rank", [tuples.shape[1] for tuples, _ in blocks], np.int64)
    put(group, "tuple_count", [len(tuples) for tuples, _ in blocks], np.int64)
    put(group, "position_count", [part.size for part in positions], np.int64)
    put(group, "value_count", [part.size for part in values], np.int64)
    put_joined(group, "fragments", [tuples.reshape(-1) for tuples, _ in blocks], np.int64)
    put_joined(group, "positions", positions, np.int64)
    put_joined(group, "values", values, np.float64)


def read_counts(parent: h5py.Group) -> tuple[Integers, Integers, Integers, Integers]:
    """The rank of each block, and its numbers of tuples, positions and values."""
    group = member(parent, "blocks")
    ranks = get_counts(group, "rank", None, 1, MAX_RANK)
    tuple_counts = get_counts(group, "tuple_count", len(ranks), 1)
    position_counts = get_counts(group, "position_count", len(ranks))
    value_counts = get_counts(group, "value_count", len(ranks))
    for name, counts in (("fragments", ranks * tuple_counts), ("positions", position_counts)):
        dataset(group, name, np.int64, sum(counts.tolist()))
    dataset(group, "values", np.float64, sum(value_counts.tolist()))
    return ranks, tuple_counts, position_counts, value_counts


def touched_blocks(parent: h5py.Group, count: int, share: Share) -> NDArray[np.bool_]:
    """Whether each block acts on any fragment of a share, out of `count` fragments."""
    ranks, tuple_counts, _, _ = read_counts(parent)
    fragments = get(member(parent, "blocks"), "fragments", np.int64, None)
    block = np.repeat(np.arange(len(ranks)), ranks * tuple_counts)
    return np.bincount(block, share.touches(fragments[:, None], count), len(ranks)) > 0


def read_blocks(
    parent: h5py.Group, dims: Integers, chosen: NDArray[np.bool_] | None = None
) -> list[SharedBlock]:
    """All blocks, or the chosen ones; the elements of the others are never read."""
    group = member(parent, "blocks")
    ranks, tuple_counts, position_counts, value_counts = read_counts(parent)
    chosen = np.ones(len(ranks), bool) if chosen is None else chosen
    require_memory(8 * int((position_counts + value_counts)[chosen].sum()), "reading these blocks")
    blocks = []
    for number, fragments, positions, values in zip(
        np.flatnonzero(chosen),
        get_parts(group, "fragments", np.int64, ranks * tuple_counts, chosen),
        get_parts(group, "positions", np.int64, position_counts, chosen),
        get_parts(group, "values", np.float64, value_counts, chosen),
        strict=True,
    ):
        what = f"block {number} of {group.name}"
        tuples = checked_tuples(fragments.reshape(-1, ranks[number]), len(dims), what)
        states = dims[tuples]
        require((states == states[0]).all(), f"{what} is shared by fragments of unequal sizes")
        shape = tuple(states[0].tolist())
        size = math.prod(shape) ** 2
        require(size < 2**63, f"{what} would have {size} elements")
        dense = not positions.size and values.size == size
        if not dense:
            require(
                positions.size == values.size,
                f"{what} has {values.size} values for {positions.size or size} elements",
            )
            require(
                (np.diff(positions, prepend=-1, append=size) > 0).all()
                and positions.min(initial=0) >= 0,
                f"the positions of {what} do not ascend within its {size} elements",
            )
        block = Block(shape, None if dense else positions, values)
        blocks.append(SharedBlock(tuples, block))
    return blocks


def get_counts(
    group: h5py.Group, name: str, length: int | None, least: int = 0, most: int = 2**40
) -> Integers:
    """Integers within limits."""
    counts = get(group, name, np.int64, length)
    require(
        ((least <= counts) & (counts <= most)).all(),
        f"{group.name}/{name} has a value outside the limits, {least} to {most}",
    )
    return counts


def checked_tuples(tuples: Integers, count: int, what: str) -> Integers:
    """`tuples`, if each row ascends within `count` fragments."""
    require(tuples.min() >= 0 and tuples.max() < count, f"{what} names an unknown fragment")
    require((tuples[:, 1:] > tuples[:, :-1]).all(), f"the fragments of {what} do not ascend")
    return tuples


def get_parts(
    group: h5py.Group, name: str, dtype: Any, lengths: Integers, chosen: NDArray[np.bool_]
) -> Iterator[NDArray[Any]]:
    """The chosen pieces of a joined array whose length is checked; neighbours are read together."""
    found = member(group, name, h5py.Dataset)
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        run = take(found, dtype, slice(offsets[first], offsets[last]))
        yield from np.split(run, offsets[first + 1 : last] - offsets[first])
