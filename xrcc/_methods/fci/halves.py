"""The factored terms on a tuple as the sum of L[k] R[k], with L and R on its two halves.

Symmetry leaves small dense blocks of each half, between the states of two labels. So a term acts as
bras[a', b'] = L[k, a', a] kets[a, b] R[k, b', b], in two matrix products for each pair of blocks.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.symmetry import Labels, negated, plus
from xrcc._data.terms import Factored
from xrcc._methods.fci.contraction import passing_signs

# The most elements of L and R together, were there no symmetry to thin them.
_LARGEST = 5e7
# Up to this many states of one label, a single matrix is quicker than its halves.
_DENSE = 512


class _Step(NamedTuple):
    """Columns `bras` gain left[(a', k), a] kets[a, b] right[(k, b), b'], from columns `kets`."""

    kets: slice
    bras: slice
    left: Floats
    right: Floats


def summed(labels: Sequence[Labels]) -> Labels:
    """The label of each product of states, or of operators, in C order."""
    return functools.reduce(
        lambda a, b: plus(a[:, None], b).ravel(), labels, np.zeros(1, np.uint64)
    )


class _Half:
    """The `states` of some fragments by their label, and products of operators between them."""

    def __init__(self, labels: Sequence[Labels], odd: Sequence[Integers]) -> None:
        self._labels, self._odd, totals = labels, odd, summed(labels)
        self.states = {int(label): np.flatnonzero(totals == label) for label in np.unique(totals)}
        parities = np.ravel(sum(np.ix_(*odd))) % 2 if odd else 0 * totals
        self.is_odd = {label: bool(parities[own[0]]) for label, own in self.states.items()}

    def changes(self, stacks: Sequence[Floats]) -> Labels:
        """By how much each product of operators changes the label; all its elements agree."""
        own = []
        for stack, labels in zip(stacks, self._labels, strict=True):
            bra, ket = np.divmod(abs(stack).reshape(len(stack), -1).argmax(axis=1), len(labels))
            own.append(plus(labels[bra], negated(labels[ket])))
        return summed(own)

    def blocks(
        self, change: Labels, parts: Iterable[tuple[Floats, Sequence[Floats], Integers]]
    ) -> dict[int, tuple[int, Floats]]:
        """{ket's label: (bra's label, [k, bra, ket])} of operators that make this change.

        Each part is (weights[k, product], stacks, the numbers of those products of operators).
        """
        reached = plus(np.array([*self.states], np.uint64), change).tolist()
        pairs = [x for x in zip(reached, self.states, strict=True) if x[0] in self.states]
        grids = [np.meshgrid(*map(self.states.__getitem__, x), indexing="ij") for x in pairs]
        if not grids:
            return {}
        flat = np.hstack([np.reshape(grid, (2, -1)) for grid in grids])
        bras, kets = (np.unravel_index(x, list(map(len, self._labels))) for x in flat)
        found = []
        for weights, stacks, products in parts:
            operators = np.unravel_index(products, list(map(len, stacks)))
            factors = (
                a[:, i, j][p] for a, p, i, j in zip(stacks, operators, bras, kets, strict=True)
            )
            found.append(weights @ math.prod(factors))
        values = np.vstack(found) * passing_signs(self._odd, bras, kets)
        pieces = np.split(values, np.cumsum([grid[0].size for grid in grids])[:-1], axis=1)
        return {
            ket: (bra, piece.reshape(-1, *grid[0].shape))
            for (bra, ket), piece, grid in zip(pairs, pieces, grids, strict=True)
        }


class Halves:
    """The first half has rank // 2 fragments. `labels` and `odd` are those of each one's states."""

    def __init__(
        self, terms: Sequence[Factored], labels: Sequence[Labels], odd: Sequence[Integers]
    ) -> None:
        middle = len(labels) // 2
        self._left, self._right = (
            _Half(labels[:middle], odd[:middle]),
            _Half(labels[middle:], odd[middle:]),
        )
        by_change: dict[int, list[Any]] = defaultdict(list)
        for core, _, stacks in terms:
            first, second = stacks[:middle], stacks[middle:]
            changes, others = self._left.changes(first), self._right.changes(second)
            # This drops only products with an operator that is zero, and so has no change.
            matrix = core.reshape(len(changes), -1) * (plus(changes[:, None], others) == 0)
            for change in np.unique(changes[matrix.any(axis=1)]):
                rows = np.flatnonzero((changes == change) & matrix.any(axis=1))
                columns = np.flatnonzero(matrix[rows].any(axis=0))
                halves = (
                    (np.eye(len(rows)), first, rows),
                    (matrix[rows][:, columns], second, columns),
                )
                by_change[int(change)].append(halves)
        self._moves = []
        for change, parts in by_change.items():
            own, (lefts, rights) = np.array([change], np.uint64), zip(*parts, strict=True)
            left, right = self._left.blocks(own, lefts), self._right.blocks(negated(own), rights)
            self._moves.append((
                {a: (to, x.swapaxes(0, 1).reshape(-1, x.shape[2])) for a, (to, x) in left.items()},
                {b: (to, x.swapaxes(1, 2).reshape(-1, x.shape[1])) for b, (to, x) in right.items()},
            ))  # fmt: skip

    @staticmethod
    def fit(terms: Sequence[Factored]) -> bool:
        """Whether the halves of these terms are small enough."""
        sizes, middle = [a.shape[1] ** 2 for a in terms[0].stacks], len(terms[0].stacks) // 2
        count = sum(math.prod(term.core.shape[:middle]) for term in terms)
        both = math.prod(sizes[:middle]) + math.prod(sizes[middle:])
        return middle > 0 and count * both <= _LARGEST

    def product(self, total: np.uint64) -> Callable[[Floats], Floats]:
        """H on rows over the states of one label, which come by the label of their first half."""
        first, second = self._left, self._right
        partners = plus(negated(np.array([*first.states], np.uint64)), total).tolist()
        partner = {a: b for a, b in zip(first.states, partners, strict=True) if b in second.states}
        sizes = [len(first.states[a]) * len(second.states[b]) for a, b in partner.items()]
        ends, steps = [0, *itertools.accumulate(sizes)], []
        columns = dict(zip(partner, map(slice, ends, ends[1:]), strict=True))
        for (a, b), (lefts, rights) in itertools.product(partner.items(), self._moves):
            if a in lefts and b in rights:
                (to_a, left), (to_b, right) = lefts[a], rights[b]
                # An odd R passes the fermions that the ket has on the first half.
                turns = first.is_odd[a] and second.is_odd[b] != second.is_odd[to_b]
                steps.append(_Step(columns[a], columns[to_a], -left if turns else left, right))
        return _dense(steps, ends[-1]) if ends[-1] <= _DENSE else functools.partial(_apply, steps)


def _apply(steps: list[_Step], rows: Floats) -> Floats:
    images, count, last = np.zeros(rows.shape), len(rows), None
    for kets, bras, left, right in steps:
        if kets is not last:
            block, last = rows[:, kets].reshape(count, left.shape[1], -1), kets
        images[:, bras] += (left @ block).reshape(-1, len(right)).dot(right).reshape(count, -1)
    return images


def _dense(steps: list[_Step], size: int) -> Callable[[Floats], Floats]:
    transposed = np.zeros((size, size))
    for kets, bras, left, right in steps:
        a, to_b = left.shape[1], right.shape[1]
        b, to_a = (kets.stop - kets.start) // a, (bras.stop - bras.start) // to_b
        block = left.reshape(to_a, -1, a).swapaxes(1, 2) @ right.reshape(-1, b * to_b)
        transposed[kets, bras] = (
            block.reshape(to_a, a, b, to_b).transpose(1, 2, 0, 3).reshape(a * b, -1)
        )
    return transposed.__rmatmul__
