"""Vectorised integer bookkeeping."""

import math

import numpy as np

from xrcc._base.checks import Integers

_PIECE = 2**18  # elements, few enough to stay in cache


def distinct(values: Integers) -> Integers:
    """The values once each, ascending. np.unique hashes integers, which is many times slower."""
    ordered = np.sort(values, axis=None)
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]


def find(ascending: Integers, values: Integers) -> Integers:
    """The position of each value, or -1."""
    if not len(ascending):
        return np.full(np.shape(values), -1)
    where = np.minimum(np.searchsorted(ascending, values), len(ascending) - 1)
    return np.where(ascending[where] == values, where, -1)


def numbered(values: Integers) -> tuple[Integers, Integers]:
    """The distinct non-negative values, and the position of each value among them."""
    if len(values) and values.max() < 8 * len(values):
        present = np.bincount(values) > 0
        return np.flatnonzero(present), (np.cumsum(present) - 1)[values]
    unique = distinct(values)
    return unique, np.searchsorted(unique, values)


def numbered_rows(rows: Integers) -> tuple[Integers, Integers]:
    """The distinct rows in lexical order, and the position of each row among them."""
    number = np.zeros(len(rows), np.int64)
    for column in rows.T:
        number = numbered(number * (column.max(initial=0) + 1) + column)[1]
    unique = np.empty((number.max(initial=-1) + 1, rows.shape[1]), np.int64)
    unique[number] = rows
    return unique, number


def starts(counts: Integers) -> Integers:
    """Where each of consecutive runs begins."""
    return np.cumsum(counts) - counts


def runs(counts: Integers) -> tuple[Integers, Integers]:
    """For consecutive runs of these lengths: each element's run, and its position in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - starts(counts)[run]


def equal_rows(rows: Integers) -> list[Integers]:
    """The positions of each distinct row, ascending, with the rows in lexical order."""
    if len(rows) < 2 or (rows == rows[0]).all():
        return [np.arange(len(rows))] * bool(len(rows))
    order = np.lexsort(rows.T[::-1])
    return np.split(order, np.flatnonzero(np.diff(rows[order], axis=0).any(axis=1)) + 1)


def ascending_tuples(count: int, length: int) -> Integers:
    """All ascending tuples out of `count`, ordered by their last member first."""
    tuples = np.zeros((1, 0), np.int64)
    for k in range(length):
        counts = binomials(count, k)
        last, prefix = runs(counts)
        tuples = np.column_stack([tuples[prefix], last])
    return tuples


def binomials(count: int, k: int) -> Integers:
    """C(m, k) for each m below `count`; ascending (m1, m2, ...) is row C(m1, 1) + C(m2, 2) + ..."""
    return np.array([math.comb(m, k) for m in range(count)], np.int64)


def pieces(count: int, size: int) -> list[Integers]:
    """range(count) in consecutive pieces, for work on `size` elements of each at a time."""
    return np.array_split(np.arange(count), min(count, 1 + count * size // _PIECE)) if count else []
