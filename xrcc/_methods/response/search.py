"""Finds the lowest roots of the Jacobian among the excitations of one sector and charge."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from xrcc._base.checks import ROUNDING, Floats, Integers
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import require_memory
from xrcc._data.space import Space
from xrcc._linalg.bounds import ADMIXTURE, STEPS, is_all_above
from xrcc._linalg.davidson import Davidson, Subspace
from xrcc._linalg.lanczos import Multiply
from xrcc._linalg.lowest import Lowest, capacity, lowest_guess, whole
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.model import between_singles, is_single

# Up to this many excitations, forming the matrix is as quick as iterating.
_DENSE = 80
# Up to this many single excitations, their block of H is diagonalized for the guess.
_SINGLES = 2000
# Roots followed beyond those asked for, as a guard against stopping inside a cluster.
_SPARE = 2


class Search:
    """Works on the `elements` of a space, with the singles turned into approximate excitons.

    With a sparse `basis` [element, function], it works on those orthonormal functions alone.
    """

    def __init__(self, ground: Ground, space: Space, elements: Integers, basis: Any = None) -> None:
        from scipy import sparse

        self._ground, self.space = ground, space
        rows = sparse.eye_array(space.size, format="csr")[:, elements]
        self._basis = rows if basis is None else rows @ basis
        self._projection = self._basis.T.tocsr()
        weights, single = self._projection.power(2), is_single(ground, space)
        self._diagonal = weights @ ground.estimates.diagonal(space)
        self._singles, self._excitons = np.flatnonzero(weights @ single > 0.5), np.zeros((0, 0))
        if 0 < len(self._singles) <= _SINGLES:
            own = elements[single[elements]]
            functions = self._projection[self._singles][:, own].toarray()
            block = functions @ between_singles(ground, space, own) @ functions.T
            self._diagonal[self._singles], self._excitons = np.linalg.eigh(block)
        else:
            self._singles = self._singles[:0]
        # Rounding error sets a limit, as with energies in small units.
        self.tol = max(ground.tol, ROUNDING * float(abs(self._diagonal).max()))

    def right(self, jacobian: Multiply, count: int, ceiling: float) -> Subspace:
        """The lowest `count` roots and any that tie with them, but none above `ceiling`."""
        apply, size = functools.partial(self._apply, jacobian), len(self._diagonal)
        share = ADMIXTURE / size**0.5

        def limit(found: Subspace) -> float:
            return float(found.values[count - 1 : count].min(initial=ceiling))

        def unsettled(found: Subspace) -> np.ndarray:
            margins = share * (found.values - limit(found))
            return found.residuals > np.maximum(self.tol, margins)

        if ceiling + self.tol < self._diagonal.min():
            require_memory(8 * (STEPS + 8) * size, "finding excited states")
            if is_all_above(apply, self._diagonal, ceiling + self.tol, share):
                none = np.zeros((0, size))
                return Subspace(np.zeros((0, 0)), none, none, np.zeros(0))
        if self._is_small(wanted := count + _SPARE):
            found = self._whole(apply)
        else:
            self._require(wanted)
            guess = lowest_guess(self._diagonal, 2 * wanted)
            found = self._iterate(Davidson(apply, guess, Lowest(self._diagonal, wanted)), unsettled)
        return found.first(int((found.values <= limit(found) + self.tol).sum()))

    def left(self, transposed: Multiply, right: Subspace) -> Subspace:
        """The same roots of the transpose."""
        apply, count = functools.partial(self._apply, transposed), len(right.vectors)
        if self._is_small(count):
            return self._whole(apply).first(count)
        self._require(count)
        davidson = Davidson(apply, right.vectors, Lowest(self._diagonal, count))
        return self._iterate(davidson, lambda found: found.residuals > self.tol)

    def expanded(self, row: np.ndarray) -> np.ndarray:
        """A vector of the search as one of the space."""
        row = row.copy()
        row[self._singles] = self._excitons @ row[self._singles]
        return self._basis @ row

    def _apply(self, jacobian: Multiply, rows: Floats) -> Floats:
        images, singles = np.empty_like(rows), self._singles
        for row, image in zip(rows, images, strict=True):
            image[:] = self._projection @ jacobian(self.expanded(row))
        images[:, singles] = images[:, singles] @ self._excitons
        return images

    def _is_small(self, wanted: int) -> bool:
        return len(self._diagonal) <= max(_DENSE, 2 * capacity(wanted))

    def _whole(self, apply: Callable[[Floats], Floats]) -> Subspace:
        require_memory(48 * len(self._diagonal) ** 2, "finding this many roots")
        return whole(apply, len(self._diagonal))

    def _require(self, wanted: int) -> None:
        vectors = 2 * capacity(wanted) + 8 * wanted
        require_memory(8 * vectors * len(self._diagonal), "finding this many roots")

    def _iterate(self, davidson: Davidson, unsettled: Callable[[Subspace], np.ndarray]) -> Subspace:
        return converge(davidson, unsettled, self._ground.max_iterations, self.tol)


def converge(
    davidson: Davidson, unsettled: Callable[[Subspace], np.ndarray], max_iterations: int, tol: float
) -> Subspace:
    """The roots of a search, or else an error in the words of `excited_states`."""
    if len(left := davidson.converge(unsettled, max_iterations)):
        raise ConvergenceError(
            f"{len(left)} excited state(s) left a residual of"
            f" {davidson.current.residuals[left].max():.2e}, above {tol:g}, after {max_iterations}"
            " iterations; raise max_iterations, or ask for enough roots to cover a cluster of"
            " levels. Where levels are dense, use xrcc.spectrum"
        )
    return davidson.current
