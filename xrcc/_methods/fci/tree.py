"""Plain products of one-fragment matrices, acting on vectors over all product states."""

import math
from dataclasses import dataclass, field

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import Factored

# With fewer states than this from a fragment to the end, one wide product beats many small ones.
_NARROW = 64


@dataclass
class Tree:
    """Products that share their first factors, so that these are applied once."""

    last: dict[int, Floats] = field(default_factory=dict)
    branches: dict[tuple[int, int], tuple[Floats, "Tree"]] = field(default_factory=dict)

    def add(self, term: Factored) -> None:
        """Add a term whose core has one element."""
        node = self
        *leading, (m, last) = zip(term.fragments, term.stacks, strict=True)
        for fragment, stack in leading:
            node = node.branches.setdefault((fragment, id(stack)), (stack[0], Tree()))[1]
        node.last[m] = node.last.get(m, 0.0) + term.core.item() * last[0]

    def apply(self, dims: tuple[int, ...], vectors: Floats, total: Floats) -> None:
        """total += the products times the columns of `vectors`."""
        for m, matrix in self.last.items():
            total += _on_fragment(dims, m, matrix, vectors)
        for (m, _), (matrix, branch) in self.branches.items():
            branch.apply(dims, _on_fragment(dims, m, matrix, vectors), total)


def _on_fragment(dims: tuple[int, ...], m: int, matrix: Floats, vectors: Floats) -> Floats:
    states, after = dims[m], math.prod(dims[m + 1 :]) * vectors.shape[1]
    if states * after < _NARROW:
        acted = vectors.reshape(-1, states * after) @ np.kron(matrix.T, np.eye(after))
    else:
        acted = matrix @ vectors.reshape(-1, states, after)
    return acted.reshape(vectors.shape)
