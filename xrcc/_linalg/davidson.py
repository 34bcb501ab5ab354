"""Davidson's method for a few roots of a large real matrix that need not be symmetric.

The iteration is the same for every use. An `Aim` says which roots are wanted: the lowest
(`lowest.py`), or those most like some given vectors (`following.py`).
"""

import itertools
import logging
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from xrcc._base.checks import Floats

_log = logging.getLogger("xrcc")

Apply = Callable[[Floats], Floats]

# Squared norms that are left of unit vectors outside a basis. Below the first, what is left is
# rounding error. Above the second, little cancelled, and a second pass would change nothing.
_DEPENDENT, _INTACT = 1e-12, 0.1


class Subspace(NamedTuple):
    """Real unit `vectors` in rows, and their `images` under the matrix.

    images = form.T @ vectors, but for errors whose norms are `residuals`. `form` is triangular,
    except for a 2 x 2 block on each complex pair.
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
        """A copy of the first `count`, or of one more if that would part a complex pair."""
        n = with_partner(self.form, count)
        return Subspace(self.form[:n, :n].copy(), *(rows[:n].copy() for rows in self[1:]))


class Aim(Protocol):
    """Which roots a search wants. `projected` is the matrix in the orthonormal rows of `basis`."""

    @property
    def room(self) -> int:
        """The most vectors that the search holds, each beside its image."""

    def chosen(self, projected: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """The form of the wanted roots, and their coefficients in columns."""

    def kept(self, projected: Floats, basis: Floats) -> Floats:
        """The columns to keep when the basis is full, the wanted roots first."""

    def steps(self, current: Subspace, roots: np.ndarray, residuals: Floats) -> Floats:
        """A correction for each of these roots, from its residual."""


class Davidson:
    """Improves `current`, the roots that `aim` wants. `apply` takes and returns rows."""

    def __init__(self, apply: Apply, guess: Floats, aim: Aim) -> None:
        self._apply, self._aim = apply, aim
        self._basis, self._images = np.empty((2, aim.room, guess.shape[1]))
        self._projected, self._active = np.zeros((2, 0, 0))
        self.extend(guess)

    def extend(self, rows: Floats) -> None:
        """Let the search use these vectors too, as far as there is room."""
        if len(new := self._new(rows[: len(self._basis) - len(self._projected)])):
            self._add(new)

    def converge(self, unsettled: Callable[[Subspace], np.ndarray], most: int) -> np.ndarray:
        """Improve the roots that `unsettled` marks, `most` times at most; returns the rest."""
        for iteration in itertools.count():
            roots = np.flatnonzero(unsettled(self.current))
            if not len(roots) or iteration == most:
                break
            residual = self.current.residuals[roots].max()
            _log.debug("%d: %d roots left, residual %.2e", iteration, len(roots), residual)
            self._improve(roots)
        return roots

    def _improve(self, roots: np.ndarray) -> None:
        """Add a correction for each of these roots."""
        roots = roots[: len(self._basis) // 4]
        residuals = self._residuals[roots]
        steps = self._aim.steps(self.current, roots, residuals)
        if len(self._projected) + len(steps) > len(self._basis):
            self._restart(len(self._basis) - len(steps))
        new = self._new(steps)
        self._add(new if len(new) else self._new(residuals))

    def _new(self, rows: Floats) -> Floats:
        return orthonormal_rest(rows, self._basis[: len(self._projected)])

    def _add(self, rows: Floats) -> None:
        old, used = len(self._projected), len(self._projected) + len(rows)
        basis, images = self._basis[:used], self._images[:used]
        basis[old:], images[old:] = rows, self._apply(rows)
        self._projected = np.block(
            [[self._projected, basis[:old] @ images[old:].T], [rows @ images.T]]
        )
        self._previous = np.pad(self._active, ((0, len(rows)), (0, 0)))
        form, self._active = self._aim.chosen(self._projected, basis)
        vectors, products = self._active.T @ basis, self._active.T @ images
        self._residuals = products - form.T @ vectors
        self.current = Subspace(form, vectors, products, np.linalg.norm(self._residuals, axis=1))

    def _restart(self, most: int) -> None:
        """The roots of the step before are kept too, because they hold the search's direction."""
        columns = self._aim.kept(self._projected, self._basis[: len(self._projected)])
        kept = np.linalg.qr(np.hstack([columns, self._previous])[:, :most])[0]
        for rows in (self._basis, self._images):
            rows[: kept.shape[1]] = kept.T @ rows[: len(kept)]
        self._projected, self._active = kept.T @ self._projected @ kept, kept.T @ self._active


def orthonormal_rest(rows: Floats, basis: Floats) -> Floats:
    """An orthonormal basis of what the rows add to the orthonormal rows of `basis`."""
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    for _ in range(2):
        rows = rows - (rows @ basis.T) @ basis
        weights, mixing = np.linalg.eigh(rows @ rows.T)
        kept = weights > _DEPENDENT
        rows = (mixing[:, kept] / np.sqrt(weights[kept])).T @ rows
        if weights.min(initial=1.0) > _INTACT:
            break
    return rows


def with_partner(form: Floats, count: int) -> int:
    """`count`, or one more if that would part a complex pair."""
    return min(count, len(form)) + int(0 < count < len(form) and form[count, count - 1] != 0)
