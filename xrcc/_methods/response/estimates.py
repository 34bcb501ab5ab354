"""Cheap pieces of H between excitations. They guide the iterations and never enter a result."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._methods.low_elements import BRA, KET, LEVEL, Elements, read


class _Pairs(NamedTuple):
    """For pairs of fragments of equal sizes: tables[entry[pair], kind, u, v] over excited states.

    The kinds are the interaction of u with v, and the hops of an excitation from v to u and back.
    """

    pairs: Tuples
    entry: Integers
    tables: Floats

    @classmethod
    def of(cls, count: int, elements: Elements) -> "_Pairs":
        listed, entry = Tuples(count, (2,), {2: elements.tuples}), np.empty_like(elements.entry)
        entry[listed.find(elements.tuples)] = elements.entry
        return cls(listed, entry, elements.tables)

    def find(self, pairs: Integers) -> tuple[Integers, Integers]:
        """The rows of `pairs` that are here, and their entries."""
        position = self.pairs.find(pairs)
        rows = np.flatnonzero(position >= 0)
        return rows, self.entry[position[rows]]


class Estimates:
    """`gaps[fragment, excited state]` is infinite for a state that the fragment lacks."""

    def __init__(self, operator: NormalOrdered) -> None:
        self._operator, self.gaps = operator, operator.gaps
        found = read(operator, [(LEVEL, LEVEL), (BRA, KET), (KET, BRA)])
        self._pairs = [_Pairs.of(len(self.gaps), elements) for elements in found]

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
