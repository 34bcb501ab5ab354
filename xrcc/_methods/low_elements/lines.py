"""The elements of H in which few fragments leave their reference.

Each fragment of an element takes one line of its matrix: BRA is <u|..|0>, KET is <0|..|u>, and
LEVEL is <u|..|u> - <0|..|0>. So (BRA, KET) is a hop from the second fragment to the first, and
(LEVEL, LEVEL) the interaction of two excitations. The work is linear in the terms.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.lookup import by_dims
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import NormalOrdered, reduced, summed_rows
from xrcc._linalg.indexing import equal_rows, numbered_rows

BRA, KET, LEVEL = range(3)

Patterns = Sequence[tuple[int, ...]]


class Elements(NamedTuple):
    """Distinct `tuples` of equal sizes. Row r has tables[entry[r], pattern, u1, ..., uk].

    `u` counts from the first excited state. With fermions, the elements multiply operator products.
    """

    tuples: Integers
    entry: Integers
    tables: Floats


def read(operator: NormalOrdered, patterns: Patterns) -> list[Elements]:
    """The elements of some patterns of one length. Those of a tuple that recurs add up."""
    return [*_of_blocks(operator, patterns), *_of_factors(operator, patterns)]


def _of_blocks(operator: NormalOrdered, patterns: Patterns) -> Iterator[Elements]:
    for alike in by_dims(operator.blocks.get(len(patterns[0]), ())):
        size, axes = math.prod(alike.dims), range(len(alike.dims))
        steps = {BRA: size, KET: 1, LEVEL: size + 1}
        grids = np.ix_(*(np.arange(alike.dims[a]) * math.prod(alike.dims[a + 1 :]) for a in axes))
        tables = alike.read(np.array([sum(grids[a] * steps[p[a]] for a in axes) for p in patterns]))
        for (k, pattern), a in itertools.product(enumerate(patterns), axes):
            if pattern[a] == LEVEL:
                tables[:, k] -= tables[:, k].take([0], axis=1 + a)
        excited = (slice(None),) * 2 + (slice(1, None),) * len(axes)
        yield Elements(alike.tuples, alike.source, tables[excited])


def _of_factors(operator: NormalOrdered, patterns: Patterns) -> Iterator[Elements]:
    dims, stacks = np.array(operator.dims), operator.factored.stacks
    by_shape: dict[tuple[int, ...], list[Elements]] = defaultdict(list)
    for fragments, numbers, cores in reduced(operator.factored, rank := len(patterns[0])):
        # Terms that differ only in their cores are added first.
        keys, number = numbered_rows(np.hstack([fragments, numbers]))
        fragments, numbers = keys[:, :rank], keys[:, rank:]
        cores = summed_rows(number, cores, len(keys))
        for rows in equal_rows(dims[fragments]):
            content = np.hstack([numbers[rows], cores[rows].reshape(len(rows), -1).view(np.int64)])
            as_bytes = np.ascontiguousarray(content).view(f"V{8 * content.shape[1]}").ravel()
            _, first, entry = np.unique(as_bytes, return_index=True, return_inverse=True)
            tables = _contracted(stacks, numbers[rows[first]], cores[rows[first]], patterns)
            by_shape[tables.shape[2:]].append(Elements(fragments[rows], entry, tables))
    return map(_joined, by_shape.values())


def _contracted(
    stacks: Sequence[Floats], numbers: Integers, cores: Floats, patterns: Patterns
) -> Floats:
    """tables[term, pattern, u1, ..., uk], the sum of core[p1, ...] line[p1, u1] ..."""
    tables, shape = cores[:, None], []
    for own, wanted in zip(numbers.T, np.transpose(patterns), strict=True):
        distinct, back = np.unique(own, return_inverse=True)
        lines = np.array([_lines(stacks[n]) for n in distinct])[:, wanted][back]
        rest = math.prod(tables.shape[2:]) // lines.shape[2]
        tables = tables.reshape(*tables.shape[:2], lines.shape[2], rest).swapaxes(2, 3) @ lines
        shape.append(lines.shape[3])
    return tables.reshape(len(cores), len(patterns), *shape)


def _lines(stack: Floats) -> list[Floats]:
    levels = stack.diagonal(axis1=1, axis2=2)
    return [stack[:, 1:, 0], stack[:, 0, 1:], levels[:, 1:] - levels[:, :1]]


def _joined(parts: list[Elements]) -> Elements:
    starts = np.cumsum([0, *(len(part.tables) for part in parts)])
    entry = np.concatenate([part.entry + n for part, n in zip(parts, starts, strict=False)])
    tuples, tables = np.vstack([x.tuples for x in parts]), np.concatenate([x.tables for x in parts])
    distinct, number = numbered_rows(tuples)
    if len(distinct) == len(tuples):
        return Elements(tuples, entry, tables)
    summed = summed_rows(number, tables, len(distinct), entry)
    return Elements(distinct, np.arange(len(distinct)), summed)


def uniform_energies(terms: Terms, count: int) -> Floats:
    """For each i below `count`, the energy of all fragments in state i, less the constant."""
    energies = np.zeros(count)
    for alike in by_dims(terms.blocks):
        where = np.ravel_multi_index((np.arange(count),) * 2 * len(alike.dims), alike.dims * 2)
        energies += alike.counts @ alike.read(np.asarray(where))
    for _, numbers, cores in terms.groups:
        values = cores[..., None]
        for own in numbers.T:
            distinct, back = np.unique(own, return_inverse=True)
            levels = np.array([terms.stacks[n][:, range(count), range(count)] for n in distinct])
            values = np.einsum("tp...i,tpi->t...i", values, levels[back])
        energies += values.sum(axis=0)
    return energies


def forces_on(terms: Terms, m: int) -> Iterator[tuple[int, Floats]]:
    """For each term on m and another fragment n: n, and <i 0|H|j v> as [i, j, v]."""
    for tuples, block in terms.blocks:
        rank = len(block.dims)
        rows, places = np.nonzero(tuples == m)
        dense = block.dense() if rank > 1 and len(rows) else np.zeros(0)
        for (row, a), b in itertools.product(zip(rows, places, strict=True), range(rank)):
            if a != b:
                free = (a, rank + a, rank + b)
                part = dense[tuple(slice(None) if x in free else 0 for x in range(2 * rank))]
                yield tuples[row, b], part if a < b else part.swapaxes(1, 2)
    for core, fragments, stacks in (term for term in terms.factored if m in term.fragments):
        own, axes = fragments.index(m), set(range(len(fragments)))
        for b in axes - {own}:
            factors: list[Any] = [x for c in axes - {own, b} for x in (stacks[c][:, 0, 0], [c])]
            operands: list[Any] = [core, sorted(axes), *factors, [own, b]]
            pair = np.einsum(*operands)
            yield fragments[b], np.tensordot(stacks[own], pair @ stacks[b][:, 0], (0, 0))
