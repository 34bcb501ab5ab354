"""The sizes of the kept amplitudes, arranged for building their products."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._linalg.indexing import find, numbered, runs
from xrcc._methods.ground.screening.weights import EQUAL

_PIECE = 2**14  # tuples that are handed out at a time, so that the work on them stays in cache
# With -log(size) below this for any double, fragment * _SPAN - log(size) sorts by both at once.
_SPAN = 1000.0


class ByFragment:
    """`tuples[position, n]` of one length, each listed under each of its fragments, with `sizes`.

    The doubles (0, 1) and (1, 2) give 0: (0, 1); 1: (0, 1), (1, 2); 2: (1, 2), the largest first.
    """

    def __init__(self, tuples: Integers, sizes: Floats) -> None:
        keys = (tuples * _SPAN - np.log(sizes)[:, None]).ravel()
        order = np.argsort(keys)
        rows, self._keys = order // tuples.shape[1], keys[order]
        self.tuples, self.sizes = tuples[rows].T.astype(np.int32, "C"), sizes[rows]

    def between(
        self, fragments: Integers, least: Floats, most: Floats
    ) -> Iterator[tuple[Integers, Integers]]:
        """In pieces, all (i, n) where tuple n has fragments[i], and a size within limits i."""
        starts, stops = (
            np.searchsorted(self._keys, fragments * _SPAN - np.log(sizes))
            for sizes in (most * (1 + EQUAL), np.maximum(least, np.finfo(float).tiny))
        )
        counts = np.maximum(stops - starts, 0)
        ends = np.searchsorted(counts.cumsum(), range(_PIECE, counts.sum(), _PIECE))
        for piece in np.split(np.arange(len(counts)), ends) if counts.any() else ():
            i, offset = runs(counts[piece])
            yield piece[i], starts[piece[i]] + offset


class Kept:
    """A tuple's size is the geometric mean of its norms in T and in Lambda, and at most 1.

    `by_fragment` has the tuples of each length, and `largest` their largest size.
    """

    def __init__(self, t: Amplitudes, skew: float) -> None:
        self.tuples = tuples = t._space.tuples
        # Each array ends in a zero, which `find` gives to the tuples that are not kept.
        self._sizes = {k: np.zeros(tuples.count(k) + 1) for k in tuples.orders}
        for rows, states, values in t._tables():
            norms = np.sqrt(skew ** len(states) * np.einsum("ij,ij->i", values, values))
            self._sizes[len(states)][tuples.find(rows)] = np.minimum(norms, 1.0)
        self.by_fragment = {
            k: ByFragment(tuples.of(k)[sizes[:-1] > 0], sizes[sizes > 0])
            for k, sizes in self._sizes.items()
            if sizes.any()
        }
        self.largest = {k: float(own.sizes.max()) for k, own in self.by_fragment.items()}
        self.singles = self.sizes(np.arange(tuples.fragments)[:, None])

    def sizes(self, tuples: Integers) -> Floats:
        return self._sizes.get(tuples.shape[1], np.zeros(1))[self.tuples.find(tuples)]

    def largest_product(self, count: int, fragments: int) -> float:
        """Of `count` amplitudes that have at most so many fragments together."""
        if not count:
            return 1.0
        fitting = ((k, size) for k, size in self.largest.items() if k + count - 1 <= fragments)
        sizes = (size * self.largest_product(count - 1, fragments - k) for k, size in fitting)
        return max(sizes, default=0.0)

    def largest_on_two(self, terms: Integers) -> Floats:
        """For each term, of the amplitudes that have two of its fragments; 0 if none does."""
        pairs, sizes = self._pairs
        largest = np.zeros(len(terms))
        for a, b in itertools.combinations(terms.T, 2):
            largest = np.maximum(largest, sizes[find(pairs, a + b * self.tuples.fragments)])
        return largest

    @functools.cached_property
    def _pairs(self) -> tuple[Integers, Floats]:
        """The pairs a + b N within kept tuples, and their largest sizes with a 0 for all others."""
        parts = [(np.zeros(0, np.int64), np.zeros(0))] + [
            (a + b * self.tuples.fragments, self._sizes[k][:-1])
            for k in self.largest
            for a, b in itertools.combinations(self.tuples.of(k).T, 2)
        ]
        every, sizes = map(np.concatenate, zip(*parts, strict=True))
        pairs, number = numbered(every)
        largest = np.zeros(len(pairs) + 1)
        np.maximum.at(largest, number, sizes)
        return pairs, largest
