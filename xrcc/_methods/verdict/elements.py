"""Elements of H in which at most two fragments leave their reference, read from its terms.

The work is linear in the terms. A pair element is named by a line of each fragment's matrix:
BRA is <u|..|0>, KET is <0|..|u>, and LEVEL is <u|..|u> - <0|..|0>.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from xrcc._base.checks import Floats, Integers
from xrcc._data.lookup import by_dims
from xrcc._data.terms import Terms

BRA, KET, LEVEL = range(3)

# Rows, columns and values; entries at the same place add up.
Entries = tuple[Integers, Integers, Floats]


class Elements:
    """Excited state u of fragment m has the number `first[m] + u - 1`."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self._size = terms, max(terms.dims)
        self.first = np.cumsum([0, *terms.dims]) - np.arange(len(terms.dims) + 1)
        self._blocks = by_dims(terms.blocks)
        # The operators of all stacks are numbered through: tables[line, operator, state].
        self._starts = np.cumsum([0, *map(len, terms.stacks)])
        self._tables = np.zeros((3, self._starts[-1], self._size))
        for start, stack in zip(self._starts, terms.stacks, strict=False):
            lines = (stack[:, :, 0], stack[:, 0], stack.diagonal(axis1=1, axis2=2))
            self._tables[:, start : start + len(stack), : stack.shape[1]] = lines
        self._levels = self._tables[LEVEL]

    def fock(self) -> Any:
        """Sparse [fragment, bra * size + ket], where size is the largest number of states."""
        stacks, count = [], len(self._levels)
        listed = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for fragments, (operators,), weights in self._reduced(1):
            listed.append((fragments.repeat(weights.shape[1]), operators.ravel(), weights.ravel()))
        for alike in self._blocks:
            for a, fragments in enumerate(alike.tuples.T):
                line = _line(alike.dims, a)
                stacks.append(alike.read(np.add.outer(line * math.prod(alike.dims), line)))
                listed.append((fragments, count + alike.source, np.ones(len(fragments))))
                count += len(alike.blocks)
        rows, columns, weights = map(np.concatenate, zip(*listed, strict=True))
        matrices = _flattened([*self._terms.stacks, *stacks], self._size)
        return csr_array((weights, (rows, columns)), (len(self._terms.dims), count)) @ matrices

    def uniform(self, states: int) -> Floats:
        """For each i below `states`, the energy of all fragments in state i, less the constant."""
        energies = np.zeros(states)
        for alike in self._blocks:
            where = sum(_line(alike.dims, a)[:states] for a in range(len(alike.dims)))
            energies += alike.counts @ alike.read(np.multiply(where, math.prod(alike.dims) + 1))
        for state in range(states):
            energies[state] += sum(weights.sum() for *_, weights in self._reduced(0, state))
        return energies

    def pairs(self, lines: Sequence[tuple[int, int]], floors: Floats) -> list[list[Entries]]:
        """For each pair of lines, the entries [excitation, excitation on a later fragment].

        A term is left out of result k where it is below floors[k, u - 1] floors[k, v - 1].
        """
        found: list[list[Entries]] = [[] for _ in lines]
        for k, entries in itertools.chain(
            self._of_blocks(lines, floors), self._of_factored(lines, floors)
        ):
            found[k].append(entries)
        return found

    def _of_blocks(
        self, lines: Sequence[tuple[int, int]], floors: Floats
    ) -> Iterator[tuple[int, Entries]]:
        for alike in self._blocks:
            dims, tuples = alike.dims, alike.tuples
            strides = (math.prod(dims), 1, math.prod(dims) + 1)
            for a, b in itertools.combinations(range(len(dims)), 2):
                where = [
                    np.add.outer(_line(dims, a) * strides[x], _line(dims, b) * strides[y])
                    for x, y in lines
                ]
                for k, part in enumerate(alike.read(np.array(where)).swapaxes(0, 1)):
                    if lines[k] == (LEVEL, LEVEL):
                        part = part - part[:, :1] - part[:, :, :1] + part[:, :1, :1]
                    part = part[:, 1:, 1:].reshape(len(part), -1)
                    floor = np.outer(floors[k, : dims[a] - 1], floors[k, : dims[b] - 1]).ravel()
                    block, place = np.nonzero(abs(part) > floor)
                    element, row = alike.rows(block)
                    u, v = np.divmod(place, max(dims[b] - 1, 1))
                    m, n = self.first[tuples[:, a]][row], self.first[tuples[:, b]][row]
                    yield k, (m + u[element], n + v[element], part[block, place][element])

    def _of_factored(
        self, lines: Sequence[tuple[int, int]], floors: Floats
    ) -> Iterator[tuple[int, Entries]]:
        if not self._terms.factored or self._size == 1:
            return
        tables = [*self._tables[:LEVEL, :, 1:], self._levels[:, 1:] - self._levels[:, :1]]
        reach = [
            [(abs(tables[x]) / floor).max(axis=1) for x in line]
            for line, floor in zip(lines, floors, strict=True)
        ]
        kept: list[list[tuple[np.ndarray, ...]]] = [[] for _ in lines]
        for fragments, (a, b), weights in self._reduced(2):
            for k, (left, right) in enumerate(reach):
                term, p, q = np.nonzero(abs(weights) * left[a][..., None] * right[b][:, None] > 1)
                kept[k].append((*fragments[term].T, a[term, p], b[term, q], weights[term, p, q]))
        for k, (x, y) in enumerate(lines):
            if kept[k]:
                m, n, i, j, weights = map(np.concatenate, zip(*kept[k], strict=True))
                (rows, left), (columns, right) = (
                    self._placed(tables[x], m, i),
                    self._placed(tables[y], n, j),
                )
                core = csr_array((weights, (rows, columns)), (left.shape[0], right.shape[0]))
                total = (left.T @ core @ right).tocoo()
                yield k, (total.row, total.col, total.data)

    def _placed(self, table: Floats, fragments: Integers, operators: Integers) -> tuple[Any, Any]:
        """Numbers the distinct (fragment, operator), and gives their lines [that, excitation]."""
        keys, numbers = np.unique(fragments * len(table) + operators, return_inverse=True)
        fragments, operators = np.divmod(keys, len(table))
        states = np.diff(self.first)[fragments]
        starts = np.append(0, states.cumsum())
        u = np.arange(starts[-1]) - starts[:-1].repeat(states)
        entries = (table[operators.repeat(states), u], self.first[fragments].repeat(states) + u)
        lines = csr_array((*entries, starts), (len(keys), self.first[-1]))
        lines.eliminate_zeros()
        return numbers, lines

    def _reduced(
        self, kept: int, state: int = 0
    ) -> Iterator[tuple[Integers, list[Integers], Floats]]:
        """Factored terms on each `kept` of their fragments, with the others in `state`.

        Yields fragments[term, position], operators[position][term, p] and cores[term, p, ...].
        """
        for fragments, stacks, cores in self._terms.groups:
            rank = fragments.shape[1]
            operators = [
                np.add.outer(self._starts[stacks[:, a]], np.arange(cores.shape[a + 1]))
                for a in range(rank)
            ]
            values = [self._levels[numbers, state] for numbers in operators]
            for axes in itertools.combinations(range(rank), kept):
                others = [x for a in range(rank) if a not in axes for x in (values[a], [rank, a])]
                operands: list[Any] = [cores, [rank, *range(rank)], *others, [rank, *axes]]
                weights = np.einsum(*operands)
                yield fragments[:, axes], [operators[a] for a in axes], weights


def _line(dims: tuple[int, ...], position: int) -> Integers:
    """The product states in which only the fragment at `position` may be excited."""
    return np.arange(dims[position]) * math.prod(dims[position + 1 :])


def _flattened(stacks: Sequence[Floats], size: int) -> Any:
    """Sparse [operator, bra * size + ket]."""
    states = np.repeat([stack.shape[1] for stack in stacks], [len(stack) for stack in stacks])
    starts = np.cumsum([0, *states**2])
    values = np.concatenate([np.zeros(0), *(stack.ravel() for stack in stacks)])
    where = np.flatnonzero(values)
    number = starts.searchsorted(where, side="right") - 1
    bra, ket = np.divmod(where - starts[number], states[number].astype(int))
    return csr_array((values[where], (number, bra * size + ket)), (len(states), size**2))
