"""H on the product states of some symmetry labels, without a vector over all the others."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import available_memory
from xrcc._data.symmetry import Labels
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.davidson import Apply
from xrcc._linalg.indexing import distinct
from xrcc._methods.fci.halves import Halves, summed
from xrcc._methods.fci.product_space import Mask, ProductSpace
from xrcc._methods.fci.tuple_operator import TupleOperator
from xrcc._parallel.team import Alone

# Gathering a vector for each tuple pays if it has at most this share of all product states.
_SHARE = 0.25
# The most elements of the vectors that pass through H together.
_BATCH = 2**20
# For each tuple and state: its two places and its sign. They may take this share of the memory.
_BYTES, _MEMORY = 24, 1 / 8


class _Gathered(NamedTuple):
    """The terms of one tuple. A vector is taken in `order`, times `signs`, and returns by `back`.

    It then consists of arrays [other fragments, the tuple's states of one label], each given by its
    slice, its width and the functions that add up to H on it.
    """

    order: Integers
    back: Integers
    signs: Any
    pieces: list[tuple[slice, int, list[Apply]]]


class Symmetric:
    """The labels of the product states, as the zeros of H give them."""

    def __init__(self, space: ProductSpace) -> None:
        self._space, h = space, space.terms
        ranks = {
            rank: [x for x in h.blocks if len(x.block.dims) == rank]
            for rank in range(1, h.rank + 1)
        }
        symmetry = find_symmetry(NormalOrdered(0.0, ranks, h, (h.rank, h.rank), Alone()))
        self._labels = [np.append(np.uint64(0), symmetry.labels[kind]) for kind in symmetry.kind]
        self._totals = summed(self._labels)
        self._last: tuple[Labels, Apply] | None = None

    def closure(self, mask: Mask) -> Mask:
        """The product states that have the label of one in `mask`."""
        return np.isin(self._totals, self._present(mask))

    def on(self, mask: Mask) -> Apply:
        """H between the states of `mask`, acting on rows."""
        whole, present = self.closure(mask), self._present(mask)
        if not self._pays(int(whole.sum())):
            return functools.partial(_padded, self._on_all, mask)
        if self._last is None or not np.array_equal(self._last[0], present):
            self._last = None  # frees its tables before the next are made
            self._last = present, functools.partial(_apply, [*self._gathered(whole)])
        return functools.partial(_padded, self._last[1], mask[whole])

    def reachable(self) -> Mask:
        """The product states that a chain of non-zero elements of H links to the reference."""
        rng = np.random.default_rng(0)  # Random weights keep contributions from cancelling.
        mask = self._totals == 0
        apply, reached = self.on(mask), np.arange(mask.sum()) == 0
        while not reached.all():
            grown = reached | (apply(reached * rng.uniform(1, 2, (1, len(reached))))[0] != 0)
            if np.array_equal(grown, reached):
                break
            reached = grown
        mask[mask] = reached
        return mask

    def _present(self, mask: Mask) -> Labels:
        return distinct(self._totals[mask].view(np.int64)).view(np.uint64)

    def _pays(self, size: int) -> bool:
        space = self._space
        parts = [part for own in space.matrices.values() for part in own]
        has_halves = any(isinstance(x, TupleOperator) and Halves.fit(x.terms) for x in parts)
        fits = _BYTES * size * len(space.matrices) <= _MEMORY * available_memory()
        return fits and not space.has_products and (has_halves or size <= _SHARE * space.size)

    def _on_all(self, rows: Floats) -> Floats:
        return self._space.apply(np.ascontiguousarray(rows.T)).T

    def _gathered(self, whole: Mask) -> Iterator[_Gathered]:
        space, positions = self._space, np.where(whole, np.cumsum(whole) - 1, -1).astype(np.int32)
        for fragments, matrices in space.matrices.items():
            own, middle = [self._labels[m] for m in fragments], len(fragments) // 2
            firsts, totals = summed(own[:middle]), summed(own)
            view, signs = space.fragments_first(positions, fragments), space.signs(fragments)
            table = view.reshape(len(totals), -1)
            if signs is not None:
                signs = np.broadcast_to(signs, view.shape).reshape(table.shape)
            ordered = np.lexsort((firsts.repeat(len(totals) // len(firsts)), totals))
            groups = np.split(ordered, np.flatnonzero(np.diff(totals[ordered])) + 1)
            groups = [states for states in groups if table[states[0]].max() >= 0]
            labels = totals[[states[0] for states in groups]]
            odd = [space.odd[m] for m in fragments] if space.odd else []
            products = [_products(x, groups, labels, own, odd) for x in matrices]
            places = [(states, np.flatnonzero(table[states[0]] >= 0)[:, None]) for states in groups]
            order = np.concatenate([table[place].ravel() for place in places]).astype(np.int64)
            back = np.empty_like(order)
            back[order] = np.arange(len(order))
            if signs is not None:
                signs = np.concatenate([signs[place].ravel() for place in places]).astype(float)
            ends = np.cumsum([0, *(len(states) * len(rest) for states, rest in places)]).tolist()
            each = map(list, zip(*products, strict=True))
            pieces = zip(map(slice, ends, ends[1:]), map(len, groups), each, strict=True)
            yield _Gathered(order, back, signs, list(pieces))


def _products(
    matrix: Any,
    groups: list[Integers],
    labels: Labels,
    own: Sequence[Labels],
    odd: list[Integers],
) -> list[Callable[[Floats], Floats]]:
    """One of a tuple's matrices, on rows over each group of its states."""
    if not isinstance(matrix, TupleOperator):
        return [functools.partial(_times, matrix[states][:, states]) for states in groups]
    if Halves.fit(matrix.terms):
        return list(map(Halves(matrix.terms, own, odd).product, labels))

    def product(states: Integers, rows: Floats) -> Floats:
        kets = np.zeros((matrix.shape[1], len(rows)))
        kets[states] = rows.T
        return (matrix @ kets)[states].T

    return [functools.partial(product, states) for states in groups]


def _times(matrix: Any, rows: Floats) -> Floats:
    return (matrix @ rows.T).T


def _apply(tuples: list[_Gathered], rows: Floats) -> Floats:
    total, source, images = np.zeros((3, *rows.shape))
    for order, back, signs, pieces in tuples:
        rows.take(order, 1, source, "clip")  # which skips a check of the bounds, and a copy
        if signs is not None:
            source *= signs
        for piece, width, (first, *others) in pieces:
            kets = source[:, piece].reshape(-1, width)
            images[:, piece] = sum((f(kets) for f in others), first(kets)).reshape(len(rows), -1)
        if signs is not None:
            images *= signs
        total += images.take(back, 1, source, "clip")
    return total


def _padded(apply: Apply, mask: Mask, rows: Floats) -> Floats:
    """`apply` on rows that are zero outside `mask`, a few at a time."""
    images, step = np.empty(rows.shape), math.ceil(_BATCH / len(mask))
    for start in range(0, len(rows), step):
        full = np.zeros((len(rows[start : start + step]), len(mask)))
        full[:, mask] = rows[start : start + step]
        images[start : start + step] = apply(full)[:, mask]
    return images
