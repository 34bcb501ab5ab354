"""H between the reference and its single and double excitations, as sparse matrices."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.indexing import runs, starts
from xrcc._methods import low_elements
from xrcc._methods.low_elements import BRA, KET, LEVEL, Elements
from xrcc._parallel.shares import Share

_PATTERNS = [(BRA, KET), (KET, BRA), (BRA, BRA), (KET, KET), (LEVEL, LEVEL)]
# Weak elements are left out, which makes the check 4 to 40 times quicker. A coupling V goes if
# V * min(_NEIGHBOURS, the most partners of any fragment) < _WEAK_COUPLINGS * gap.
_NEIGHBOURS, _WEAK_COUPLINGS = 32, 0.02
# An interaction of two excitations is left out below this share of their gaps.
_WEAK_SHIFT = 0.1
# In those two tests a gap counts as this share of the scale of H at least, or all would be kept.
_LEAST_GAP = 1e-3
# Product states with every fragment in the same state are tried for this many states.
_UNIFORM = 4

# Rows, columns and values; entries at the same place add up.
Entries = tuple[Integers, Integers, Floats]


class Excitations:
    """Every member of the team passes its `part` of H, and gets the same for the whole.

    Indices i and j run over the excited states of all fragments.

    fragments[i], states[i]   which excitation it is
    labels[i]                 how it changes the charge and the fermions, as one additive number
    gaps[i]                   its energy in the mean field
    reach[i]                  the sum, over other fragments, of the norm of <j|H|i> on each
    hops[i, j], pairs[i, j]   <i|H|j> for i != j, and <ij|H|0>, where both labels are 0. They are
                              A and B of the random-phase approximation.
    shifts[i, j]              the interaction of i < j, where their labels cancel
    uniform[k]                the energy with every fragment in state k, above the reference's
    """

    def __init__(
        self, operator: NormalOrdered, part: Terms, labels: Integers, scale: float
    ) -> None:
        dims, team, self.labels = np.array(part.dims), operator.team, labels
        self._first, self._share = starts(dims - 1), Share.within(team)
        self.fragments, states = runs(dims - 1)
        self.states, self.gaps = states + 1, operator.gaps[self.fragments, states]
        uniform = low_elements.uniform_energies(part, min(_UNIFORM, int(dims.min())))
        self.uniform, self.reach = uniform - uniform[0], np.zeros(len(labels))
        pairs = [self._owned(x) for x in low_elements.read(operator, _PATTERNS) if x.tables.size]
        partners = np.zeros(len(dims))
        for elements in pairs:
            partners += np.bincount(elements.tuples.ravel(), minlength=len(dims))
            self._add_reach(elements)
        for array in (self.uniform, self.reach, partners):
            team.sum(array)

        smallest = np.full((2, dims.max() - 1), np.inf)
        gaps, neutral = np.maximum(abs(self.gaps), _LEAST_GAP * scale), labels == 0
        np.minimum.at(smallest[0], states[neutral], gaps[neutral])
        np.minimum.at(smallest[1], states, gaps)
        coupling = smallest[0] * _WEAK_COUPLINGS / np.clip(partners.max(), 1, _NEIGHBOURS)
        down, up, create, destroy, shifts = (
            [self._above(elements, k, floors) for elements in pairs]
            for k, floors in enumerate(np.sqrt([coupling] * 4 + [smallest[1] * _WEAK_SHIFT]))
        )
        hops = [*down, *((j, i, value) for i, j, value in up), *self._within(operator)]

        def summed(entries: list[Entries], test: Callable[[Integers, Integers], Any]) -> Any:
            first, *others = team.gather(_matrix(entries, test, len(labels)))
            return sum(others, first)

        forth, created, destroyed = (
            summed(entries, lambda i, j: neutral[i] & neutral[j])
            for entries in (hops, create, destroy)
        )
        self.hops, half = _mean(forth, forth.T.tocsr()), _mean(created, destroyed)
        self.pairs = half + half.T
        self.shifts = summed(shifts, lambda i, j: labels[i] == -labels[j])

    def _owned(self, elements: Elements) -> Elements:
        """This member's pairs, in the order of their entries."""
        rows = np.flatnonzero(self._share.owns(elements.tuples, len(self._first)))
        rows = rows[np.argsort(elements.entry[rows], kind="stable")]
        return Elements(elements.tuples[rows], elements.entry[rows], elements.tables)

    def _add_reach(self, elements: Elements) -> None:
        """For each partner, the norm of the hops to its states."""
        squares = abs(elements.tables[:, 0] * elements.tables[:, 1])
        for fragments, axis in zip(elements.tuples.T, (2, 1), strict=True):
            uses = csr_array(
                (np.ones(len(fragments)), (fragments, elements.entry)),
                (len(self._first), len(squares)),
            )
            sums, own = uses @ np.sqrt(squares.sum(axis=axis)), np.unique(fragments)
            self.reach[self._first[own, None] + np.arange(sums.shape[1])] += sums[own]

    def _above(self, elements: Elements, pattern: int, floors: Floats) -> Entries:
        """The elements [u, v] of a pattern that exceed floors[u] floors[v]."""
        tables = elements.tables[:, pattern]
        least = np.outer(floors[: tables.shape[1]], floors[: tables.shape[2]])
        entry, u, v = np.nonzero(abs(tables) > least)
        counts = np.bincount(elements.entry, minlength=len(tables))
        # An element recurs on each pair that shares its table: millions, in a long chain.
        times = counts[entry]
        pair = (starts(counts)[entry] - starts(times)).repeat(times)
        pair += np.arange(len(pair))
        i, j = (self._first.astype(np.int32)[own][pair] for own in elements.tuples.T)
        i += u.astype(np.int32).repeat(times)
        j += v.astype(np.int32).repeat(times)
        return i, j, tables[entry, u, v].repeat(times)

    def _within(self, operator: NormalOrdered) -> list[Entries]:
        """The mean field between two excited states of one fragment."""
        by_size = defaultdict(list)
        for fragments, matrices in operator.fock():
            by_size[matrices.shape[1]].append((fragments, matrices[:, 1:, 1:]))
        found = []
        for size, parts in by_size.items():
            fragments, matrices = map(np.concatenate, zip(*parts, strict=True))
            owned = self._share.owns(fragments[:, None], len(self._first))
            row, u, v = np.nonzero(matrices * owned[:, None, None] * (1 - np.eye(size - 1)))
            first = self._first[fragments[row]]
            found.append((first + u, first + v, matrices[row, u, v]))
        return found


def _matrix(entries: list[Entries], test: Callable[[Integers, Integers], Any], size: int) -> Any:
    """The sum of the entries that pass the test."""
    kept = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))]
    for i, j, values in entries:
        chosen = slice(None) if (passes := test(i, j)).all() else passes
        kept.append(
            (np.asarray(i[chosen], np.int32), np.asarray(j[chosen], np.int32), values[chosen])
        )
    rows, columns, values = map(np.concatenate, zip(*kept, strict=True))
    matrix = csr_array((values, (rows, columns)), (size, size))
    matrix.sum_duplicates()  # which SciPy 1.13.0 leaves undone
    return matrix


def _mean(forth: Any, back: Any) -> Any:
    """The geometric mean, which no rescaling of the states changes if H is not Hermitian."""
    if np.array_equal(forth.indptr, back.indptr) and np.array_equal(forth.indices, back.indices):
        forth.data = np.sign(forth.data) * np.sqrt(np.maximum(forth.data * back.data, 0))
        return forth
    mean = forth.multiply(back)
    mean.data = np.sqrt(np.maximum(mean.data, 0))
    forth.data = np.sign(forth.data)
    return mean.multiply(forth)
