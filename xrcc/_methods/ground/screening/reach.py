"""The tuples that can have a residual, with a guess at their weight.

A residual is a sum of products V t t ..., in which amplitudes touch the fragments of a term V of H.
With V on (1, 2), for example:

    V excites 2, and is flat on 1       t(0, 1)            gives (0, 1, 2)
    V excites 2, and de-excites 1       t(0, 1)            gives (0, 2)
                                        t(0, 1) t(1, 4)    gives (0, 1, 2, 4)
    V de-excites both                   t(0, 1) t(2, 3)    gives (0, 3)

The products are built here one amplitude at a time, from sizes alone, and dropped once they are too
small. So every tuple is reached in the end, whichever of those between are zero by symmetry.

A weight is the residual times Lambda, which is the larger of the first-order amplitude and the
products of kept amplitudes on the tuple.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._methods.ground.screening import elements
from xrcc._methods.ground.screening.actions import DEEXCITES, EXCITES, FLAT, Actions
from xrcc._methods.ground.screening.couplings import Coupled
from xrcc._methods.ground.screening.kept import Kept
from xrcc._methods.ground.screening.products import NONE, Products, completed
from xrcc._methods.ground.screening.weights import Weighed, Weights, distinct_rows
from xrcc._parallel.shares import Mask

# What V does to a fragment, how many amplitudes it needs there, and whether that ends up excited.
_WAYS = (EXCITES, 0, True), (FLAT, 1, True), (DEEXCITES, 1, False), (DEEXCITES, 2, True)
_PIECE = 2**18  # complete products that wait to be summed


class Reach:
    """From the whole amplitudes `t`, to tuples whose lengths are among the `orders`."""

    def __init__(
        self, coupled: Coupled, actions: Actions, t: Amplitudes, orders: tuple[int, ...]
    ) -> None:
        self._team, self._actions, self._skew = coupled.operator.team, actions, coupled.skew
        self._orders, self._longest = orders, max(orders)
        self._tuples, self._kept = t._space.tuples, Kept(t, coupled.skew)

    def tuples(self, least: float) -> Weights:
        """Those that are not kept, from their products that may bring the weight `least`."""
        own: list[tuple[Integers, Floats]] = []
        waiting, count = own.copy(), 0
        for rank in self._actions.terms:
            for products in self._terms(rank, least):
                for excited, sizes in completed(products, self._kept, self._longest):
                    waiting += self._by_length(excited, sizes**2)
                    if (count := count + len(sizes)) > _PIECE:
                        own, waiting, count = own + _summed(waiting), [], 0
        found = Weights()
        for tuples, squares in _summed([*itertools.chain(*self._team.gather(own + waiting))]):
            is_new = self._tuples.find(tuples) < 0
            tuples, residual = tuples[is_new], np.sqrt(squares[is_new])
            gap = sum(self._actions.gaps[m] for m in tuples.T)
            left = np.maximum(residual / gap, self._kept.products(tuples))
            found[tuples.shape[1]] = Weighed(tuples, np.zeros(len(tuples)), left * residual)
        return found

    def _smallest(self, gaps: Floats, least: float) -> Floats:
        """The least residual that may bring this weight, unless Lambda has its own amplitudes.

        Lambda may have a product of others: in an Ising chain that is t^2 on four neighbours, whose
        amplitude is t^4. Such a product is taken to be under the root of the amplitude.
        """
        smallest = np.sqrt(least * gaps)
        if product := self._kept.largest_product(self._longest):
            return np.minimum(smallest, np.maximum(least / product, np.cbrt(least**2 * gaps)))
        return smallest

    def _terms(self, rank: int, least: float) -> Iterator[Products]:
        """Each term in each way to act that could reach `least`, with the largest amplitudes."""
        terms, (action, need, stays) = self._actions.terms[rank], _ways(rank, self._longest)
        column = 3 ** np.arange(rank)[::-1] @ action
        scale = self._skew ** (((action == EXCITES).sum(0) - (action == DEEXCITES).sum(0)) / 2)
        # If no fragment is de-excited, Lambda has the same amplitudes, times singles on the others.
        in_lambda = (action != DEEXCITES).all(axis=0) & need.any(axis=0)
        apart = self._kept.largest_apart(need.sum(axis=0), self._longest - stays.sum(axis=0))
        shared = self._kept.largest_on_two(terms)
        smallest = self._smallest(sum(self._actions.gaps[m] for m in terms.T), least)

        def bound(factors: Floats) -> Floats:
            by_column = np.zeros(3**rank)
            np.maximum.at(by_column, column, scale * factors)
            return self._actions.largest(rank, by_column)

        is_large = (bound(apart) >= smallest) | (bound(apart**2 * in_lambda) >= least)
        large = np.flatnonzero(is_large | (shared > 0))
        for piece in elements.pieces(len(large), 4 * len(column)) if len(large) else ():
            rows = large[piece]
            sizes = self._actions.sizes(rank, rows)[:, column] * scale
            singles = np.ones(sizes.shape)
            for fragments, own in zip(terms[rows].T, action, strict=True):
                singles[:, own == EXCITES] *= self._kept.singles[fragments, None]
            with np.errstate(divide="ignore", over="ignore"):
                wanted = smallest[rows, None] / sizes
                wanted = np.minimum(wanted, np.sqrt(least / (sizes * singles * in_lambda)))
            can_share = (need > 0).sum(axis=0) > 1
            row, way = np.nonzero(np.maximum(apart, shared[rows, None] * can_share) >= wanted)
            term: Any = terms[rows[row]].T.astype(np.int32, "C")
            excited, is_flat = np.where(stays[:, way], term, NONE), action[:, way] == FLAT
            numbers = sizes[row, way], wanted[row, way], np.ones(len(row))
            yield Products(term, need[:, way], excited, is_flat, *numbers)

    def _by_length(self, excited: Integers, values: Floats) -> Iterator[tuple[Integers, Floats]]:
        ascending, lengths = np.sort(excited.T), (excited != NONE).sum(axis=0)
        for k in self._orders:
            if len(rows := np.flatnonzero(lengths == k)):
                yield ascending[rows, -k:], values[rows]


def _summed(parts: list[tuple[Integers, Floats]]) -> list[tuple[Integers, Floats]]:
    """By length: each tuple once, with the sum of its values."""
    by_length, found = defaultdict(list), []
    for part in parts:
        by_length[part[0].shape[1]].append(part)
    for k in sorted(by_length):
        tuples, values = map(np.concatenate, zip(*by_length[k], strict=True))
        tuples, number = distinct_rows(tuples)
        found.append((tuples, np.bincount(number, values).astype(float)))
    return found


@functools.cache
def _ways(rank: int, longest: int) -> tuple[Integers, Integers, Mask]:
    """The three columns of `_WAYS` as [fragment, way], for all ways that can give a new tuple."""
    action, need, stays = np.array(list(itertools.product(_WAYS, repeat=rank)), np.int8).T
    # Flat on all, V gives back the tuple of one amplitude, or joins two that are at least pairs.
    shortest = np.maximum(stays.sum(axis=0), 4 * (action == FLAT).all(axis=0))
    fits = shortest <= longest
    return action[:, fits], need[:, fits], stays[:, fits] > 0
