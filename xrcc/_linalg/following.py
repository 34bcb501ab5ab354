"""The aim of a Davidson search for the roots that resemble given vectors, at any energy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xrcc._base.checks import Floats
from xrcc._linalg.davidson import Subspace


@dataclass
class Following:
    """Ranks roots by their weight on some probes: the squared overlaps of a unit right vector.

    `overlaps(rows)` is the array [row, probe]. `wanted(weights, sizes)` picks among the levels,
    given weights[level, probe] and the number of vectors of each. Roots within `width` of each
    other form one level, and so does a complex pair. `solve(residual, value)` approximates
    (matrix - value)^-1 residual.
    """

    overlaps: Callable[[Floats], Floats]
    wanted: Callable[[Floats, np.ndarray], np.ndarray]
    solve: Callable[[Floats, float], Floats]
    room: int
    width: float

    def chosen(self, projected: Floats, basis: Floats) -> tuple[Floats, Floats]:
        from scipy.linalg import block_diag, schur

        _, spans, wanted = self._levels(projected, basis)
        if not len(wanted):
            return np.zeros((0, 0)), np.zeros((len(projected), 0))
        forms, turns = zip(*(schur(spans[n].T @ projected @ spans[n]) for n in wanted), strict=True)
        columns = [spans[n] @ turn for n, turn in zip(wanted, turns, strict=True)]
        return block_diag(*forms), np.hstack(columns)

    def kept(self, projected: Floats, basis: Floats) -> Floats:
        """A root converges as fast as its neighbours in energy are known, so they stay."""
        values, spans, wanted = self._levels(projected, basis)
        distances = abs(values[:, None] - values[wanted]).min(axis=1, initial=np.inf)
        distances[wanted] = -1.0
        columns = np.hstack([spans[n] for n in np.argsort(distances, kind="stable")])
        return columns[:, : max(self.room // 2, sum(spans[n].shape[1] for n in wanted))]

    def steps(self, current: Subspace, roots: np.ndarray, residuals: Floats) -> Floats:
        return np.array(list(map(self.solve, residuals, current.values[roots])))

    def _levels(self, projected: Floats, basis: Floats) -> tuple[Floats, list[Floats], np.ndarray]:
        """The energy and an orthonormal basis of each level, and the numbers of those wanted."""
        values, vectors = np.linalg.eig(projected)
        real = np.where(values.imag < 0, vectors.imag, vectors.real)
        members = levels(values.real + 1j * abs(values.imag), self.width)
        spans = [real[:, m] if len(m) == 1 else np.linalg.qr(real[:, m])[0] for m in members]
        overlaps = self.overlaps(basis)
        weights = np.array([((span.T @ overlaps) ** 2).sum(axis=0) for span in spans])
        wanted = self.wanted(weights, np.array(list(map(len, members))))
        return np.array([values[m[0]].real for m in members]), spans, wanted


def heaviest(count: int) -> Callable[[Floats, np.ndarray], np.ndarray]:
    """Picks the levels with the most weight on all probes together, until they have `count`."""

    def wanted(weights: Floats, sizes: np.ndarray) -> np.ndarray:
        order = np.argsort(-weights.sum(axis=1), kind="stable")
        return order[: np.searchsorted(np.cumsum(sizes[order]), count) + 1]

    return wanted


def levels(values: np.ndarray, width: float) -> list[np.ndarray]:
    """The positions in each group of values that steps of at most `width` link."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(abs(values - values[:, None]) <= width, directed=False)
    return [np.flatnonzero(labels == n) for n in range(count)]


def divided(vector: Floats, gaps: Floats, floor: float) -> Floats:
    """vector / gaps, where a gap counts as no smaller than `floor`."""
    return vector / np.copysign(np.maximum(abs(gaps), floor), gaps)
