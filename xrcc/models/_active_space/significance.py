"""Which terms of H are kept, and what the others are worth.

A term on three or four fragments is dropped if none of its integrals exceeds 100 times the
threshold, or 1e-3 hartree if that is less, and if its estimated mean value is under 10 times the
threshold. For pairs the limit is a hundredth of the threshold. The stacks are then cut at singular
values of half the first limit, or of the threshold itself with open shells or `excited`.
"""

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
# Over the threshold: the first-order energy, in hartree, at which a small term is kept after all.
_FIRST_ORDER = 10


class Significance(NamedTuple):
    """The terms kept; `dropped[i, j]` if the pairs of orbitals i and j are in none of them.

    `first_order` estimates their mean value in the correlated state.
    """

    terms: set[Fields]
    dropped: np.ndarray
    first_order: float

    def error(self, integrals: Integrals, occupations: Floats) -> float:
        """The energy of the dropped integrals, with `occupations` from 0 to 1."""
        p, q = np.tril_indices(len(integrals))
        moves = occupations[p] * (1 - occupations[q]) + occupations[q] * (1 - occupations[p])
        moves *= p != q
        squares = np.where(self.dropped, integrals.eri, 0) ** 2
        return self.first_order + float(moves @ squares @ moves) / _GAP


def significant(
    integrals: Integrals, ranges: list[slice], recipe: Recipe, weights: Floats | None = None
) -> Significance:
    """The terms with an integral that is not negligible. Refuses more than will fit.

    weights[a, b], if known, is the squared amplitude with which a pair leaves its reference.
    """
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
    means = np.zeros(len(tuples))
    if weights is not None:
        means = largest[*places.T] * (ranks > 2) * _amplitudes(tuples, weights)
    large |= means > _FIRST_ORDER * recipe.threshold
    keys: Integers = tuples.view(np.int64).ravel()
    kept = np.zeros(largest.shape, bool)
    kept[*places[inside := np.isin(keys, keys[large])].T] = True
    found = {
        tuple(sorted(fields, key=fields.count, reverse=True))
        for fields in np.unique(tuples[large & (ranks > 1)], axis=0).tolist()
    }
    numbers = sum(math.prod(4 * sizes[m] for m in fields) for fields in found if len({*fields}) > 2)
    require_memory(8 * numbers, f"holding the {len(found)} couplings of these fragments")
    dropped = ~(kept | kept.T)[groups[:, None], groups]
    # Their signs are unknown, so they add as squares.
    return Significance(found, dropped, float(np.linalg.norm(means[~inside])))


def _amplitudes(tuples: np.ndarray, weights: Floats) -> Floats:
    """How strongly two pairs make the excitation of each term on three or four fragments."""
    amplitudes = np.sqrt(weights / (1 + weights))
    i, j, k, l = tuples.T  # noqa: E741
    pairings = [((i, j), (k, l)), ((i, k), (j, l)), ((i, l), (j, k))]
    of_four = np.max([amplitudes[x] * amplitudes[y] for x, y in pairings], axis=0)
    middle = np.where(i == j, k, j)
    of_three = np.sort([amplitudes[i, middle], amplitudes[middle, l], amplitudes[i, l]], axis=0)
    return np.where((i < j) & (j < k) & (k < l), of_four, of_three[1] * of_three[2])
