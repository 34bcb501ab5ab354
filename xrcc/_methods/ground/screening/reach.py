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
from typing import Any, NamedTuple, cast

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._linalg.indexing import numbered_rows
from xrcc._methods.ground.screening import elements
from xrcc._methods.ground.screening.actions import DEEXCITES, EXCITES, FLAT, Actions
from xrcc._methods.ground.screening.couplings import Coupled
from xrcc._methods.ground.screening.kept import Kept, Listed
from xrcc._methods.ground.screening.weights import Weighed, Weights
from xrcc._parallel.shares import Mask

# What V does to a fragment, how many amplitudes it needs there, and whether that ends up excited.
_WAYS = (EXCITES, 0, True), (FLAT, 1, True), (DEEXCITES, 1, False), (DEEXCITES, 2, True)
_NONE = -1  # an empty place among fragments


class _Products(NamedTuple):
    """Products under way. Each array has the product as its last index.

    The fragments of the `term` still `need` so many amplitudes. `excited` has those of the result
    so far. `first` is its amplitude in first order, V t t ... / gap. `disconnected` is the product
    of the amplitudes alone, if they all stay excited. The next amplitude has at `most` this size.
    """

    term: Integers
    need: Integers
    excited: Integers
    is_flat: Mask
    gap: Floats
    first: Floats
    disconnected: Floats
    most: Floats

    def only(self, rows: Integers) -> "_Products":
        return _Products(*(np.take(array, rows, axis=-1) for array in cast(Any, self)))


