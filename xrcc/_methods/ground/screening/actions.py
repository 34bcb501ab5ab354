"""How strongly each term of H acts on its fragments, in each of the ways that it can."""

from collections import defaultdict
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._methods.ground.screening import elements
from xrcc._methods.ground.screening.couplings import Coupled
from xrcc._parallel.shares import Share

# On one fragment: from the reference up, from one excited state to another, and back down.
EXCITES, FLAT, DEEXCITES = range(3)
# Every excited state counts a little, since later rounds may give it amplitudes.
_ANY_STATE = 0.01


class Actions:
    """For the `terms[k]` of each rank that this member of a team owns.

    The excited states count as they do in the amplitudes `t`, which also give each fragment a
    typical gap. To excite a fragment includes acting on its single.
    """

    def __init__(self, coupled: Coupled, t: Amplitudes) -> None:
        operator, dims = coupled.operator, np.array(coupled.operator.dims)
        bras, kets, self.gaps = {}, {}, np.full(len(dims), coupled.floor)
        for states, (singles, others) in _populations(t).items():
            excited = np.append(0.0, np.ones(states - 1))
            bras[states] = np.array([excited, excited, 1 - excited])
            kets[states] = np.column_stack([[1.0, 0.0, 0.0], [singles, others, others]])
            if states > 1:
                self.gaps[dims == states] = coupled.gaps[dims == states, : states - 1] @ others
        found = defaultdict(list)
        for alike in elements.coupling_blocks(operator):
            shares = ([own[states] for states in alike.dims] for own in (bras, kets))
            squares = elements.block_squares(alike, *shares)
            found[len(alike.dims)].append((alike.tuples, alike.source, squares))
        stacks = operator.factored.stacks
        overlaps = [elements.overlaps(a, bras[a.shape[1]], kets[a.shape[1]]) for a in stacks]
        for group in elements.coupling_factors(operator, 3):
            squares = elements.factor_squares(group, overlaps)
            own = group.fragments, np.arange(len(squares)), squares
            found[group.fragments.shape[1]].append(own)
        self.terms: dict[int, Integers] = {}
        self._summands: dict[int, Any] = {}
        self._sizes: dict[int, Floats] = {}
        for k, records in found.items():
            self._add(k, records, coupled)

    def sizes(self, rank: int, rows: Integers) -> Floats:
        """[term, the action on each of its fragments as the digits of a number in base 3]."""
        return self._summands[rank][rows] @ self._sizes[rank]

    def largest(self, rank: int, factors: Floats) -> Floats:
        """For each term, a bound on its `sizes` times these factors."""
        return self._summands[rank] @ (self._sizes[rank] * factors).max(axis=1)

    def _add(self, rank: int, records: list[Any], coupled: Coupled) -> None:
        """A shared block has its sizes once, and a sparse matrix sums those of each tuple."""
        from scipy.sparse import csr_array

        tuples, sources, squares = zip(*records, strict=True)
        ends = np.cumsum([0, *map(len, squares)])
        columns = np.concatenate([own + first for own, first in zip(sources, ends, strict=False)])
        rows, terms = coupled.tuples.find(np.vstack(tuples)), coupled.tuples.of(rank)
        summands = csr_array((np.ones(len(rows)), (rows, columns)), (len(terms), ends[-1]))
        if (share := Share.within(coupled.operator.team)).members > 1:
            owned = np.flatnonzero(share.owns(terms, len(self.gaps)))
            terms, summands = terms[owned], summands[owned]
        self.terms[rank], self._summands[rank] = terms, summands
        self._sizes[rank] = np.sqrt(np.vstack(squares))


def _populations(t: Amplitudes) -> dict[int, tuple[Floats, Floats]]:
    """By number of states: each one's largest squared single, and its share in all other tuples."""
    dims = t._space.dims
    singles, others = ({d: np.zeros(d - 1) for d in set(dims)} for _ in range(2))
    for tuples, states, values in t._tables():
        squares = np.einsum("ij,ij->j", values, values)
        for m, u in zip(tuples[0], states, strict=True):
            if len(states) == 1:
                singles[dims[m]][u] = np.maximum(singles[dims[m]][u], abs(values).max(axis=0) ** 2)
            else:
                np.add.at(others[dims[m]], u, squares)
    for shares in others.values():
        shares += (_ANY_STATE * shares.sum() or 1.0) / max(len(shares), 1)
        shares /= shares.sum()
    return {d: (singles[d], others[d]) for d in singles}
