"""A Hamiltonian acting on vectors over all products of fragment states."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats
from xrcc._data.terms import Block, Product, Terms

Mask = NDArray[np.bool_]

# With fewer states than this from a fragment to the end, one wide product beats many small ones.
_NARROW = 64


@dataclass
class _Tree:
    """Products that share their first factors, so that these are applied once."""

    last: dict[int, Floats] = field(default_factory=dict)
    branches: dict[tuple[int, int], tuple[Floats, "_Tree"]] = field(default_factory=dict)

    def add(self, product: Product) -> None:
        node = self
        *leading, (m, matrix) = zip(product.fragments, product.matrices, strict=True)
        for fragment, factor in leading:
            node = node.branches.setdefault((fragment, id(factor)), (factor, _Tree()))[1]
        node.last[m] = node.last.get(m, 0.0) + product.coefficient * matrix


class ProductSpace:
    """Vectors are columns, in C order over the fragments' states: row 0 is the reference."""

    def __init__(self, h: Terms) -> None:
        self.dims = h.dims
        self.size = math.prod(h.dims)
        self._products = _Tree()
        for product in h.products:
            self._products.add(product)
        self._blocks: list[tuple[list[int], Any]] = []
        for tuples, block in h.blocks:
            matrix = _as_matrix(block)
            self._blocks += [(fragments, matrix) for fragments in tuples.tolist()]

    def apply(self, vectors: Floats) -> Floats:
        """H vectors."""
        total = np.zeros(vectors.shape)
        for fragments, matrix in self._blocks:
            source = self._fragments_first(vectors, fragments)
            target = self._fragments_first(total, fragments)
            target += (matrix @ source.reshape(matrix.shape[1], -1)).reshape(source.shape)
        self._add_products(self._products, vectors, total)
        return total

    def diagonal(self) -> Floats:
        """The energy of each product state."""
        total = np.zeros(self.size)
        for fragments, matrix in self._blocks:
            self.add_local(total, fragments, matrix.diagonal())
        waiting: list[tuple[_Tree, list[int], Floats]] = [(self._products, [], np.ones(1))]
        while waiting:
            node, fragments, values = waiting.pop()
            for m, matrix in node.last.items():
                self.add_local(total, [*fragments, m], np.outer(values, matrix.diagonal()))
            for (m, _), (matrix, branch) in node.branches.items():
                waiting.append((branch, [*fragments, m], np.outer(values, matrix.diagonal())))
        return total

    def add_local(self, vector: Floats, fragments: list[int], values: Floats) -> None:
        """Add `values`, which depend on the states of `fragments` alone, to `vector`."""
        target = self._fragments_first(vector, fragments)
        target += values.reshape(target.shape[: len(fragments)] + (1,) * (len(fragments) + 1))

    def reachable(self) -> Mask:
        """The product states that a chain of non-zero elements of H links to the reference."""
        rng = np.random.default_rng(0)  # Random weights keep contributions from cancelling.
        reached = np.arange(self.size) == 0
        while not reached.all():
            vector = reached * rng.uniform(1, 2, self.size)
            grown = reached | (self.apply(vector[:, None])[:, 0] != 0)
            if np.array_equal(grown, reached):
                break
            reached = grown
        return reached

    def _fragments_first(self, vectors: Floats, fragments: Iterable[int]) -> Floats:
        """A view with an axis for each of `fragments`, then one for each run of the others."""
        shape, start = [], 0
        for m in fragments:
            shape += [math.prod(self.dims[start:m]), self.dims[m]]
            start = m + 1
        axes = range(len(shape) + 1)
        return vectors.reshape(*shape, -1).transpose(*axes[1::2], *axes[::2])

    def _add_products(self, node: _Tree, vectors: Floats, total: Floats) -> None:
        for m, matrix in node.last.items():
            total += self._apply_factor(m, matrix, vectors)
        for (m, _), (matrix, branch) in node.branches.items():
            self._add_products(branch, self._apply_factor(m, matrix, vectors), total)

    def _apply_factor(self, m: int, matrix: Floats, vectors: Floats) -> Floats:
        states, after = self.dims[m], math.prod(self.dims[m + 1 :]) * vectors.shape[1]
        if states * after < _NARROW:
            acted = vectors.reshape(-1, states * after) @ np.kron(matrix.T, np.eye(after))
        else:
            acted = matrix @ vectors.reshape(-1, states, after)
        return acted.reshape(vectors.shape)


def _as_matrix(block: Block) -> Any:
    """A dense or a sparse matrix, whichever multiplies faster."""
    from scipy.sparse import csr_array

    size = math.prod(block.dims)
    if block.positions is None or size < _NARROW:
        return block.dense().reshape(size, size)
    return csr_array((block.values, np.divmod(block.positions, size)), shape=(size, size))
