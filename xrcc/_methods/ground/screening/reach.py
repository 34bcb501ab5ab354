"""The tuples that can have a residual, with a guess at their weight.

A residual is a sum of products V t t ..., in which amplitudes touch the fragments of a term V of H.
With V on (1, 2), for example:

    V excites 2, and is flat on 1       t(0, 1)            gives (0, 1, 2)
    V excites 2, and de-excites 1       t(0, 1)            gives (0, 2)
                                        t(0, 1) t(1, 4)    gives (0, 1, 2, 4)
    V de-excites both                   t(0, 1) t(2, 3)    gives (0, 3)

The products are built from norms alone, and dropped once they are too small. So every tuple is
reached in the end, whichever of those between are zero by symmetry. Then

    w^2 = the sum of its squared products
    weight = w Lambda,  with Lambda = max(w / gap, the products of kept amplitudes on the tuple)
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.threads import parallel_map
from xrcc._data.amplitudes import Amplitudes
from xrcc._linalg.indexing import pieces
from xrcc._methods.ground.screening.actions import DEEXCITES, EXCITES, FLAT, Actions
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.exponential import disconnected
from xrcc._methods.ground.screening.kept import Kept
from xrcc._methods.ground.screening.products import NONE, Products, completed
from xrcc._methods.ground.screening.weights import Weighed, Weights
from xrcc._parallel.shares import Mask

_WAITING = 2**18  # finished products that are held before those of equal tuples are added up
# What V does to a fragment, how many amplitudes must touch it then, and whether it ends up excited.
_ON_ONE = (EXCITES, 0, True), (FLAT, 1, True), (DEEXCITES, 1, False), (DEEXCITES, 2, True)


class Reach:
    """From the whole amplitudes `t`, to tuples whose lengths are among the `orders`."""

    def __init__(
        self, couplings: Couplings, actions: Actions, t: Amplitudes, orders: tuple[int, ...]
    ) -> None:
        self._team, self._actions, self._skew = couplings.operator.team, actions, couplings.skew
        self._orders, self._longest, self._kept = orders, max(orders), Kept(t, couplings.skew)

    def guesses(self, least: float) -> Weights:
        """For tuples that are not kept, from their products that may bring the weight `least`."""
        own = [part for rank in self._actions.terms for part in self._of_rank(rank, least)]
        squares = Weights.of(itertools.chain(*self._team.gather(own))).merged(np.add)
        return Weights.of(map(self._guessed, squares.outside(self._kept.tuples).values()))

    def _guessed(self, squares: Weighed) -> Weighed:
        tuples, w, kept = squares.tuples, np.sqrt(squares.weight), self._kept
        gap = sum(self._actions.gaps[m] for m in tuples.T)
        products = disconnected(tuples.shape[1], kept.largest, lambda a: kept.sizes(tuples[:, a]))
        return Weighed.guessed(tuples, w * np.maximum(w / gap, products))

    def _of_rank(self, rank: int, least: float) -> Iterator[Weighed]:
        """The squared products of these terms. Most are ruled out before any product is built."""
        action, need, ends_excited = _ways(rank, self._longest)
        actions, kept = self._actions, self._kept
        terms, excites = actions.terms[rank], action == EXCITES
        scale = self._skew ** ((excites.sum(axis=0) - (action == DEEXCITES).sum(axis=0)) / 2)
        # The amplitudes that a way needs multiply to `apart` at most, if each touches V once.
        # One that touches it twice can be larger, up to `shared`.
        apart = self._largest_apart(action, need, ends_excited)
        shared, can_share = kept.largest_on_two(terms), (need > 0).sum(axis=0) > 1
        # V t matters if it reaches `smallest`. Where V de-excites nothing, Lambda also has that t,
        # times singles s on the fragments that V excites. Then it matters too if V t t s >= least.
        smallest = self._smallest(sum(actions.gaps[m] for m in terms.T), least)
        in_lambda = (action != DEEXCITES).all(axis=0) & need.any(axis=0)
        twice = apart**2 * in_lambda * kept.singles.max() ** excites.sum(axis=0)
        candidates = np.flatnonzero(
            (actions.largest(rank, action, scale * apart) >= smallest)
            | (actions.largest(rank, action, scale * twice) >= least)
            | (shared > 0)
        )

        def squares(rows: Integers) -> Weights:
            v = actions.norms(rank, rows, action) * scale
            s = np.ones(v.shape)
            for fragments, is_excited in zip(terms[rows].T, excites, strict=True):
                s[:, is_excited] *= kept.singles[fragments, None]
            with np.errstate(divide="ignore", over="ignore"):
                t = np.minimum(smallest[rows, None] / v, np.sqrt(least / (v * s * in_lambda)))
            row, way = np.nonzero(np.maximum(apart, shared[rows, None] * can_share) >= t)
            term: Any = terms[rows[row]].T.astype(np.int32, "C")
            excited, is_flat = np.where(ends_excited[:, way], term, NONE), action[:, way] == FLAT
            sizes = v[row, way], t[row, way], np.ones(len(row))
            return self._squares(Products(term, need[:, way], excited, is_flat, *sizes))

        parts = [candidates[piece] for piece in pieces(len(candidates), need.size * rank)]
        for found in parallel_map(squares, parts, len(candidates) * need.size):
            yield from found.values()

    def _squares(self, products: Products) -> Weights:
        """Finishes the products. For each tuple, its sum of their squares stands as the weight."""
        summed, waiting, count = Weights(), [], 0
        for excited, sizes in completed(products, self._kept, self._longest):
            ascending, lengths = np.sort(excited.T), (excited != NONE).sum(axis=0)
            for k in self._orders:
                if len(rows := np.flatnonzero(lengths == k)):
                    tuples = ascending[rows, -k:].astype(np.int64)
                    waiting.append(Weighed.guessed(tuples, sizes[rows] ** 2))
            if (count := count + len(sizes)) > _WAITING:
                summed, waiting, count = summed + Weights.of(waiting).merged(np.add), [], 0
        return summed + Weights.of(waiting).merged(np.add)

    def _smallest(self, gaps: Floats, least: float) -> Floats:
        """The smallest residual w that may have the weight `least`.

        With Lambda = w / gap that is sqrt(least gap). But Lambda may be a product p of kept
        amplitudes: in an Ising chain, four neighbours have p = t^2 and w / gap = t^4. So a smaller
        w counts too, if w p >= least for a p of up to sqrt(w / gap).
        """
        smallest, counts = np.sqrt(least * gaps), range(2, self._longest + 1)
        if p := max((self._kept.largest_product(n, self._longest) for n in counts), default=0.0):
            return np.minimum(smallest, np.maximum(least / p, np.cbrt(least**2 * gaps)))
        return smallest

    def _largest_apart(self, action: Integers, need: Integers, ends_excited: Mask) -> Floats:
        counts, rooms = need.sum(axis=0), self._longest - ends_excited.sum(axis=0)
        sizes = list(map(functools.cache(self._kept.largest_product), counts, counts + rooms))
        # The amplitude on a flat fragment is no single, so it takes room for another fragment.
        return np.where((action == FLAT).sum(axis=0) <= rooms, sizes, 0.0)


@functools.cache
def _ways(rank: int, longest: int) -> tuple[Integers, Integers, Mask]:
    """The three columns of `_ON_ONE` as [fragment, way], for all ways that can give a new tuple."""
    action, need, ends_excited = np.array(list(itertools.product(_ON_ONE, repeat=rank)), np.int8).T
    # Flat on all, V gives back the tuple of one amplitude, or joins two that are at least pairs.
    shortest = np.maximum(ends_excited.sum(axis=0), 4 * (action == FLAT).all(axis=0))
    fits = shortest <= longest
    return action[:, fits], need[:, fits], ends_excited[:, fits] > 0
