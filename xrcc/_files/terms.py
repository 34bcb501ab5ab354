"""The blocks and products of a Hamiltonian in HDF5, each kind joined into a few flat arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._data.terms import MAX_RANK, MAX_STATES, Block, Product, SharedBlock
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
    ranks = _counts(group, "rank", None, 1, MAX_RANK)
    tuple_counts = _counts(group, "tuple_count", len(ranks), 1)
    position_counts = _counts(group, "position_count", len(ranks))
    value_counts = _counts(group, "value_count", len(ranks))
    for name, counts in (("fragments", ranks * tuple_counts), ("positions", position_counts)):
        dataset(group, name, np.int64, sum(counts.tolist()))
    dataset(group, "values", np.float64, sum(value_counts.tolist()))
    return ranks, tuple_counts, position_counts, value_counts


def read_blocks(parent: h5py.Group, dims: Integers, share: Share) -> list[SharedBlock]:
    """A share of the blocks; the elements of the others are never read."""
    group = member(parent, "blocks")
    ranks, tuple_counts, position_counts, value_counts = read_counts(parent)
    starts, ends = share.rows(ranks, tuple_counts, value_counts)
    chosen = starts < ends
    require_memory(8 * int((position_counts + value_counts)[chosen].sum()), "reading these blocks")
    blocks = []
    for number, fragments, positions, values in zip(
        np.flatnonzero(chosen),
        _parts(group, "fragments", np.int64, ranks * tuple_counts, chosen),
        _parts(group, "positions", np.int64, position_counts, chosen),
        _parts(group, "values", np.float64, value_counts, chosen),
        strict=True,
    ):
        what = f"block {number} of {group.name}"
        tuples = _checked_tuples(fragments.reshape(-1, ranks[number]), len(dims), what)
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
        blocks.append(SharedBlock(tuples[starts[number] : ends[number]], block))
    return blocks


def write_products(group: h5py.Group, products: Sequence[Product]) -> None:
    """Fill the group `products`. A matrix that many products use is stored once."""
    matrices = {id(matrix): matrix for product in products for matrix in product.matrices}
    numbers = {key: number for number, key in enumerate(matrices)}
    put(group, "coefficient", [product.coefficient for product in products], np.float64)
    put(group, "rank", [len(product.fragments) for product in products], np.int64)
    put(group, "fragments", [m for product in products for m in product.fragments], np.int64)
    put(group, "matrix", [numbers[id(a)] for p in products for a in p.matrices], np.int64)
    put(group, "matrix_size", [len(matrix) for matrix in matrices.values()], np.int64)
    put_joined(group, "matrix_values", [a.reshape(-1) for a in matrices.values()], np.float64)


def read_products(parent: h5py.Group, dims: Integers) -> list[Product]:
    """All of the products."""
    group = member(parent, "products")
    ranks = _counts(group, "rank", None, 1, MAX_RANK)
    coefficients = get(group, "coefficient", np.float64, len(ranks))
    sizes = _counts(group, "matrix_size", None, 1, MAX_STATES)
    dataset(group, "matrix_values", np.float64, sum((sizes**2).tolist()))
    flat = _parts(group, "matrix_values", np.float64, sizes**2, np.ones(len(sizes), bool))
    matrices = [values.reshape(size, size) for values, size in zip(flat, sizes, strict=True)]
    numbers = _counts(group, "matrix", int(ranks.sum()), 0, len(sizes) - 1)
    fragments = get(group, "fragments", np.int64, len(numbers))
    for rank in np.unique(ranks):
        tuples = fragments[np.repeat(ranks == rank, ranks)].reshape(-1, rank)
        _checked_tuples(tuples, len(dims), f"a product of {group.name}")
    require(
        (sizes[numbers] == dims[fragments]).all(),
        f"a matrix of {group.name} does not have the size of its fragment",
    )
    labels, factors = fragments.tolist(), [matrices[number] for number in numbers]
    ends = np.cumsum(ranks).tolist()
    return [
        Product(coefficient, tuple(labels[end - rank : end]), tuple(factors[end - rank : end]))
        for coefficient, rank, end in zip(coefficients.tolist(), ranks.tolist(), ends, strict=True)
    ]


def _counts(
    group: h5py.Group, name: str, length: int | None, least: int = 0, most: int = 2**40
) -> Integers:
    counts = get(group, name, np.int64, length)
    require(
        ((least <= counts) & (counts <= most)).all(),
        f"{group.name}/{name} has a value outside the limits, {least} to {most}",
    )
    return counts


def _checked_tuples(tuples: Integers, count: int, what: str) -> Integers:
    require(tuples.min() >= 0 and tuples.max() < count, f"{what} names an unknown fragment")
    require((tuples[:, 1:] > tuples[:, :-1]).all(), f"the fragments of {what} do not ascend")
    return tuples


def _parts(
    group: h5py.Group, name: str, dtype: Any, lengths: Integers, chosen: NDArray[np.bool_]
) -> Iterator[NDArray[Any]]:
    """The chosen pieces of a joined array whose length is checked; neighbours are read together."""
    found = member(group, name, h5py.Dataset)
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        run = take(found, dtype, slice(offsets[first], offsets[last]))
        yield from np.split(run, offsets[first + 1 : last] - offsets[first])
