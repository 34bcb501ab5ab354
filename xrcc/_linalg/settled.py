"""Remembers the roots that a search inside the spectrum has converged.

There, estimates that belong to no root drift past the true ones and mix with them for a step or
two. Among many roots some are always disturbed, so the search could never see them all converged.
"""

from collections.abc import Callable

import numpy as np

from xrcc._base.checks import Floats
from xrcc._linalg.davidson import Subspace

# A vector is new if this much of its length lies outside those that are known.
_NEW = 0.1


class Settled:
    """An orthonormal basis of the settled roots. `overlaps(rows)` is the array [row, probe]."""

    def __init__(self, size: int, overlaps: Callable[[Floats], Floats]) -> None:
        self._overlaps = overlaps
        self._vectors, self._images = np.zeros((2, 0, size))
        self._values: list[float] = []

    def add(self, current: Subspace, converged: np.ndarray) -> None:
        """Keep these roots; a level or a complex pair only once all of it has converged."""
        linked = (current.form != 0) | (current.form.T != 0)
        rows = np.flatnonzero(converged & ~(linked @ ~converged))
        known = ((current.vectors @ self._vectors.T)[rows] ** 2).sum(axis=1)
        for row in rows[known < 1 - _NEW**2]:
            parts = self._vectors @ current.vectors[row]
            vector = current.vectors[row] - parts @ self._vectors
            if (norm := np.linalg.norm(vector)) >= _NEW:
                image = current.images[row] - parts @ self._images
                self._vectors = np.vstack([self._vectors, vector / norm])
                self._images = np.vstack([self._images, image / norm])
                self._values.append(current.values[row])

    def explains(self, current: Subspace, weight: float) -> np.ndarray:
        """Which estimates are settled roots in disguise, with under `weight` of their own."""
        distances = abs(current.values[:, None] - self._values).min(axis=1, initial=np.inf)
        whole = self._overlaps(current.vectors)
        rest = whole - (current.vectors @ self._vectors.T) @ self._overlaps(self._vectors)
        limits = np.minimum(weight, (whole**2).max(axis=1) / 2)
        return (distances <= 2 * current.residuals) & ((rest**2).max(axis=1) < limits)

    @property
    def roots(self) -> tuple[Floats, Floats]:
        """The matrix within the basis, and the basis in rows."""
        return self._vectors @ self._images.T, self._vectors
