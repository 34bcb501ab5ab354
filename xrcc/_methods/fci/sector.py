"""The roots of H on a set of product states that it does not lead out of."""

import functools
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import require_memory
from xrcc._linalg.bounds import ADMIXTURE, STEPS, is_all_above
from xrcc._linalg.davidson import Apply, Davidson, Subspace
from xrcc._linalg.following import Following, divided, heaviest
from xrcc._linalg.lowest import Lowest, capacity, lowest_guess
from xrcc._methods.fci.product_space import Mask
from xrcc._methods.fci.symmetric import Symmetric

# Up to this many states, forming the matrix is as quick as iterating.
_DENSE = 300
# Roots converged beyond those asked for, as a guard against stopping inside a cluster.
_SPARE = 1
# A step divides by no less than this share of the distance that holds so many product states, or
# one of them that is degenerate with the root would take all of it.
_FLOOR, _NEAREST = 0.1, 16


class Roots(NamedTuple):
    """Eigenvalues, the first one's weight on the sector's first state, and the largest residual."""

    values: np.ndarray
    weight: float
    residual: float


class Sector:
    """H minus the reference energy, on the product states of `mask`."""

    def __init__(
        self, space: Symmetric, diagonal: Floats, mask: Mask, tol: float, max_iterations: int
    ) -> None:
        self._space, self._mask, self._max_iterations = space, mask, max_iterations
        self._shift, self.tol = diagonal[0], tol
        self.diagonal = diagonal[mask] - self._shift

    def lowest(self, count: int) -> Roots:
        """The lowest roots, ascending."""
        wanted = count + _SPARE
        if len(self.diagonal) <= max(_DENSE, 2 * capacity(wanted)):
            (values, weights), residual = self._spectrum, 0.0
        else:
            self._require(2 * capacity(wanted) + 8 * wanted)
            guess = lowest_guess(self.diagonal, 2 * wanted)
            found = self._iterate(Davidson(self._apply, guess, Lowest(self.diagonal, wanted)))
            (values, weights), residual = _eigenvalues(found), found.residuals.max()
        order = np.argsort(values)[:count]
        return self.converged(Roots(values[order], weights[order[0]], residual))

    def most_like_first(self, give_up_below: float) -> Roots:
        """The root with the most weight on the first state; not checked for convergence."""
        if len(self.diagonal) <= _DENSE:
            (values, weights), residual = self._spectrum, 0.0
        else:
            self._require(2 * capacity(1) + 8)
            aim = Following(lambda rows: rows[:, :1], heaviest(1), self._step, capacity(1), 0.0)
            davidson = Davidson(self._apply, np.eye(1, len(self.diagonal)), aim)
            found = self._iterate(davidson, give_up_below)
            (values, weights), residual = _eigenvalues(found), found.residuals.max()
        return Roots(values[[weights.argmax()]], weights.max(), residual)

    def is_above(self, energy: float) -> bool:
        """True if a few products show that no root lies under `energy`."""
        if self.diagonal.min(initial=np.inf) <= energy:
            return False
        self._require(STEPS + 8)
        size = len(self.diagonal)
        return not size or is_all_above(self._apply, self.diagonal, energy, ADMIXTURE / size**0.5)

    def converged(self, roots: Roots) -> Roots:
        """`roots`, if they have converged."""
        if not roots.residual <= self.tol:
            raise ConvergenceError(
                f"FCI did not converge in {self._max_iterations} iterations:"
                f" the residual is {roots.residual:.1e}, and tol is {self.tol:.1e}"
            )
        return roots

    def _iterate(self, davidson: Davidson, give_up_below: float = 0.0) -> Subspace:
        def unsettled(found: Subspace) -> np.ndarray:
            return (found.residuals > self.tol) & (
                (found.vectors[:, 0] ** 2).sum() >= give_up_below
            )

        davidson.converge(unsettled, self._max_iterations)
        return davidson.current

    def _step(self, residual: Floats, value: float) -> Floats:
        gaps = self.diagonal - value
        floor = _FLOOR * np.partition(abs(gaps), _NEAREST)[_NEAREST] + np.linalg.norm(residual)
        return divided(residual, gaps, floor)

    def _require(self, vectors: int) -> None:
        require_memory(8 * vectors * len(self.diagonal), f"FCI on {len(self.diagonal)} states")

    @functools.cached_property
    def _spectrum(self) -> tuple[np.ndarray, Floats]:
        self._require(8 * len(self.diagonal))
        values, vectors = np.linalg.eig(self._apply(np.eye(len(self.diagonal))).T)
        return values.astype(complex), abs(vectors[0]) ** 2

    def _apply(self, rows: Floats) -> Floats:
        return self._product(rows) - self._shift * rows

    @functools.cached_property
    def _product(self) -> Apply:
        return self._space.on(self._mask)


def _eigenvalues(found: Subspace) -> tuple[np.ndarray, Floats]:
    """With the weight of each on the first state."""
    values, mixing = np.linalg.eig(found.form)
    return values.astype(complex), abs(found.vectors[:, 0] @ mixing) ** 2
