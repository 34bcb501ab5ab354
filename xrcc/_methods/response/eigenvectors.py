"""From invariant subspaces to eigenvectors, with a sensible basis in each degenerate level."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._linalg.davidson import Subspace
from xrcc._linalg.following import levels

# Past this condition number, half of the digits of a vector are lost.
_ILL_CONDITIONED = 1e7
# A root holds a target if it has this share of its weight.
HELD = 0.1
# A level gets no further vector for less of a target than this.
_LEFT_OVER = 0.01
# A level lacks vectors if the best ones leave a residual of this many tolerances.
_COALESCED = 1000


def eigenvectors(
    right: Subspace, left: Subspace, tol: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues, and right and left vectors in rows, with left @ right.T = 1.

    The error of an eigenvalue is the product of those of its two vectors.
    """
    count = len(right.vectors)
    inverse = paired(left.vectors, right.vectors)
    matrix = inverse @ (left.vectors @ right.images.T)
    values, mixing = (array.astype(complex) for array in np.linalg.eig(matrix))
    values.imag[abs(values.imag) <= tol] = 0.0
    is_defective = False
    # Twice the tolerance, so that a pair whose imaginary parts were dropped stays together.
    for level in levels(values, 2 * tol):
        if len(level) == 1:
            continue
        # Any basis of a level would do, but an orthonormal one shares its strength sensibly.
        centre = values[level].mean()
        shifted = matrix - (centre if centre.imag else centre.real) * np.eye(count)
        _, singular, basis = np.linalg.svd(shifted)
        mixing[:, level] = basis[-len(level) :].conj().T
        is_defective |= singular[-len(level)] > _COALESCED * tol * len(level)
    if is_defective or np.linalg.cond(mixing) > _ILL_CONDITIONED:
        warnings.warn(
            "some excited states coalesce, as they can if H is far from Hermitian: their energies"
            " are sensitive, and their vectors and strengths have no meaning one by one",
            RuntimeWarning,
            stacklevel=5,
        )
    if not values.imag.any():
        values, mixing = values.real, mixing.real
    return values, mixing.T @ right.vectors, np.linalg.solve(mixing, inverse) @ left.vectors


def paired(left: Floats, right: np.ndarray) -> np.ndarray:
    """The combinations of the rows of `left` that are biorthonormal to the rows of `right`."""
    overlaps = left @ right.T
    singular = np.linalg.svd(overlaps, compute_uv=False)
    if len(left) < len(right) or singular.min() < 1 / _ILL_CONDITIONED:
        raise ConvergenceError(
            "the left and right vectors of the excited states do not pair up;"
            " ask for enough roots to cover a cluster of levels"
        )
    # There may be more left vectors, as when rounding has made a pair of a degenerate level.
    return np.linalg.pinv(overlaps)


def holding(
    form: Floats, rows: Floats, overlaps: Callable[[Any], Any], tol: float
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The roots that hold a target: energies, unit vectors, and weights[root, target].

    `form` is the Jacobian within the invariant subspace that the `rows` span, and
    `overlaps(rows)` the array [row, target].
    A degenerate level holds a target by its total weight. Its first vector is then the part of
    its heaviest target that lies in it, its second what is left of the next, and so on.
    """
    values, mixing = (array.astype(complex) for array in np.linalg.eig(form))
    is_real = abs(values.imag) <= tol
    mixing[:, is_real] = np.where(values.imag < 0, mixing.imag, mixing.real)[:, is_real]
    values.imag[is_real] = 0.0
    energies, vectors, weights = [], [], []
    for level in levels(values, tol):
        columns = mixing[:, level].real if is_real[level].all() else mixing[:, level]
        basis = np.linalg.qr(rows.T @ columns)[0]
        parts = overlaps(basis.T).T
        is_held = (abs(parts) ** 2).sum(axis=1) >= HELD - 1e-12
        parts = parts[is_held].conj()
        while (norms := np.linalg.norm(parts, axis=1)).max(initial=0.0) ** 2 > _LEFT_OVER:
            direction = parts[norms.round(9).argmax()] / norms[norms.round(9).argmax()]
            parts = parts - np.outer(parts @ direction.conj(), direction)
            energies.append(values[level].mean())
            vectors.append(basis @ direction)
            weights.append(abs(overlaps(vectors[-1][None])[0]) ** 2 * is_held)
    shape, targets = (len(energies), rows.shape[1]), overlaps(rows[:0]).shape[1]
    return np.array(energies), np.reshape(vectors, shape), np.reshape(weights, (-1, targets))
