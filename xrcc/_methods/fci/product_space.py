"""A Hamiltonian acting on vectors over all products of fragment states."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import available_memory
from xrcc._data.terms import Block, Factored, Terms
from xrcc._methods.fci.contraction import multiplied_out
from xrcc._methods.fci.tree import Tree
from xrcc._methods.fci.tuple_operator import SMALL, TupleOperator, tile_count, zero_groups

Mask = NDArray[np.bool_]
Labels = Sequence[Sequence[int]]

# Each tile costs some calls of NumPy. So tiles hold at least this many elements on average, and
# there are no more than this many unless the charges alone make them.
_LEAST_TILE, _MOST_TILES = 64, 1500
# From this many rows, a sparse block multiplies faster than a dense one.
_SPARSE = 64


class ProductSpace:
    """H without its constant. Vectors are columns, in C order: row 0 is the reference."""

    def __init__(self, h: Terms, charges: Labels | None = None) -> None:
        self.terms, self._charges = h, charges
        self.dims, self.size = h.dims, math.prod(h.dims)
        self.odd = [np.array(counts) % 2 for counts in h.fermions or ()]
        self._zero_groups = functools.cache(self._find_zero_groups)
        self._products = Tree()
        self.matrices: dict[tuple[int, ...], list[Any]] = defaultdict(list)
        for tuples, block in h.blocks:
            matrix = _as_matrix(block)
            for fragments in tuples.tolist():
                self.matrices[tuple(fragments)].append(matrix)
        by_tuple: dict[tuple[int, ...], list[Factored]] = defaultdict(list)
        for term in h.factored:
            if term.core.size == 1 and h.fermions is None:
                self._products.add(term)
            elif term.core.size:
                by_tuple[term.fragments].append(term)
        room = available_memory() / 8 / max(len(by_tuple), 1)
        for fragments, terms in by_tuple.items():
            self.matrices[fragments].append(self._operator(fragments, terms, room))

    @property
    def has_products(self) -> bool:
        """Whether some terms are plain products, which are not among the `matrices` of tuples."""
        return bool(self._products.last or self._products.branches)

    def apply(self, vectors: Floats) -> Floats:
        """H vectors."""
        total = np.zeros(vectors.shape)
        for fragments, (first, *others) in self.matrices.items():
            source, signs = self.fragments_first(vectors, fragments), self.signs(fragments)
            if signs is not None:
                source = np.multiply(source, signs, order="C")
            kets = source.reshape(first.shape[1], -1)
            bras = sum((matrix @ kets for matrix in others), first @ kets).reshape(source.shape)
            target = self.fragments_first(total, fragments)
            target += bras if signs is None else bras * signs
        self._products.apply(self.dims, vectors, total)
        return total

    def diagonal(self) -> Floats:
        """The energy of each product state."""
        sums: dict[tuple[int, ...], Any] = defaultdict(float)
        for tuples, block in self.terms.blocks:
            values = _as_matrix(block).diagonal().reshape(block.dims)
            for fragments in tuples.tolist():
                sums[tuple(fragments)] += values
        for values, fragments, stacks in self.terms.factored:
            for stack in stacks:
                values = np.tensordot(values, stack.diagonal(axis1=1, axis2=2), (0, 0))
            sums[fragments] += values
        return self._sum(sums.items())

    def totals(self, labels: Labels) -> Floats:
        """The sum of labels[fragment][state] in each product state, less the reference's."""
        return self._sum(((m,), np.subtract(row, row[0])) for m, row in enumerate(labels))

    def _sum(self, parts: Iterable[tuple[tuple[int, ...], Floats]]) -> Floats:
        total = np.zeros(self.size)
        for fragments, values in parts:
            target = self.fragments_first(total, fragments)
            target += values.reshape(values.shape + (1,) * (len(fragments) + 1))
        return total

    def fragments_first(self, vectors: np.ndarray, fragments: Iterable[int]) -> np.ndarray:
        """A view with an axis for each of `fragments`, then one for each run of the others."""
        shape, start = [], 0
        for m in fragments:
            shape += [math.prod(self.dims[start:m]), self.dims[m]]
            start = m + 1
        axes = range(len(shape) + 1)
        return vectors.reshape(*shape, -1).transpose(*axes[1::2], *axes[::2])

    def signs(self, fragments: tuple[int, ...]) -> np.ndarray | None:
        """The sign of moving the fermions of `fragments` to the front, on the axes of that view.

        The fragments before the first do not count, because an even operator passes them freely.
        """
        if not self.odd or fragments[-1] - fragments[0] < len(fragments):
            return None
        signs, passed = np.ones(1, np.int8), np.zeros(1, np.int8)
        for m in range(fragments[0], fragments[-1] + 1):
            odd = self.odd[m].astype(np.int8)
            moves = m in fragments
            signs = (signs[:, None] * (1 - 2 * np.outer(passed, odd * moves))).ravel()
            passed = (passed[:, None] ^ odd * (not moves)).ravel()
        shape = [self.dims[fragments[0]]]
        for before, m in itertools.pairwise(fragments):
            shape += [math.prod(self.dims[before + 1 : m]), self.dims[m]]
        axes = range(len(shape) + 2)
        return signs.reshape(1, *shape, 1).transpose(*axes[1::2], *axes[::2])

    def _operator(self, fragments: tuple[int, ...], terms: list[Factored], room: float) -> Any:
        size = math.prod(self.dims[m] for m in fragments)
        odd = [self.odd[m] for m in fragments] if self.odd else []
        if size <= SMALL:
            blocks = (multiplied_out(term, odd) for term in terms)
            return functools.reduce(np.add, blocks).reshape(size, size)
        finest, by_charge, by_parity = zip(*map(self._groupings, fragments), strict=True)
        most = self.size // _LEAST_TILE
        groups = by_charge if tile_count(by_charge) <= most else by_parity
        if tile_count(finest) <= min(_MOST_TILES, most):
            groups = finest
        return TupleOperator(terms, groups, odd, room)

    def _groupings(self, m: int) -> list[Integers]:
        """Ever coarser groups of a fragment's states, each of one parity."""
        odd = self.odd[m] if self.odd else np.zeros(self.dims[m], np.int64)
        labels = self.terms.fermions or self._charges
        choices = (self._zero_groups(m), np.array(labels[m]) if labels else odd, odd)
        return [np.unique(2 * choice + odd, return_inverse=True)[1] for choice in choices]

    def _find_zero_groups(self, m: int) -> Integers:
        terms = (term for term in self.terms.factored if m in term.fragments)
        stacks = (term.stacks[term.fragments.index(m)] for term in terms)
        return zero_groups(list({id(stack): stack for stack in stacks}.values()), self.dims[m])


def _as_matrix(block: Block) -> Any:
    """A dense or a sparse matrix, whichever multiplies faster."""
    from scipy.sparse import csr_array

    size = math.prod(block.dims)
    if block.positions is None or size < _SPARSE:
        return block.dense().reshape(size, size)
    return csr_array((block.values, np.divmod(block.positions, size)), shape=(size, size))
