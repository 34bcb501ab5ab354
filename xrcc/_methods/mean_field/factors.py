"""The mean field of products and factored terms, from the means of their operators."""

from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import Terms


class _Use(NamedTuple):
    """Terms that have one fragment at `position`; `means[n][term, p]` are places in the means."""

    cores: Floats
    rows: Integers
    position: int
    means: list[Integers]


class FactorMeans:
    """The mean of each operator of each stack on each fragment, in one array.

    The operators of a fragment lie together. The last entry is 1, and pads products of lower rank.
    """

    def __init__(self, h: Terms) -> None:
        count = len(h.stacks)
        keys = [group.fragments * count + group.stacks for group in h.groups]
        used = np.unique(np.concatenate([np.zeros(0, np.int64), *(k.ravel() for k in keys)]))
        owners, numbers = np.divmod(used, max(count, 1))
        starts = np.cumsum([0, *np.array([len(a) for a in h.stacks], np.int64)[numbers]])
        edges = np.searchsorted(owners, np.arange(len(h.dims) + 1)).tolist()
        self._starts = starts[edges].tolist()
        self._means = np.ones(starts[-1] + 1)
        self._operators: dict[int, Floats] = {}
        joined: dict[bytes, Floats] = {}
        for m in np.unique(owners).tolist():
            own = numbers[edges[m] : edges[m + 1]]
            if (key := own.tobytes()) not in joined:
                joined[key] = np.concatenate([h.stacks[n] for n in own]).reshape(-1, h.dims[m] ** 2)
            self._operators[m] = joined[key]
            self._means[self._starts[m] : self._starts[m + 1]] = joined[key][:, 0]

        self._whole: list[tuple[Floats, list[Integers]]] = []
        self._uses: dict[int, list[_Use]] = {}
        self._products: dict[int, tuple[Floats, Integers, Integers]] = {}
        products = []
        for (fragments, _, cores), key_array in zip(h.groups, keys, strict=True):
            first = starts[np.searchsorted(used, key_array)]
            means = [first[:, [n]] + np.arange(size) for n, size in enumerate(cores.shape[1:])]
            self._whole.append((cores, means))
            if cores[0].size == 1:
                products.append((cores.ravel(), fragments, first))
                continue
            for position in range(len(means)):
                for m, rows in _by_fragment(fragments[:, position]):
                    use = _Use(cores, rows, position, [places[rows] for places in means])
                    self._uses.setdefault(m, []).append(use)
        if products:
            self._list_products(products)

    def _list_products(self, products: list[tuple[Floats, Integers, Integers]]) -> None:
        """For each fragment: its products' coefficients, its own factors, and the other factors."""
        width = max(first.shape[1] for _, _, first in products)
        parts = []
        for coefficients, fragments, first in products:
            padded = np.pad(first, [(0, 0), (0, width - first.shape[1])], constant_values=-1)
            for n in range(first.shape[1]):
                parts.append((fragments[:, n], coefficients, first[:, n], np.delete(padded, n, 1)))
        owners, values, own, others = map(np.concatenate, zip(*parts, strict=True))
        for m, rows in _by_fragment(owners):
            self._products[m] = values[rows], own[rows] - self._starts[m], others[rows].T.copy()

    def occupy(self, m: int, density: Floats) -> None:
        """Give fragment m this flat density."""
        if m in self._operators:
            self._means[self._starts[m] : self._starts[m + 1]] = self._operators[m] @ density

    def field(self, m: int) -> Floats | float:
        """The flat matrix of the terms on fragment m, averaged over the other fragments."""
        if m not in self._operators:
            return 0.0
        operators = self._operators[m]
        weights = np.zeros(len(operators))
        if m in self._products:
            coefficients, own, others = self._products[m]
            averaged = coefficients * self._means.take(others).prod(axis=0)
            weights += np.bincount(own, averaged, len(weights))
        for cores, rows, position, means in self._uses.get(m, ()):
            kept = np.moveaxis(cores[rows], 1 + position, 1)
            averaged = self._averaged(kept, means[:position] + means[position + 1 :])
            own = means[position] - self._starts[m]
            weights += np.bincount(own.ravel(), averaged.ravel(), len(weights))
        return weights @ operators

    def energy(self) -> float:
        """The mean of all the terms."""
        return float(sum(self._averaged(cores, means).sum() for cores, means in self._whole))

    def _averaged(self, cores: Floats, means: list[Integers]) -> Floats:
        """The last axes of cores[term, ...], each summed with the means of its operators."""
        for places in reversed(means):
            cores = np.einsum("t...p,tp->t...", cores, self._means[places])
        return cores


def _by_fragment(fragments: Integers) -> list[tuple[int, Integers]]:
    """Each fragment that occurs, with the rows where it does."""
    order = np.argsort(fragments, kind="stable")
    distinct, first = np.unique(fragments[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, first[1:]), strict=True))
