"""Davidson's method for a few eigenvalues of a large real matrix that need not be symmetric."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats

Complexes = NDArray[np.complex128]


class Estimate(NamedTuple):
    """The wanted eigenvalues so far, the first one's weight on row 0, and the largest residual."""

    values: Complexes
    weight: float
    residual: float


def capacity(wanted: int) -> int:
    """The most vectors that the subspace holds, each beside its image."""
    return 8 * wanted + 24


def lowest_guess(diagonal: Floats, count: int) -> Floats:
    """Unit vectors on the lowest of `diagonal`, with noise so that no symmetry is left out."""
    order = np.argsort(diagonal, kind="stable")
    guess = np.random.default_rng(0).normal(size=(len(diagonal), count))
    guess[order] /= np.sqrt(np.arange(len(diagonal)) + 10.0 * count)[:, None]
    guess *= 0.3 / np.linalg.norm(guess, axis=0)
    guess[order[:count], range(count)] += 1
    return guess


def davidson(
    apply: Callable[[Floats], Floats],
    diagonal: Floats,
    guess: Floats,
    wanted: int,
    *,
    tol: float,
    follow: bool = False,
) -> Iterator[Estimate]:
    """Ever better estimates of the lowest eigenvalues, without end.

    With `follow`, eigenvalues rank by their weight on row 0 instead. Residuals are those of an
    orthonormal basis of the invariant subspace, so a multiple root counts only if it is one.
    """
    room = capacity(wanted)
    basis, images = np.empty((2, room, len(diagonal)))
    used = _extend(basis, 0, guess.T)
    images[:used] = apply(np.ascontiguousarray(basis[:used].T)).T
    projected = basis[:used] @ images[:used].T
    while True:
        values, vectors = np.linalg.eig(projected)
        weights = abs(basis[:used, 0] @ vectors) ** 2
        order = np.argsort(-weights if follow else values.real, kind="stable")
        values, vectors = values[order].astype(complex), vectors[:, order]
        schur = np.linalg.qr(np.where(values.imag < 0, vectors.imag, vectors.real))[0]

        active = schur[:, : _with_partner(values, wanted)]
        coupling = active.T @ projected @ active
        residuals = active.T @ images[:used] - (active @ coupling).T @ basis[:used]
        norms = np.linalg.norm(residuals, axis=1)
        yield Estimate(values[:wanted], float(weights[order[0]]), float(norms.max()))

        if used + len(residuals) > room:
            kept = schur[:, : _with_partner(values, room // 2)]
            for rows in (basis, images):
                rows[: kept.shape[1]] = kept.T @ rows[:used]
            projected, used = kept.T @ projected @ kept, kept.shape[1]
        before = used
        for index in np.flatnonzero(norms > tol / 2):
            step = _precondition(residuals[index], diagonal - values[index].real, follow)
            grown = _extend(basis, used, step[None])
            used = grown if grown > used else _extend(basis, used, residuals[index, None])
        if used > before:
            images[before:used] = apply(np.ascontiguousarray(basis[before:used].T)).T
            projected = np.block(
                [
                    [projected, basis[:before] @ images[before:used].T],
                    [basis[before:used] @ images[:used].T],
                ]
            )


def _with_partner(values: Complexes, count: int) -> int:
    """`count`, or one more if that would part a complex pair."""
    imaginary = values[:count].imag
    return len(imaginary) + int(np.sign(imaginary).sum() != 0)


def _precondition(residual: Floats, gaps: Floats, signed: bool) -> Floats:
    """With positive denominators a lower state is never damped away, so it cannot be skipped."""
    near = min(len(gaps) // 2, 16)
    floor = 0.1 * np.partition(abs(gaps), near)[near] + np.linalg.norm(residual)
    denominators = np.maximum(abs(gaps), floor)
    return residual / (np.copysign(denominators, gaps) if signed else denominators)


def _extend(basis: Floats, used: int, rows: Floats) -> int:
    """Append what is new in `rows` to the orthonormal basis[:used]; returns the new count."""
    for row in rows:
        new = row / np.linalg.norm(row)
        new -= (basis[:used] @ new) @ basis[:used]
        if np.linalg.norm(new) > 1e-5:
            new -= (basis[:used] @ new) @ basis[:used]
            basis[used] = new / np.linalg.norm(new)
            used += 1
    return used
