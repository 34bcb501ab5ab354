"""Which terms of H are kept, and what the others are worth."""

import math
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc.models._active_space.integrals import Integrals, pair
from xrcc.models._active_space.recipe import Recipe

# A term as its fragments, each as often as it has fields, the one with the most first:
# (a, a, b, b), (a, a, a, b), (a, a, b, c) or (a, b, c, d).
Fields = tuple[int, ...]

# A typical energy of a double excitation, in hartree.
_GAP = 1.0


class Significance(NamedTuple):
    """The terms kept; `dropped[i, j]` if the pairs of orbitals i and j are in none of them."""

    terms: set[Fields]
    dropped: np.ndarray

    def error(self, integrals: Integrals, occupations: Floats) -> float:
        """The second-order energy of the dropped integrals, with `occupations` from 0 to 1."""
        p, q = np.tril_indices(len(integrals))
        moves = occupations[p] * (1 - occupations[q]) + occupations[q] * (1 - occupations[p])
        moves *= p != q
        return float(moves @ np.where(self.dropped, integrals.eri, 0) ** 2 @ moves) / _GAP


def significant(integrals: Integrals, ranges: list[slice], recipe: Recipe) -> Significance:
    """The terms with an integral that is not negligible. Refuses more than will fit."""
    sizes = [part.stop - part.start for part in ranges]
    owner = np.repeat(np.arange(len(ranges)), sizes)
    groups = pair(*(owner[p] for p in np.tril_indices(len(integrals))))
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    largest = np.maximum.reduceat(abs(integrals.eri[order]), starts)
    largest = np.maximum.reduceat(largest[:, order], starts, axis=1)
    # A row for each pair of pairs of fragments that has an integral.
    places = np.argwhere(np.tril(largest > recipe.negligible(2)))
    members = np.transpose(np.tril_indices(len(ranges))).astype(np.int16)
    tuples = np.sort(members[places].reshape(-1, 4), axis=1)
    ranks = 1 + np.count_nonzero(np.diff(tuples, axis=1), axis=1)
    limits = np.array([recipe.negligible(rank) for rank in range(5)])
    large = largest[*places.T] > limits[ranks]
    keys: Integers = tuples.view(np.int64).ravel()
    kept = np.zeros(largest.shape, bool)
    kept[*places[np.isin(keys, keys[large])].T] = True
    found = {
        tuple(sorted(fields, key=fields.count, reverse=True))
        for fields in np.unique(tuples[large & (ranks > 1)], axis=0).tolist()
    }
    numbers = sum(math.prod(4 * sizes[m] for m in fields) for fields in found if len({*fields}) > 2)
    require_memory(8 * numbers, f"holding the {len(found)} couplings of these fragments")
    return Significance(found, ~(kept | kept.T)[groups[:, None], groups])
