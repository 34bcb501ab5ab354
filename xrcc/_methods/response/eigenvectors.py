"""From a right and a left invariant subspace to biorthonormal eigenvectors."""

import warnings

import numpy as np

from xrcc._base.errors import ConvergenceError
from xrcc._linalg.davidson import Subspace

# Past this condition number, half of the digits of a vector are lost.
_ILL_CONDITIONED = 1e7


def eigenvectors(
    right: Subspace, left: Subspace, tol: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues, and right and left vectors in rows, with left @ right.T = 1.

    The error of an eigenvalue is the product of those of its two vectors.
    """
    count = len(right.vectors)
    overlaps = left.vectors @ right.vectors.T
    if np.linalg.svd(overlaps, compute_uv=False).min() < 1 / _ILL_CONDITIONED:
        raise ConvergenceError(
            "the left and right vectors of the excited states do not pair up;"
            " ask for enough roots to cover a cluster of levels"
        )
    # The left subspace has one vector more if rounding has made a pair of a degenerate level.
    inverse = np.linalg.pinv(overlaps)
    matrix = inverse @ (left.vectors @ right.images.T)
    values, mixing = (array.astype(complex) for array in np.linalg.eig(matrix))
    values.imag[abs(values.imag) <= tol] = 0.0
    is_defective = False
    for level in _levels(values, tol):
        # Any basis of a level would do, but an orthonormal one shares its strength sensibly.
        centre = values[level].mean()
        shifted = matrix - (centre if centre.imag else centre.real) * np.eye(count)
        _, singular, basis = np.linalg.svd(shifted)
        mixing[:, level] = basis[-len(level) :].conj().T
        is_defective |= singular[-len(level)] > 1000 * tol * len(level)
    if is_defective or np.linalg.cond(mixing) > _ILL_CONDITIONED:
        warnings.warn(
            "some excited states coalesce, as they can if H is far from Hermitian: their energies"
            " are sensitive, and their vectors and strengths have no meaning one by one",
            RuntimeWarning,
            stacklevel=4,
        )
    if not values.imag.any():
        values, mixing = values.real, mixing.real
    return values, mixing.T @ right.vectors, np.linalg.solve(mixing, inverse) @ left.vectors


def _levels(values: np.ndarray, width: float) -> list[np.ndarray]:
    """The positions of the members of each degenerate level."""
    from scipy.sparse.csgraph import connected_components

    # Twice the width, so that a pair whose imaginary parts were dropped stays together.
    labels = connected_components(abs(values - values[:, None]) <= 2 * width, directed=False)[1]
    return [np.flatnonzero(labels == n) for n in np.flatnonzero(np.bincount(labels) > 1)]
