"""Quasi-Newton steps, extrapolated by direct inversion in the iterative subspace."""

from collections.abc import Callable

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.threads import in_pieces

# Each step that is remembered takes two vectors, and older ones than these seldom help.
HISTORY = 8
VECTORS = 2 * HISTORY + 4  # with the gaps, the residual, and the old and new amplitudes

# A gap is kept above this share of the typical one, so that a degeneracy gives a finite step.
_SMALLEST_GAP = 0.02
# Gaps below this share of the scale of H count as none.
_NO_GAP = 1e-6
# Weights whose sum is further than this from 1 do not solve their equations.
_UNSOLVED = 0.1


def gap_floor(fragment_gaps: Floats, scale: float) -> float:
    """The smallest gap that is divided by. `scale` stands in for the gaps if all of them vanish."""
    sizes = abs(fragment_gaps[np.isfinite(fragment_gaps) & (fragment_gaps != 0)])
    floor = _SMALLEST_GAP * float(np.median(sizes)) if sizes.size else 0.0
    return (scale if floor < _NO_GAP * scale else floor) or 1.0  # the last if H is a constant


def inverse_gaps(
    gaps: Floats,
    fragment_gaps: Floats,
    level_shift: float,
    couplings: Floats | None = None,
    *,
    scale: float = 0.0,
) -> Floats:
    """The preconditioner, written over `gaps`. It is zero for the energy.

    Two levels that are nearer than their element of `couplings` are pushed about that far apart.
    Without couplings, `scale` is the energy that stands in for the gaps if all of them vanish.
    """
    floor = gap_floor(fragment_gaps, scale if couplings is None else largest(couplings))

    def invert(piece: slice) -> None:
        gap = gaps[piece]
        least = floor if couplings is None else np.maximum(floor, abs(couplings[piece]))
        # A gap that is zero but for rounding counts as positive, which leads to the lower state.
        gap[:] = np.copysign(1 / np.maximum(abs(gap) + level_shift, least), gap + 1e-8 * floor)

    in_pieces(invert, gaps.size)
    gaps[0] = 0.0
    return gaps


def largest(vector: Floats) -> float:
    """The largest magnitude after element 0; NaN if there is one."""
    rest = vector[1:]
    return float(np.max(in_pieces(lambda piece: abs(rest[piece]).max(), rest.size), initial=0.0))


class Diis:
    """Remembers the last steps. Its passes go piece by piece, in cache and in threads.

    Where vectors are divided among processes, `total` replaces an array by its sum over them.
    """

    def __init__(self, preconditioner: Floats, total: Callable[[Floats], None]) -> None:
        self._preconditioner, self._total = preconditioner, total
        self._steps = np.empty((HISTORY, preconditioner.size))
        self._trials = np.empty((HISTORY, preconditioner.size))
        self._overlaps = np.zeros((HISTORY, HISTORY))
        self._count = 0

    def forget(self) -> None:
        """Start anew, in the same memory."""
        self._count = 0

    def next(self, vector: Floats, residual: Floats) -> Floats:
        """A new vector, nearer to where the residual vanishes."""
        slot, self._count = self._count % HISTORY, self._count + 1
        held = min(self._count, HISTORY)

        def record(piece: slice) -> Floats:
            with np.errstate(all="ignore"):  # the caller sees a divergence in the next residual
                step = self._steps[slot, piece]
                np.multiply(residual[piece], self._preconditioner[piece], out=step)
                np.subtract(vector[piece], step, out=self._trials[slot, piece])
                return self._steps[:held, piece] @ step

        overlaps = np.sum(in_pieces(record, vector.size), axis=0)
        self._total(overlaps)
        self._overlaps[slot, :held] = self._overlaps[:held, slot] = overlaps
        weights = _weights(self._overlaps[:held, :held])
        if weights is None:
            self.forget()
            return self._trials[slot].copy()
        result = np.empty(vector.size)
        in_pieces(lambda p: np.matmul(weights, self._trials[:held, p], out=result[p]), vector.size)
        return result


def _weights(overlaps: Floats) -> Floats | None:
    """Weights that sum to one and make the combined step shortest; None if there are none."""
    norms = np.sqrt(overlaps.diagonal())
    if not (np.isfinite(overlaps).all() and norms.min() > 0):
        return None
    # The bordered system stays solvable when the steps are linearly dependent.
    scale = norms.min() / norms
    bordered = np.block([[overlaps / norms / norms[:, None], scale[:, None]], [scale, np.zeros(1)]])
    weights = np.linalg.lstsq(bordered, np.eye(len(bordered))[-1], rcond=1e-13)[0][:-1] * scale
    return weights / weights.sum() if abs(weights.sum() - 1) < _UNSOLVED else None