class Reach:
    """From the whole amplitudes `t`, to tuples whose lengths are among the `orders`."""

    def __init__(
        self, coupled: Coupled, actions: Actions, t: Amplitudes, orders: tuple[int, ...]
    ) -> None:
        self._team, self._actions, self._skew = coupled.operator.team, actions, coupled.skew
        self._orders, self._longest = orders, max(orders)
        self._tuples, self._kept = t._space.tuples, Kept(t, coupled.skew)
        self._largest = max(self._kept.largest.values(), default=1.0)
        self._largest_product = self._kept.largest_product(self._longest)

    def tuples(self, least: float) -> Weights:
        """Those that are not kept, from their products that may bring the weight `least`."""
        own = [
            part
            for rank in self._actions.terms
            for products in self._terms(rank, least)
            for complete in self._completed(products, least)
            for part in self._residuals(complete)
        ]
        by_length = defaultdict(list)
        for part in itertools.chain(*self._team.gather(own)):
            by_length[part[0].shape[1]].append(part)
        found = Weights()
        for k, parts in sorted(by_length.items()):
            tuples, squares = _summed(*map(np.concatenate, zip(*parts, strict=True)))
            gap, residual = sum(self._actions.gaps[m] for m in tuples.T), np.sqrt(squares)
            left = np.maximum(residual / gap, self._kept.products(tuples))
            found[k] = Weighed(tuples, np.zeros(len(tuples)), left * residual)
        return found

    def _smallest(self, gap: Floats, least: float) -> Floats:
        """The least `first` that may bring this weight, with no help from `disconnected`.

        Other amplitudes than its own may give a product in Lambda: in an Ising chain that is t^2 on
        four neighbours, whose amplitude is t^4. It is taken to be under the root of `first`.
        """
        with np.errstate(divide="ignore"):
            helped = np.maximum(least / (gap * self._largest_product), (least / gap) ** (2 / 3))
        return np.minimum(np.sqrt(least / gap), helped)

    def _terms(self, rank: int, least: float) -> Iterator[_Products]:
        """Each term in each way to act that could reach `least`, with the largest amplitudes."""
        terms, (action, need, stays) = self._actions.terms[rank], _ways(rank, self._longest)
        column = 3 ** np.arange(rank)[::-1] @ action
        scale = self._skew ** (((action == EXCITES).sum(0) - (action == DEEXCITES).sum(0)) / 2)
        amplitudes = self._largest ** need.max(axis=0).astype(float)
        all_stay = (action != DEEXCITES).all(axis=0) & need.any(axis=0)
        factors = np.zeros((2, 3**rank))  # the most that multiplies V in a residual and a weight
        np.maximum.at(factors[0], column, scale * amplitudes)
        np.maximum.at(factors[1], column, scale * amplitudes**2 * all_stay)
        gaps = sum(self._actions.gaps[m] for m in terms.T)
        smallest = gaps * self._smallest(gaps, least)
        residuals, weights = (self._actions.largest(rank, own) for own in factors)
        large = np.flatnonzero((residuals >= smallest) | (weights >= least))
        for piece in elements.pieces(len(large), 4 * len(column)) if len(large) else ():
            rows = large[piece]
            sizes = self._actions.sizes(rank, rows)[:, column] * scale
            is_large = sizes * amplitudes >= smallest[rows, None]
            row, way = np.nonzero(is_large | (sizes * amplitudes**2 * all_stay >= least))
            gap = gaps[rows[row]]
            term: Any = terms[rows[row]].T.astype(np.int32, "C")
            singles = np.where(action[:, way] == EXCITES, self._kept.singles[term], 1.0).prod(
                axis=0
            )
            yield _Products(
                term,
                need[:, way],
                np.where(stays[:, way], term, _NONE),
                action[:, way] == FLAT,
                gap,
                sizes[row, way] / gap,
                singles * all_stay[way],
                np.ones(len(gap)),
            )

    def _completed(self, products: _Products, least: float) -> Iterator[_Products]:
        """With every choice of the amplitudes that they need."""
        is_open = products.need.any(axis=0)
        if not is_open.all():
            yield products.only(np.flatnonzero(~is_open))
        if not is_open.any():
            return
        products = products.only(np.flatnonzero(is_open))
        place = (products.need > 0).argmax(axis=0)[None]
        fragment = np.take_along_axis(products.term, place, 0)[0]
        is_flat = np.take_along_axis(products.is_flat, place, 0)[0]
        room = self._longest - (products.excited != _NONE).sum(axis=0)
        with np.errstate(divide="ignore"):
            through_lambda = least / (products.gap * products.first * products.disconnected)
        size = np.minimum(self._smallest(products.gap, least) / products.first, through_lambda**0.5)
        # The larger of two amplitudes on a fragment comes first. Others may need more besides.
        here, most = np.take_along_axis(products.need, place, 0)[0], products.need.max(axis=0)
        size = np.where(most > here, size / self._largest, np.where(here > 1, np.sqrt(size), size))
        within = (products.need > 0).sum(axis=0)
        for length, listed in self._kept.listed.items():
            fits = (length - within <= room) & (size <= self._kept.largest[length])
            # A flat action on a single is counted as exciting its fragment.
            rows = np.flatnonzero(fits & ~(is_flat & (length == 1)))
            for parent, number in listed.between(fragment[rows], size[rows], products.most[rows]):
                longer = self._times(products, rows[parent], listed, number, here > 1)
                yield from self._completed(longer, least)

    def _times(
        self, products: _Products, rows: Integers, listed: Listed, numbers: Integers, has_two: Mask
    ) -> _Products:
        """These rows, each times an amplitude, where that fits and excites no fragment twice."""
        tuples = listed.tuples.take(numbers, axis=1)
        term, need, excited = (a.take(rows, axis=1) for a in products[:3])
        is_on = tuples[:, None] == term
        need = need - is_on.any(axis=0)
        is_twice = (tuples[:, None] == excited[len(term) :]).any(axis=(0, 1))
        excited = np.concatenate([excited, np.where(is_on.any(axis=1), _NONE, tuples)])
        is_short = (excited != _NONE).sum(axis=0, dtype=np.int8) <= self._longest
        fit = np.flatnonzero((need >= 0).all(axis=0) & is_short & ~is_twice)
        rows, sizes = rows[fit], listed.sizes[numbers[fit]]
        return _Products(
            term.take(fit, axis=1),
            need.take(fit, axis=1),
            excited.take(fit, axis=1),
            products.is_flat.take(rows, axis=1),
            products.gap[rows],
            products.first[rows] * sizes,
            products.disconnected[rows] * sizes,
            np.where(has_two[rows], sizes, 1.0),
        )

    def _residuals(self, products: _Products) -> Iterator[tuple[Integers, Floats]]:
        """By length: the tuples that are not kept, and the sums of their squared products."""
        excited, lengths = np.sort(products.excited.T), (products.excited != _NONE).sum(axis=0)
        for k in self._orders:
            if len(rows := np.flatnonzero(lengths == k)):
                residuals = products.gap[rows] * products.first[rows]
                tuples, squares = _summed(excited[rows, -k:].astype(np.int64), residuals**2)
                is_new = self._tuples.find(tuples) < 0
                yield tuples[is_new], squares[is_new]


def _summed(tuples: Integers, values: Floats) -> tuple[Integers, Floats]:
    distinct, number = numbered_rows(tuples)
    return distinct, np.bincount(number, values, len(distinct)).astype(float)


@functools.cache
def _ways(rank: int, longest: int) -> tuple[Integers, Integers, Mask]:
    """The three columns of `_WAYS` as [fragment, way], for all ways that can give a new tuple."""
    action, need, stays = np.array(list(itertools.product(_WAYS, repeat=rank)), np.int8).T
    # Flat on all, V gives back the tuple of one amplitude, or joins two that are at least pairs.
    shortest = np.maximum(stays.sum(axis=0), 4 * (action == FLAT).all(axis=0))
    fits = shortest <= longest
    return action[:, fits], need[:, fits], stays[:, fits] > 0
