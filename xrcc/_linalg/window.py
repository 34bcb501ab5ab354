"""left (z - A)^-1 right over a narrow window of z, in a subspace that grows where it is worst.

Lanczos must resolve the whole spectrum of A to the width Im z. Here each new vector is a residual
divided by z - diagonal, which brings in the states near the window and few others.
"""

from collections.abc import Iterator

import numpy as np

from xrcc._base.checks import Floats
from xrcc._linalg.davidson import orthonormal_rest
from xrcc._linalg.lanczos import Multiply

# A step improves so many points. More would repeat each other; fewer, the small eigenproblems.
_POINTS = 4
# They lie so many times Im z apart, since one step also serves its neighbours.
_APART = 4
# The diagonal lacks the shifts by the couplings, so it is trusted to this share of the energy.
_BLUR = 0.01


def probes(z: np.ndarray) -> np.ndarray:
    """One of the points in each full width, 2 Im z. The error changes little in between."""
    return z[np.unique(z.real // (2 * z.imag), return_index=True)[1]]


def window(
    multiply: Multiply, diagonal: Floats, left: Floats, right: Floats, z: np.ndarray, room: int
) -> Iterator[tuple[np.ndarray, Floats]]:
    """After each step, the values at `z` and estimates of their errors, until `room` is full.

    For a symmetric matrix and left = right, the error is r (z - A)^-1 r, with the residual r. It is
    estimated as the sum of |r|^2 / |z - diagonal|, as if no terms cancelled.
    """
    basis, images = np.empty((2, room, len(right)))
    projected, points = np.empty((room, room)), probes(z)
    shifts = points.real + 1j * np.maximum(points.imag, _BLUR * abs(points.real))
    norm, used = np.linalg.norm(right), 0
    new = right[None] / norm
    while 0 < len(new) <= room - used:
        old, used = used, used + len(new)
        basis[old:used], images[old:used] = new, list(map(multiply, new))
        projected[:used, old:used] = basis[:used] @ images[old:used].T
        projected[old:used, :old] = new @ images[:old].T
        matrix = projected[:used, :used]
        values, vectors = np.linalg.eig(matrix)
        parts = np.linalg.solve(vectors, np.eye(used)[0])
        solutions = vectors @ (parts[:, None] / (points - values[:, None]))
        columns = np.hstack([solutions.real, solutions.imag])
        real, imaginary = np.split(
            columns.T @ images[:used] - (matrix @ columns).T @ basis[:used], 2
        )
        errors = np.array([
            (a**2 + b**2) @ (1 / np.hypot(point.real - diagonal, point.imag))
            for a, b, point in zip(real, imaginary, points, strict=True)
        ])  # fmt: skip
        strengths = norm * (basis[:used] @ left @ vectors) * parts
        yield strengths @ (1 / (z - values[:, None])), norm * np.linalg.norm(left) * errors

        worst = _spread(errors, points)
        steps = (real[worst] + 1j * imaginary[worst]) / (shifts[worst, None] - diagonal)
        new = orthonormal_rest(np.vstack([steps.real, steps.imag]), basis[:used])


def _spread(errors: Floats, z: np.ndarray) -> list[int]:
    """The worst points that are not too near each other."""
    chosen: list[int] = []
    errors = errors.copy()
    while len(chosen) < _POINTS and errors.max() > 0:
        chosen.append(n := int(errors.argmax()))
        errors[abs(z - z[n]) <= _APART * z[n].imag] = 0.0
    return chosen
