"""One term of a twin."""

import functools
from typing import Any

import numpy as np

from derive.dense.conventions import Array

# The search for the best order of more operands than these takes longer than it saves.
_MOST_FOR_OPTIMAL = 5


def contract(subscripts: str, sign: str, odd: Array | None, *operands: Array) -> Array:
    """einsum, with the term's sign if there are fermions.

    `sign` lists pairs such as "aA*bV": -1 where state A of fragment a and V of b are both `odd`.
    """
    path = _best_path(subscripts, tuple(operand.shape for operand in operands))
    inputs, output = subscripts.split("->")
    arrays, pairs = [], [] if odd is None else sign.split()
    for array, axes in zip(operands, inputs.split(","), strict=True):
        own = [pair for pair in pairs if set(pair) <= {"*", *axes}]
        pairs = [pair for pair in pairs if pair not in own]
        arrays.append(_signed(array, axes, own, odd))
    return _signed(np.einsum(subscripts, *arrays, optimize=path), output, pairs, odd)


def _signed(array: Array, axes: str, pairs: list[str], odd: Array | None) -> Array:
    if odd is None or not pairs:
        return array
    grid: dict[str, Array] = dict(zip(axes, np.indices(array.shape, sparse=True), strict=True))
    count = sum(
        odd[grid[m], grid[a]] * odd[grid[n], grid[b]] for m, a, _, n, b in map(tuple, pairs)
    )
    return array * (1 - 2 * (count % 2))


@functools.cache
def _best_path(subscripts: str, shapes: tuple[tuple[int, ...], ...]) -> Any:
    """NumPy's default limit on the size of intermediates would rule out the cheapest orders."""
    search = "optimal" if len(shapes) <= _MOST_FOR_OPTIMAL else "greedy"
    operands = [np.broadcast_to(0.0, shape) for shape in shapes]
    return np.einsum_path(subscripts, *operands, optimize=(search, 2**62))[0]
