"""The sizes of the amplitudes that are kept."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._linalg.indexing import find, numbered, runs
from xrcc._methods.ground.screening.weights import EQUAL

_PIECE = 2**14  # tuples that are handed out at a time, so that the work on them stays in cache
_LOG_RANGE = 1000.0  # wider than the logarithms of all doubles below 1


class Listed:
    """`tuples[position, n]` of one length, each once under each of its fragments, with `sizes`."""

    def __init__(self, tuples: Integers, sizes: Floats) -> None:
        keys = (tuples * _LOG_RANGE - np.log(sizes)[:, None]).ravel()
        order = np.argsort(keys)  # by fragment, and then by falling size
        rows, self._keys = order // tuples.shape[1], keys[order]
        self.tuples, self.sizes = tuples[rows].T.astype(np.int32, "C"), sizes[rows]

    def between(
        self, fragments: Integers, least: Floats, most: Floats
    ) -> Iterator[tuple[Integers, Integers]]:
        """In pieces: the number of one of the `fragments`, and a tuple on it within its sizes."""
        starts, stops = (
            np.searchsorted(self._keys, fragments * _LOG_RANGE - np.log(sizes))
            for sizes in (most * (1 + EQUAL), np.maximum(least, np.finfo(float).tiny))
        )
        counts = np.maximum(stops - starts, 0)
        ends = np.searchsorted(counts.cumsum(), range(_PIECE, counts.sum(), _PIECE))
        for piece in np.split(np.arange(len(counts)), ends) if counts.any() else ():
            parent, offset = runs(counts[piece])
            yield piece[parent], starts[piece[parent]] + offset


class Kept:
    """A tuple's size is the geometric mean of its norms in T and in Lambda, and at most 1."""

    def __init__(self, t: Amplitudes, skew: float) -> None:
        self._tuples = tuples = t._space.tuples
        # The last size of each length is that of a tuple which is not kept.
        self._sizes = {k: np.zeros(tuples.count(k) + 1) for k in tuples.orders}
        for rows, states, values in t._tables():
            norms = np.sqrt(skew ** len(states) * np.einsum("ij,ij->i", values, values))
            self._sizes[len(states)][tuples.find(rows)] = np.minimum(norms, 1.0)
        self.listed = {
            k: Listed(tuples.of(k)[sizes[:-1] > 0], sizes[sizes > 0])
            for k, sizes in self._sizes.items()
            if sizes.any()
        }
        self.largest = {k: float(own.sizes.max()) for k, own in self.listed.items()}
        self.singles = self.sizes(np.arange(tuples.fragments)[:, None])

    def sizes(self, tuples: Integers) -> Floats:
        return self._sizes.get(tuples.shape[1], np.zeros(1))[self._tuples.find(tuples)]

    def products(self, tuples: Integers) -> Floats:
        """For each tuple, the sum over its partitions into kept ones of the product of sizes."""
        sizes = functools.cache(lambda places: self.sizes(tuples[:, places]))

        @functools.cache
        def partitions(places: tuple[int, ...]) -> Floats:
            total = sizes(places) if len(places) in self.listed else np.zeros(len(tuples))
            for a, b in splits(places, tuple(self.listed)):
                if (rest := partitions(b)).any():
                    total = total + sizes(a) * rest
            return total

        return partitions(tuple(range(tuples.shape[1])))

    def largest_on_two(self, terms: Integers) -> Floats:
        """For each term, of the amplitudes that have two of its fragments; 0 if none does."""
        keys, sizes = self._pairs
        largest = np.zeros(len(terms))
        for a, b in itertools.combinations(terms.T, 2):
            largest = np.maximum(largest, sizes[find(keys, a * self._tuples.fragments + b)])
        return largest

    def largest_apart(self, counts: Integers, rooms: Integers) -> Floats:
        """Of so many amplitudes that each touch a term once, with so many fragments besides."""
        best = np.zeros((counts.max() + 1, rooms.max() + 1))
        best[0] = 1.0
        for count, room in itertools.product(range(1, len(best)), range(best.shape[1])):
            fitting = ((k, size) for k, size in self.largest.items() if k - 1 <= room)
            sizes = (size * best[count - 1, room - (k - 1)] for k, size in fitting)
            best[count, room] = max(sizes, default=0.0)
        return best[counts, rooms]

    @functools.cached_property
    def _pairs(self) -> tuple[Integers, Floats]:
        """The keys of pairs within kept tuples, and their largest sizes with a 0 for others."""
        parts = [(np.zeros(0, np.int64), np.zeros(0))] + [
            (a * self._tuples.fragments + b, self._sizes[k][:-1])
            for k in self.listed
            for a, b in itertools.combinations(self._tuples.of(k).T, 2)
        ]
        every, sizes = map(np.concatenate, zip(*parts, strict=True))
        keys, number = numbered(every)
        largest = np.zeros(len(keys) + 1)
        np.maximum.at(largest, number, sizes)
        return keys, largest

    def largest_product(self, longest: int) -> float:
        """Of two or more amplitudes on at most so many fragments."""
        products = [0.0] * (longest + 1)
        for k in range(2, longest + 1):
            rests = ((j, max(products[k - j], self.largest.get(k - j, 0.0))) for j in range(1, k))
            products[k] = max(self.largest.get(j, 0.0) * rest for j, rest in rests)
        return max(products)


@functools.cache
def splits(
    places: tuple[int, ...], lengths: tuple[int, ...]
) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Each way to split them in two, of which the part with the first has one of the `lengths`."""
    return [
        ((places[0], *others), tuple(n for n in places[1:] if n not in others))
        for length in lengths
        if length < len(places)
        for others in itertools.combinations(places[1:], length - 1)
    ]
