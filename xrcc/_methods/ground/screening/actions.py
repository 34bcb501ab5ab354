"""How strongly each term of H acts on its fragments, in each of the ways that it can."""

from collections import defaultdict
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.low_elements import summed_squares
from xrcc._parallel.shares import Share

# On one fragment: from the reference up, from one excited state to another, and back down.
EXCITES, FLAT, DEEXCITES = range(3)
# All excited states together have this share at least, since later rounds may give them amplitudes.
_ANY_STATE = 0.01


class Actions:
    """Norms of the terms of H, on the tuples `terms[rank]` that this member of a team owns.

    On one fragment, with the singles t and each excited state's share p of the longer amplitudes:

        EXCITES^2    = sum V[u, 0]^2 + V[u, x]^2 t[x]^2
        FLAT^2       = sum V[u, x]^2 p[x]
        DEEXCITES^2  = sum V[0, x]^2 p[x]

    The shares also give each fragment one typical gap, among the `gaps`.
    """

    def __init__(self, couplings: Couplings, t: Amplitudes) -> None:
        from scipy.sparse import csr_array

        dims, share = np.array(t._space.dims), Share.within(couplings.operator.team)
        bras, kets, self.gaps = {}, {}, np.full(len(dims), couplings.floor)
        for n, (singles, shares) in _populations(t).items():
            excited = np.append(0.0, np.ones(n - 1))
            bras[n] = np.array([excited, excited, 1 - excited])
            kets[n] = np.column_stack([[1.0, 0.0, 0.0], [singles, shares, shares]])
            if n > 1:
                self.gaps[dims == n] = couplings.gaps[dims == n, : n - 1] @ shares
        by_rank = defaultdict(list)
        for own in summed_squares(couplings.operator, bras, kets):
            by_rank[own.tuples.shape[1]].append(own)
        # A shared block has its norms once, and a sparse matrix sums those of each tuple.
        self.terms: dict[int, Integers] = {}
        self._summands: dict[int, Any] = {}
        self._norms: dict[int, Floats] = {}
        for rank, parts in by_rank.items():
            tuples, entries, squares = zip(*parts, strict=True)
            first = np.cumsum([0, *map(len, squares)])
            columns = np.concatenate([own + n for own, n in zip(entries, first, strict=False)])
            rows, terms = couplings.tuples.find(np.vstack(tuples)), couplings.tuples.of(rank)
            summands = csr_array((np.ones(len(rows)), (rows, columns)), (len(terms), first[-1]))
            if share.members > 1:
                owned = np.flatnonzero(share.owns(terms, len(dims)))
                terms, summands = terms[owned], summands[owned]
            self.terms[rank], self._summands[rank] = terms, summands
            self._norms[rank] = np.sqrt(np.vstack(squares))

    def norms(self, rank: int, rows: Integers, actions: Integers) -> Floats:
        """[row of `terms`, way], where actions[fragment, way] says what it does to each."""
        return (self._summands[rank][rows] @ self._norms[rank])[:, _columns(actions)]

    def largest(self, rank: int, actions: Integers, factors: Floats) -> Floats:
        """For each of the `terms`, a bound on norms[term, way] * factors[way]."""
        by_column = np.zeros(3**rank)
        np.maximum.at(by_column, _columns(actions), factors)
        return self._summands[rank] @ (self._norms[rank] * by_column).max(axis=1)


def _columns(actions: Integers) -> Integers:
    return np.asarray(np.ravel_multi_index(tuple(actions), (3,) * len(actions)))


def _populations(t: Amplitudes) -> dict[int, tuple[Floats, Floats]]:
    """For the fragments of each size: the largest t[x]^2 among them, and their mean p[x]."""
    dims = t._space.dims
    singles, shares = ({n: np.zeros(n - 1) for n in set(dims)} for _ in range(2))
    for tuples, states, values in t._tables():
        squares = np.einsum("ij,ij->j", values, values)
        for m, u in zip(tuples[0], states, strict=True):
            if len(states) == 1:
                singles[dims[m]][u] = np.maximum(singles[dims[m]][u], abs(values).max(axis=0) ** 2)
            else:
                np.add.at(shares[dims[m]], u, squares)
    for own in shares.values():
        own += (_ANY_STATE * own.sum() or 1.0) / max(len(own), 1)
        own /= own.sum()
    return {n: (singles[n], shares[n]) for n in singles}
