"""Cuts a product into BLAS calls that suit the cache and the threads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._linalg.indexing import runs

PACKING = 30  # packing one element, in multiplications by BLAS
_CACHED = 2**15  # doubles that stay in a core's own cache
_LONGEST = 2048  # rows or columns of one matrix; bounds a thread's buffers

_I, _K, _J = range(3)
# For each of a, b and c: its dimensions, and its columns in a `Group`, a start and two strides.
_OPERANDS = (((_I, _K), 3), ((_K, _J), 6), ((_I, _J), 9))


class Tasks(NamedTuple):
    """`Task` structures, how many a thread takes at once, and the doubles that it needs."""

    table: Integers
    chunk: int
    scratch: int


def plan_tasks(blocks: Integers, states: Integers, widths: Sequence[int], threads: int) -> Tasks:
    """Each block of fragments with each group of states; `widths` are those of a, b and c."""
    for side in (_I, _J, _K):
        blocks = _split(blocks, side, _cached_parts(blocks, side, widths))
    block, group = np.divmod(np.arange(len(blocks) * len(states)), len(states))
    fits = np.sum(_sizes(blocks, widths), axis=0) <= 2 * _CACHED
    tasks = np.column_stack([blocks[block], fits[block] & (group == 0), group])
    for side in (_I, _J):
        tasks = _split(tasks, side, -(-_lengths(tasks, states)[side] // _LONGEST))
    # The groups of a block read the same rows, so one thread takes them all if there are enough.
    chunk = len(states)
    if threads > 1 and len(blocks) < 16 * threads:
        tasks, chunk = _balanced(tasks, states, threads), 1
    m, k, n = _lengths(tasks, states)
    offsets = (states[:, :3] * np.roll(states[:, :3], 1, axis=1)).max()
    return Tasks(tasks, chunk, int((m * k + k * n + m * n).max() + offsets))


def _lengths(tasks: Integers, states: Integers) -> Integers:
    return (tasks[:, :3] * states[tasks[:, -1], :3]).T


def _cost(tasks: Integers, states: Integers) -> Floats:
    m, k, n = _lengths(tasks, states).astype(float)
    return m * k * n + PACKING * (m * k + k * n + m * n)


def _sizes(blocks: Integers, widths: Sequence[int]) -> list[Integers]:
    """The doubles in the rows that each block reads or writes, for a, b and c."""
    return [
        blocks[:, dimensions].prod(axis=1) * width
        for (dimensions, _), width in zip(_OPERANDS, widths, strict=True)
    ]


def _cached_parts(blocks: Integers, side: int, widths: Sequence[int]) -> Integers:
    """A thin product is all packing, so its rows should stay in cache from group to group."""
    sizes = _sizes(blocks, widths)
    # The operand that lacks this dimension is packed again for every part.
    repeated = sizes.pop(next(n for n, (own, _) in enumerate(_OPERANDS) if side not in own))
    return np.where(repeated <= _CACHED // 4, -(-(sizes[0] + sizes[1]) // _CACHED), 1)


def _balanced(tasks: Integers, states: Integers, threads: int) -> Integers:
    """No task much above a fair share, and the largest first."""
    share = _cost(tasks, states).sum() / threads / (1 if len(tasks) == 1 else 3)
    parts = np.ceil(_cost(tasks, states) / share - 0.2).astype(np.int64)
    rows, _, columns = _lengths(tasks, states)
    tall = np.where(tasks[:, _J] < parts, True, (rows >= columns) & (tasks[:, _I] >= parts))
    tasks = np.concatenate(
        [_split(tasks[tall], _I, parts[tall]), _split(tasks[~tall], _J, parts[~tall])]
    )
    return tasks[np.argsort(-_cost(tasks, states), kind="stable")]


def _split(table: Integers, side: int, parts: Integers) -> Integers:
    """Cut each `Group` of fragments into `parts` along one dimension."""
    parts = np.clip(parts, 1, table[:, side])
    row, part = runs(parts)
    table, parts = table[row], parts[row]
    start, stop = table[:, side] * part // parts, table[:, side] * (part + 1) // parts
    table[:, side] = stop - start
    for dimensions, column in _OPERANDS:
        if side in dimensions:
            table[:, column] += start * table[:, column + 1 + dimensions.index(side)]
    return table
