"""Davidson's method in Schur form, for the lowest invariant subspace of a real matrix.

Orthonormal Schur vectors stay real and independent where eigenvectors would be complex or nearly
parallel, so a multiple root is counted as often as it occurs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats

Apply = Callable[[Floats], Floats]


class Subspace(NamedTuple):
    """Orthonormal `vectors` and their `images`, in rows, by the real part of their eigenvalue.

    `form` is the quasi-triangular matrix between them, and `residuals` are their norms.
    """

    form: Floats
    vectors: Floats
    images: Floats
    residuals: Floats

    @property
    def values(self) -> Floats:
        """The real parts of the eigenvalues."""
        return self.form.diagonal()

    def first(self, count: int) -> "Subspace":
        """A copy of the lowest `count`, or of one more if that would part a complex pair."""
        n = _with_partner(self.form, count)
        return Subspace(self.form[:n, :n].copy(), *(rows[:n].copy() for rows in self[1:]))


def capacity(wanted: int) -> int:
    """The most vectors that the search holds, each beside its image."""
    return 6 * wanted + 24


def whole(apply: Apply, size: int) -> Subspace:
    """Every root, from the matrix itself."""
    transposed = apply(np.eye(size))
    form, vectors = ordered_schur(transposed.T, size)
    return Subspace(form, vectors.T, vectors.T @ transposed, np.zeros(size))


class Davidson:
    """Improves `current`, the lowest `wanted` roots. `apply` takes and returns rows."""

    def __init__(self, apply: Apply, diagonal: Floats, guess: Floats, wanted: int) -> None:
        self._apply, self._diagonal, self._wanted = apply, diagonal, wanted
        self._lowest = np.sort(np.partition(diagonal, wanted)[: wanted + 1])
        self._basis, self._images = np.empty((2, capacity(wanted), len(diagonal)))
        self._projected, self._active = np.zeros((2, 0, 0))
        self._add(self._new(guess))

    def improve(self, roots: np.ndarray) -> None:
        """Add a correction for each of these roots."""
        residuals = self._residuals[roots]
        values, norms = self.current.values[roots], self.current.residuals[roots]
        # The diagonal is trusted no further than it has missed this root. With positive
        # denominators a lower state is never damped away, so it cannot be skipped.
        floors = abs(self._lowest[roots] - values) + norms
        steps = residuals / np.maximum(abs(self._diagonal - values[:, None]), floors[:, None])
        if len(self._projected) + len(steps) > len(self._basis):
            self._restart()
        new = self._new(steps)
        self._add(new if len(new) else self._new(residuals))

    def _new(self, rows: Floats) -> Floats:
        """An orthonormal basis of what the rows add to the subspace."""
        basis = self._basis[: len(self._projected)]
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        for _ in range(2):
            rows = rows - (rows @ basis.T) @ basis
            weights, mixing = np.linalg.eigh(rows @ rows.T)
            kept = weights > 1e-12
            rows = (mixing[:, kept] / np.sqrt(weights[kept])).T @ rows
            if weights.min(initial=1.0) > 0.1:  # nothing cancelled, so rounding did no harm
                break
        return rows

    def _add(self, rows: Floats) -> None:
        old, used = len(self._projected), len(self._projected) + len(rows)
        basis, images = self._basis[:used], self._images[:used]
        basis[old:], images[old:] = rows, self._apply(rows)
        self._projected = np.block(
            [[self._projected, basis[:old] @ images[old:].T], [rows @ images.T]]
        )
        form, schur = ordered_schur(self._projected, self._wanted)
        count = _with_partner(form, self._wanted)
        self._previous = np.pad(self._active, ((0, len(rows)), (0, 0)))
        self._active, form = schur[:, :count], form[:count, :count]
        vectors, products = self._active.T @ basis, self._active.T @ images
        self._residuals = products - form.T @ vectors
        self.current = Subspace(form, vectors, products, np.linalg.norm(self._residuals, axis=1))

    def _restart(self) -> None:
        """Keep the lowest Schur vectors; those of the step before keep the search's direction."""
        count = 2 * self._wanted + 8
        form, schur = ordered_schur(self._projected, count)
        kept = np.linalg.qr(np.hstack([schur[:, : _with_partner(form, count)], self._previous]))[0]
        for rows in (self._basis, self._images):
            rows[: kept.shape[1]] = kept.T @ rows[: len(kept)]
        self._projected, self._active = kept.T @ self._projected @ kept, kept.T @ self._active


def ordered_schur(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The real Schur form and vectors, with the lowest `count` real parts first and ascending."""
    from scipy.linalg import lapack, schur

    form, vectors = schur(matrix)
    done = 0
    while done < min(count, len(form)):
        if ahead := int(form.diagonal()[done:].argmin()):
            form, vectors, _ = lapack.dtrexc(
                form, vectors, done + ahead + 1, done + 1, overwrite_a=True, overwrite_q=True
            )
        done = _with_partner(form, done + 1)
    return form, vectors


def _with_partner(form: Floats, count: int) -> int:
    return min(count, len(form)) + int(0 < count < len(form) and form[count, count - 1] != 0)
