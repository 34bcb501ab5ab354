"""From a block as users give it to its stored form, on ascending fragments."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Integers
from xrcc._data import grading
from xrcc._data.signs import with_sorting_signs
from xrcc._data.terms import Block, SharedBlock
from xrcc._linalg.indexing import equal_rows
from xrcc._objects.labels import has_length

Parities = tuple[Integers, list[tuple[int, ...]]]


def is_sparse(value: Any) -> bool:
    """Whether it is one of SciPy's sparse arrays, without the time that importing them takes."""
    return hasattr(value, "tocoo")


def checked_block(value: Any, dims: tuple[int, ...], fragments: tuple[int, ...]) -> Block:
    """A copy of a dense or sparse array, with the fragments in the order given."""
    what, size = f"the block of fragments {fragments}", math.prod(dims)
    array = value if is_sparse(value) else checks.number_array(value, what)
    if array.shape not in (dims * 2, (size, size)):
        shapes = " or ".join(map(str, dict.fromkeys([dims * 2, (size, size)])))
        raise ValueError(f"{what} has shape {array.shape}; expected {shapes}")
    if not is_sparse(value):
        return Block.from_array(checks.real_part(array, what).reshape(dims * 2), what=what)
    if size**2 >= 2**63:
        raise ValueError(f"{what} has too many elements to number; add it as products")
    listed = value.tocoo()
    values = checks.real_part(checks.number_array(listed.data, what), what)
    # An element that is listed more than once means the sum.
    positions, back = np.unique(
        np.ravel_multi_index(listed.coords, listed.shape), return_inverse=True
    )
    values = checks.finite(np.bincount(back, values, len(positions)).astype(float), what)
    return Block.from_elements(dims, positions[values != 0], values[values != 0])


def require_equal_sizes(by_length: Sequence[Integers], sizes: Integers) -> None:
    """Refuse tuples that differ in their numbers of states."""
    first, other = by_length[0][0], by_length[-1][0]
    if len(by_length) == 1:
        differing = sizes[by_length[0]] != sizes[first]
        if not differing.any():
            return
        other = by_length[0][differing.any(axis=1).argmax()]
    raise ValueError(
        f"fragments {tuple(first.tolist())} and {tuple(other.tolist())} cannot share a block:"
        " their numbers of states differ"
    )


def ascending(rows: Integers, block: Block, parities: Parities | None) -> list[SharedBlock]:
    """A block on each of `rows`, as one shared block for each way of sorting them."""
    if len(rows) == 1:
        fragments = rows[0].tolist()
        return [SharedBlock(np.array([sorted(fragments)]), _sorted(block, fragments, parities))]
    if parities is None and (rows[:, 1:] > rows[:, :-1]).all():
        return [SharedBlock(rows, block)]
    sorting = np.argsort(rows, axis=1)
    keys = sorting if parities is None else np.hstack([sorting, parities[0][rows]])
    found: dict[Block, list[Integers]] = {}
    for members in equal_rows(keys):
        new = _sorted(block, rows[members[0]].tolist(), parities)
        found.setdefault(new, []).append(np.sort(rows[members], axis=1))
    return [SharedBlock(np.concatenate(parts), new) for new, parts in found.items()]


def _sorted(block: Block, fragments: list[int], parities: Parities | None) -> Block:
    """The same object if nothing changes."""
    in_order = fragments == sorted(fragments)
    if parities is not None:
        counts = [parities[1][parities[0][m]] for m in fragments]
        block = _even(block, counts, tuple(fragments))
        if not in_order:
            block = with_sorting_signs(block, counts, fragments)
    if in_order:
        return block
    return block.reordered(sorted(range(len(fragments)), key=fragments.__getitem__))


def _even(block: Block, counts: list[tuple[int, ...]], fragments: tuple[int, ...]) -> Block:
    odd = grading.odd_elements(block, counts)
    if not np.count_nonzero(block.values[odd]):
        return block
    sizes = abs(block.values) * odd
    if sizes.max() <= checks.ROUNDING * abs(block.values).max():
        return block.without(odd)
    position = sizes.argmax() if block.positions is None else block.positions[sizes.argmax()]
    index = [int(i) for i in np.unravel_index(position, block.dims * 2)]
    raise ValueError(
        f"the block of fragments {fragments} changes the parity of the number of fermions, as in"
        f" its element {index}; a term may create or remove fermions only in pairs"
    )


def monomer_sizes(monomers: Iterable[Any]) -> list[int]:
    """The number of states of each fragment, from its matrix."""
    dims = []
    for m, matrix in enumerate(monomers):
        shape = (
            matrix if is_sparse(matrix) else checks.number_array(matrix, f"monomers[{m}]")
        ).shape
        if len(shape) != 2:
            raise ValueError(f"monomers[{m}] has shape {shape}; expected a matrix")
        dims.append(shape[0])
    return dims


def shared_dimers(dimers: Any, dims: list[int]) -> Iterable[tuple[Any, list[tuple[int, int]]]]:
    """Each distinct object of dimers[m1][m2], with its pairs."""
    count = len(dims)
    if not has_length(dimers, count) or not all(has_length(row, count) for row in dimers):
        raise ValueError(f"dimers must be {count} lists of {count} entries, one per fragment")
    shared: dict[tuple[int, int, int], tuple[Any, list[tuple[int, int]]]] = {}
    for m1, row in enumerate(dimers):
        for m2, block in enumerate(row):
            if block is None:
                continue
            if m1 >= m2:
                raise ValueError(f"dimers[{m1}][{m2}] must be None: give only m1 < m2")
            shared.setdefault((id(block), dims[m1], dims[m2]), (block, []))[1].append((m1, m2))
    return shared.values()
