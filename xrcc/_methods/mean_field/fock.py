"""The mean field on each fragment: H averaged over one state of every other fragment.

With fermions, every occupied state has a definite parity. An odd operator then averages to zero,
and the even ones that remain bring no sign.
"""

from collections.abc import Callable

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import Block, Terms
from xrcc._methods.mean_field.factors import FactorMeans

Average = Callable[[list[Floats]], Floats]


class Fock:
    """Starts from the reference; `occupy` changes the state of one fragment."""

    def __init__(self, h: Terms) -> None:
        self._dims = h.dims
        # densities[m][i * states + j] = <left|i><j|right>
        self._densities = [np.eye(1, states**2)[0] for states in h.dims]
        self._factors = FactorMeans(h)
        self._own = [np.zeros(states**2) for states in h.dims]
        self._blocks: list[list[tuple[Average, list[int]]]] = [[] for _ in h.dims]
        for tuples, block in h.blocks:
            if len(block.dims) == 1:
                flat = block.dense().ravel()
                for m in tuples.ravel().tolist():
                    self._own[m] += flat
                continue
            for axis, average in enumerate(_averagers(block)):
                for fragments in tuples.tolist():
                    self._blocks[fragments.pop(axis)].append((average, fragments))

    def occupy(self, m: int, left: Floats, right: Floats) -> None:
        """Put fragment m in the state with these vectors, for which left . right = 1."""
        self._densities[m] = (left[:, None] * right).ravel()
        self._factors.occupy(m, self._densities[m])

    def matrix(self, m: int) -> Floats:
        """The terms that act on fragment m, averaged over the other fragments."""
        total = self._own[m] + self._factors.field(m)
        for average, others in self._blocks[m]:
            total += average([self._densities[other] for other in others])
        return total.reshape(self._dims[m], -1)

    def energy(self) -> float:
        """The mean of H, without its constant."""
        total = self._factors.energy()
        for m, terms in enumerate(self._blocks):
            total += self._densities[m] @ self._own[m]
            for average, others in terms:
                if m < others[0]:
                    total += self._densities[m] @ average([self._densities[n] for n in others])
        return float(total)


def _averagers(block: Block) -> list[Average]:
    """For each axis, the function from the other fragments' densities to the flat matrix there."""
    dims, rank = block.dims, len(block.dims)
    others = [[a for a in range(rank) if a != axis] for axis in range(rank)]

    def dense(axis: int) -> Average:
        def average(densities: list[Floats]) -> Floats:
            operands: list[object] = [block.dense(), range(2 * rank)]
            for a, density in zip(others[axis], densities, strict=True):
                operands += [density.reshape(dims[a], -1), (a, rank + a)]
            return np.einsum(*operands, (axis, rank + axis)).ravel()  # type: ignore[call-overload]

        return average

    if block.positions is None:
        return [dense(axis) for axis in range(rank)]
    index = np.unravel_index(block.positions, dims * 2)
    pairs = [index[a] * dims[a] + index[rank + a] for a in range(rank)]

    def sparse(axis: int) -> Average:
        def average(densities: list[Floats]) -> Floats:
            values = block.values
            for a, density in zip(others[axis], densities, strict=True):
                values = values * density.take(pairs[a])
            return np.asarray(np.bincount(pairs[axis], values, dims[axis] ** 2), float)

        return average

    return [sparse(axis) for axis in range(rank)]
