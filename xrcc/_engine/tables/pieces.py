"""The pieces from which a kernel's tables are made; templates/cython/types.pyx.jinja has them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._engine.plan import LEFT, RIGHT, TARGET
from xrcc._linalg.indexing import starts

LANES = 4
SPACES = ("work", "fixed", "t", "w", "r", "s")

# The dimensions (i, k, j) along the rows and the columns of each operand's table.
DIMENSIONS = {TARGET: (0, 2), LEFT: (0, 1), RIGHT: (1, 2)}

_Key = TypeVar("_Key", bound=Hashable)


class Stored(NamedTuple):
    """Where a whole tensor is: `rows` fragment tuples of `width` slots."""

    space: int
    start: int
    width: int
    rows: int

    @property
    def size(self) -> int:
        return self.width * self.rows

    @property
    def span(self) -> tuple[int, int, int]:
        return self.space, self.start, self.size


class Tables:
    """Owns every array that compiled code points into."""

    def __init__(self) -> None:
        self._arrays: dict[int, tuple[np.ndarray, np.ndarray, int]] = {}

    def keep(self, array: np.ndarray) -> int:
        """The address of the array's elements, in C order."""
        if id(array) not in self._arrays:
            contiguous = np.ascontiguousarray(array)
            self._arrays[id(array)] = array, contiguous, contiguous.ctypes.data
        return self._arrays[id(array)][2]

    def struct(self, fields: Sequence[int] | Sequence[Sequence[int]]) -> int:
        """The address of a structure, or an array of them, whose fields are all 64 bits wide."""
        return self.keep(np.array(fields, np.int64))


def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line."""
    array = np.zeros(size + 8)
    start = -array.ctypes.data % 64 // 8
    return array[start : start + size]


def factors(written: int) -> tuple[int, int]:
    """The operands that are read when this one is written."""
    a, b = (operand for operand in (LEFT, TARGET, RIGHT) if operand != written)
    return a, b


def groups(sizes: Integers, a: int, b: int, c: int) -> Integers:
    """The `Group` structures that compute operand c from a and b: a step, or a transpose of it."""
    i, k, j = ((set(DIMENSIONS[x]) & set(DIMENSIONS[y])).pop() for x, y in ((a, c), (a, b), (b, c)))
    columns = [sizes[i], sizes[k], sizes[j]]
    for operand, dimensions in ((a, (i, k)), (b, (k, j)), (c, (i, j))):
        slow, fast = DIMENSIONS[operand]
        stride = {slow: sizes[fast], fast: np.ones_like(sizes[fast])}
        columns += [starts(sizes[slow] * sizes[fast]), *(stride[d] for d in dimensions)]
    return np.column_stack(columns)


def allocate(
    touched: Sequence[Iterable[_Key]], sizes: Mapping[_Key, int]
) -> tuple[dict[_Key, int], int]:
    """Offsets, and their extent, for things that live from their first touch to their last."""
    last = {key: moment for moment, keys in enumerate(touched) for key in keys}
    offsets: dict[_Key, int] = {}
    live: list[_Key] = []
    extent = 0
    for moment, keys in enumerate(touched):
        for key in keys:
            if key in offsets:
                continue
            start = 0
            for other in sorted(live, key=offsets.__getitem__):
                if offsets[other] - start >= sizes[key]:
                    break
                start = offsets[other] + sizes[other]
            offsets[key], extent = start, max(extent, start + sizes[key])
            live.append(key)
        live = [key for key in live if last[key] > moment]
    return offsets, extent
