"""Cheap pieces of H between excitations. They guide the iterations and never enter a result."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.lookup import by_dims
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered, reduced, summed_rows
from xrcc._linalg.indexing import equal_rows, numbered_rows


class _Pairs(NamedTuple):
    """For pairs of fragments of equal sizes: tables[entry[pair], kind, u, v] over excited states.

    The kinds are the interaction of u with v, and the hops of an excitation from v to u and back.
    """

    pairs: Tuples
    entry: Integers
    tables: Floats

    @classmethod
    def of(cls, count: int, pairs: Integers, entry: Integers, tables: Floats) -> "_Pairs":
        listed, sorted_entry = Tuples(count, (2,), {2: pairs}), np.empty_like(entry)
        sorted_entry[listed.find(pairs)] = entry
        return cls(listed, sorted_entry, tables)

    def find(self, pairs: Integers) -> tuple[Integers, Integers]:
        """The rows of `pairs` that are here, and their entries."""
        position = self.pairs.find(pairs)
        rows = np.flatnonzero(position >= 0)
        return rows, self.entry[position[rows]]


class Estimates:
    """`gaps[fragment, excited state]` is infinite for a state that the fragment lacks."""

    def __init__(self, operator: NormalOrdered) -> None:
        self._operator, self.gaps = operator, operator.gaps
        self._pairs = [*_of_blocks(operator), *_of_factors(operator)]

    def diagonal(self, space: Space) -> Floats:
        """The energy of each excitation, with the interactions within its pairs."""
        diagonal = space.sums(self.gaps)
        for part in space.parts:
            for a, b in combinations(range(part.order), 2):
                for pairs in self._pairs:
                    rows, entries = pairs.find(part.tuples[:, [a, b]])
                    if len(rows):
                        used, number = np.unique(entries, return_inverse=True)
                        shifts = pairs.tables[used[:, None], 0, part.states[a], part.states[b]]
                        part.of(diagonal)[rows] += shifts[number]
        return diagonal

    def singles(self, fragments: Integers, states: Integers) -> Floats:
        """The symmetric part of H between these single excitations."""
        matrix = np.zeros((len(fragments),) * 2)
        first, second = np.nonzero(fragments[:, None] == fragments)
        for listed, fock in self._operator.fock():
            row = np.full(len(self.gaps), -1)
            row[listed] = np.arange(len(listed))
            i, j = (x[row[fragments[first]] >= 0] for x in (first, second))
            own = row[fragments[i]]
            matrix[i, j] += fock[own, states[i] + 1, states[j] + 1] - (i == j) * fock[own, 0, 0]
        first, second = np.nonzero(fragments[:, None] < fragments)
        signs = np.ones(len(fragments))
        if fermions := self._operator.fermions:  # |o><u| |v><o| takes u to v with this sign
            signs = np.array(
                [
                    (-1.0) ** (fermions[m][u + 1] - fermions[m][0])
                    for m, u in zip(fragments, states, strict=True)
                ]
            )
        for pairs in self._pairs:
            rows, entries = pairs.find(np.column_stack([fragments[first], fragments[second]]))
            i, j = first[rows], second[rows]
            matrix[i, j] += pairs.tables[entries, 1, states[i], states[j]]
            matrix[j, i] += pairs.tables[entries, 2, states[i], states[j]] * signs[i]
        return (matrix + matrix.T) / 2


def _of_blocks(operator: NormalOrdered) -> Iterator[_Pairs]:
    for alike in by_dims(operator.blocks.get(2, ())):
        u, v = np.ix_(*map(np.arange, alike.dims))
        where: list[Any] = [(u, v, u, v), (u, 0, 0, v), (0, v, u, 0)]
        levels, *hops = alike.read(
            np.array([np.ravel_multi_index(x, alike.dims * 2) for x in where])
        ).swapaxes(0, 1)
        shifts = levels - levels[:, :, :1] - levels[:, :1] + levels[:, :1, :1]
        tables = np.stack([shifts, *hops], axis=1)[:, :, 1:, 1:]
        yield _Pairs.of(len(operator.dims), alike.tuples, alike.source, tables)


def _of_factors(operator: NormalOrdered) -> Iterator[_Pairs]:
    dims, stacks = np.array(operator.dims), operator.factored.stacks
    found: dict[tuple[int, ...], list[tuple[Integers, Floats]]] = {}

    def lines(numbers: Integers, order: list[int]) -> Floats:
        """[term, (level, bra or ket), operator, excited state]."""
        distinct, back = np.unique(numbers, return_inverse=True)
        a = np.array([stacks[n] for n in distinct])
        levels = a.diagonal(axis1=2, axis2=3) - a[:, :, :1, 0]
        return np.stack([levels, a[..., 0], a[:, :, 0]], axis=1)[:, order, :, 1:][back]

    for fragments, numbers, cores in reduced(operator.factored, 2):
        for members in equal_rows(dims[fragments]):
            first, second = (
                lines(numbers[members, 0], [0, 1, 2]),
                lines(numbers[members, 1], [0, 2, 1]),
            )
            tables = first.swapaxes(2, 3) @ cores[members, None] @ second
            found.setdefault(tables.shape[2:], []).append((fragments[members], tables))
    for entries in found.values():
        pairs, number = numbered_rows(np.vstack([pairs for pairs, _ in entries]))
        tables = summed_rows(number, np.concatenate([tables for _, tables in entries]), len(pairs))
        yield _Pairs.of(len(dims), pairs, np.arange(len(pairs)), tables)
