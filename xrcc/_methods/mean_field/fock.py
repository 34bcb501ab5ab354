"""The mean field on each fragment: H averaged over one state of every other fragment."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import Block, Terms

Average = Callable[[list[Floats]], Floats]


class Fock:
    """Starts from the reference; `occupy` changes the state of one fragment."""

    def __init__(self, h: Terms) -> None:
        self._dims = h.dims
        # densities[m][i * states + j] = <left|i><j|right>
        self._densities = [np.eye(1, states**2)[0] for states in h.dims]
        self._blocks: list[list[tuple[Average, list[int]]]] = [[] for _ in h.dims]
        for tuples, block in h.blocks:
            for axis in range(tuples.shape[1]):
                average = _averager(block, axis)
                for fragments in tuples.tolist():
                    self._blocks[fragments.pop(axis)].append((average, fragments))

        # Each distinct factor of the products has a slot for its mean; slot 0 holds 1, as padding.
        slots: list[dict[int, tuple[int, Floats]]] = [{} for _ in h.dims]
        table = np.zeros((len(h.products), h.rank), dtype=np.int64)
        uses: dict[int, list[tuple[int, int]]] = defaultdict(list)
        count = 1
        for row, (_, fragments, matrices) in enumerate(h.products):
            for column, (m, matrix) in enumerate(zip(fragments, matrices, strict=True)):
                if id(matrix) not in slots[m]:
                    slots[m][id(matrix)] = (count, matrix.ravel())
                    count += 1
                table[row, column] = slots[m][id(matrix)][0]
                uses[m].append((row, column))
        self._table, self._means = table, np.ones(count)
        self._coefficients = np.array([product.coefficient for product in h.products])
        self._factors: dict[int, tuple[Integers, Floats, Integers]] = {}
        for m, places in uses.items():
            numbers, factors = map(np.array, zip(*slots[m].values(), strict=True))
            self._factors[m] = (numbers, factors, np.array(places).T)
            self._means[numbers] = factors[:, 0]

    def occupy(self, m: int, left: Floats, right: Floats) -> None:
        """Put fragment m in the state with these vectors, for which left . right = 1."""
        self._densities[m] = np.outer(left, right).ravel()
        if m in self._factors:
            numbers, factors, _ = self._factors[m]
            self._means[numbers] = factors @ self._densities[m]

    def matrix(self, m: int) -> Floats:
        """The terms that act on fragment m, averaged over the other fragments."""
        total = np.zeros(self._dims[m] ** 2)
        for average, others in self._blocks[m]:
            total += average([self._densities[other] for other in others])
        if m in self._factors:
            numbers, factors, (rows, columns) = self._factors[m]
            means = self._means[self._table[rows]]
            means[np.arange(len(rows)), columns] = self._coefficients[rows]
            own = np.searchsorted(numbers, self._table[rows, columns])
            total += np.bincount(own, means.prod(axis=1)) @ factors
        return total.reshape(self._dims[m], -1)

    def energy(self) -> float:
        """The mean of H."""
        total = self._coefficients @ self._means[self._table].prod(axis=1)
        for m, terms in enumerate(self._blocks):
            for average, others in terms:
                if not others or m < others[0]:
                    total += self._densities[m] @ average([self._densities[n] for n in others])
        return float(total)


def _averager(block: Block, axis: int) -> Average:
    """The function from the other fragments' densities to the block's flat matrix on `axis`."""
    dims, rank = block.dims, len(block.dims)
    others = [a for a in range(rank) if a != axis]
    if block.positions is None:

        def dense(densities: list[Floats]) -> Floats:
            operands: list[object] = [block.dense(), range(2 * rank)]
            for a, density in zip(others, densities, strict=True):
                operands += [density.reshape(dims[a], -1), (a, rank + a)]
            return np.ravel(np.einsum(*operands, (axis, rank + axis)))  # type: ignore[call-overload]

        return dense

    from scipy.sparse import csr_array

    index = np.unravel_index(block.positions, dims * 2)
    columns, width = np.zeros_like(block.positions), 1
    for a in others:
        columns = (columns * dims[a] + index[a]) * dims[a] + index[rank + a]
        width *= dims[a] ** 2
    rows = index[axis] * dims[axis] + index[rank + axis]
    matrix = csr_array((block.values, (rows, columns)), shape=(dims[axis] ** 2, width))

    def sparse(densities: list[Floats]) -> Floats:
        joint: Floats = np.ones(1)
        for density in densities:
            joint = np.outer(joint, density)
        return np.asarray(matrix @ joint.ravel())

    return sparse
