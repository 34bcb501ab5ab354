"""The aim of a Davidson search for the roots with the lowest real parts.

It works on orthonormal Schur vectors. They stay real and independent where eigenvectors would be
complex or nearly parallel, so a multiple root is counted as often as it occurs.
"""

import numpy as np

from xrcc._base.checks import Floats
from xrcc._linalg.davidson import Apply, Subspace, with_partner

# A guess has noise of this norm. On the k-th lowest element of the diagonal its size goes as
# (k + _FLAT guesses)^-1/2, since a low state that the diagonal hides is likelier on low elements.
_NOISE, _FLAT = 0.3, 10.0


def capacity(wanted: int) -> int:
    """The most vectors that the search holds, each beside its image.

    A restart keeps a third of them and the last step's roots, which
    leaves room for three more steps of every root.
    """
    return 6 * wanted + 24


class Lowest:
    """The lowest `wanted` roots in ascending order, of a matrix with about this `diagonal`."""

    def __init__(self, diagonal: Floats, wanted: int) -> None:
        self._diagonal, self._wanted, self.room = diagonal, wanted, capacity(wanted)
        self._lowest = np.sort(np.partition(diagonal, wanted)[: wanted + 1])

    def chosen(self, projected: Floats, basis: Floats) -> tuple[Floats, Floats]:
        return ordered_schur(projected, self._wanted)

    def kept(self, projected: Floats, basis: Floats) -> Floats:
        return ordered_schur(projected, self.room // 3)[1]

    def steps(self, current: Subspace, roots: np.ndarray, residuals: Floats) -> Floats:
        values = current.values[roots]
        # The diagonal is trusted no further than it has missed this root. With positive
        # denominators a lower state is never damped away, so it cannot be skipped.
        floors = abs(self._lowest[roots] - values) + current.residuals[roots]
        return residuals / np.maximum(abs(self._diagonal - values[:, None]), floors[:, None])


def lowest_guess(diagonal: Floats, count: int) -> Floats:
    """Unit rows on the lowest of `diagonal`, with noise so that no symmetry is left out."""
    order = np.argsort(diagonal, kind="stable")
    guess = np.random.default_rng(0).normal(size=(len(diagonal), count))
    guess[order] /= np.sqrt(np.arange(len(diagonal)) + _FLAT * count)[:, None]
    guess *= _NOISE / np.linalg.norm(guess, axis=0)
    guess[order[:count], range(count)] += 1
    return guess.T


def whole(apply: Apply, size: int) -> Subspace:
    """Every root in ascending order, from the matrix itself."""
    transposed = apply(np.eye(size))
    form, vectors = ordered_schur(transposed.T, size)
    return Subspace(form, vectors.T, vectors.T @ transposed, np.zeros(size))


def ordered_schur(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The real Schur form and vectors of the `count` lowest real parts, ascending."""
    from scipy.linalg import lapack, schur

    form, vectors = schur(matrix)
    done = 0
    while done < min(count, len(form)):
        if ahead := int(form.diagonal()[done:].argmin()):
            form, vectors, _ = lapack.dtrexc(
                form, vectors, done + ahead + 1, done + 1, overwrite_a=True, overwrite_q=True
            )
        done = with_partner(form, done + 1)
    return form[:done, :done], vectors[:, :done]
