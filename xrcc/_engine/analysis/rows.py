"""Which row of a whole tensor holds a given set of fragments."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from xrcc._base.checks import Integers
from xrcc._engine.normal import NormalOrdered
from xrcc._engine.plan import Access
from xrcc._linalg.indexing import binomials, find, numbered, numbered_rows


class Rows:
    """Rows run over the coupled tuples of the open labels, then ascending tuples of the closed."""

    def __init__(self, operator: NormalOrdered) -> None:
        self.fragments = len(operator.dims)
        self._operator = operator
        self._coupled: dict[int, Integers] = {0: np.zeros((1, 0), np.int64)}
        self._binomials: dict[int, Integers] = {}

    def coupled(self, length: int) -> Integers:
        """Every ordered tuple of this length that lies within a term of H, in lexical order."""
        if length not in self._coupled:
            parts = [np.zeros((0, length), np.int64)]
            for rank, couplings in self._operator.couplings.items():
                products = np.array([p.fragments for p in couplings.products], np.int64)
                tuples = np.concatenate(
                    [products.reshape(-1, rank), *(shared.tuples for shared in couplings.blocks)]
                )
                parts += [tuples[:, kept] for kept in itertools.combinations(range(rank), length)]
            ascending = numbered_rows(np.concatenate(parts))[0]
            ordered = [ascending[:, order] for order in itertools.permutations(range(length))]
            self._coupled[length] = numbered_rows(np.concatenate(ordered))[0]
        return self._coupled[length]

    def count(self, access: Access) -> int:
        return len(self.coupled(len(access.open))) * math.comb(self.fragments, len(access.closed))

    def ascending(self, open_labels: Sequence[Integers], closed: Sequence[Integers]) -> Integers:
        """The rows for these fragments, where the closed ones ascend."""
        row = self._open(open_labels) * math.comb(self.fragments, len(closed))
        for n, fragments in enumerate(closed):
            row = row + self._binomial(len(closed))[n, fragments]
        return row

    def places(
        self, access: Access, fragments: Mapping[int, Integers], count: int
    ) -> tuple[Integers, list[tuple[int, ...]]]:
        """row << 24 | n, or -1 for no row; and the n-th order in which the labels are stored."""
        closed = [fragments[label] for label in access.closed]
        length = len(closed)
        row = self._open([fragments[label] for label in access.open]) + np.zeros(count, np.int64)
        valid = row >= 0
        row *= math.comb(self.fragments, length)
        below = np.zeros((length, count), np.int64)
        for m, n in itertools.combinations(range(length), 2):
            valid &= closed[m] != closed[n]
            smaller = closed[m] < closed[n]
            below[n] += smaller
            below[m] += ~smaller
        code = np.zeros(count, np.int64)
        for n in range(length):
            row += self._binomial(length)[below[n], closed[n]]
            code += n * length ** below[n]
        codes, number = numbered(code[valid])
        places = np.full(count, -1)
        places[valid] = row[valid] << 24 | number
        orders = [
            tuple(access.closed[code // length**n % length] for n in range(length))
            for code in codes.tolist()
        ]
        return places, [access.open + order for order in orders or [access.closed]]

    def _open(self, fragments: Sequence[Integers]) -> Integers:
        if len(fragments) < 2:
            return fragments[0] if fragments else np.zeros(1, np.int64)
        shape = (self.fragments,) * len(fragments)
        keys = np.ravel_multi_index(tuple(self.coupled(len(fragments)).T), shape)
        return find(keys, np.ravel_multi_index(tuple(fragments), shape))

    def _binomial(self, length: int) -> Integers:
        if length not in self._binomials:
            columns = [binomials(self.fragments, k) for k in range(1, length + 1)]
            self._binomials[length] = np.array(columns)
        return self._binomials[length]
