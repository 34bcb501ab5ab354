"""The correction of the ground state: -sum l[m] w[m] / D[m] over the excitations of the next rank.

w is the residual and l that of Lambda, both with the new amplitudes at zero. D is the energy of
the excitation, with the interactions within its pairs.
"""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats
from xrcc._base.threads import serial_blas
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order import panels
from xrcc._methods.response.next_order.between import jacobian_between, residual_on
from xrcc._methods.response.next_order.estimate import by_fragment, ground_error

_log = logging.getLogger("xrcc")

# An element below this share of the scale of H may be the rounding of one that vanishes.
_ROUNDING = 1e-15
# Lambda also enters the estimate of the error, so its tolerance is never loosened by more.
_LOOSEST = 1e3


class Correction(NamedTuple):
    """The next rank's `energy`, its terms added without signs, and the `error` that is left."""

    energy: float
    size: float
    error: float
    is_reached: bool


def ground_ranks(ground: Ground) -> Iterator[int]:
    """Those to try in turn; the correction is that of the first one that H reaches."""
    space, t, legs = ground.t._space, ground.t._vector, ground.result.hamiltonian.rank
    highest = max((part.order for part in space.parts if part.of(t).any()), default=1)
    # A term of H on `legs` fragments, two of which each join an amplitude, excites this many. More
    # amplitudes would reach higher still, but those ranks cost too much to try.
    return panels.next_ranks(space, max(legs, 2 * highest + legs - 2))


def is_reached(ground: Ground, elements: NDArray[Any]) -> bool:
    """Whether these elements of H are more than rounding."""
    return bool(abs(elements).max(initial=0.0) > _ROUNDING * ground.scale)


def ground_correction(ground: Ground, rank: int, tuples: Tuples | None = None) -> Correction:
    """Over these `tuples` of the new `rank`, or all. This solves for Lambda."""
    t, space, left = ground.t, ground.t._space, None
    energy, sizes = 0.0, np.zeros(len(space.dims))
    with serial_blas():
        for panel, terms in residuals(ground, rank, tuples):
            levels = ground.estimates.diagonal(panel)
            if left is None:
                left = ground.left(_looser(ground, panel, terms, levels))._in(space)
            terms *= jacobian_between(ground, t, space, panel, transposed=True)(left)
            terms /= widened(levels, np.sqrt(abs(terms)))
            energy -= float(terms.sum())
            sizes += by_fragment(panel, abs(terms))[rank] / rank
    error = ground_error(ground, ground.left()._in(space) if left is None else left, rank, sizes)
    return Correction(energy, float(sizes.sum()), error, left is not None)


def _looser(ground: Ground, panel: Space, w: Floats, levels: Floats) -> float:
    """How many times the residual of T that of Lambda may be, for the same effect on the energy.

    The one changes the correlation energy by some share, and the other only the correction. Where
    H is not Hermitian, or there are more panels, w does not tell how large that will be.
    """
    if not (ground.is_hermitian and panel.tuples.is_complete):
        return 1.0
    correlation = ground.t._vector**2 @ abs(ground.t._space.sums(ground.operator.gaps))
    correction = w**2 @ (1 / abs(widened(levels, w)))
    return float(np.clip(correlation / correction, 1.0, _LOOSEST))


def residuals(
    ground: Ground, rank: int, tuples: Tuples | None = None
) -> Iterator[tuple[Space, Floats]]:
    """Panels of the new `rank` with their w. By default the tuples are those around the kept."""
    space = ground.t._space
    for some in [tuples] if tuples else panels.around(space.tuples, rank):
        for panel in panels.panels(space, some, max(panels.PANEL, space.size)):
            _log.info("correction: %d excitations of %d fragments", panel.size - 1, rank)
            w = residual_on(ground, panel)
            w[0] = 0.0
            if is_reached(ground, w):
                yield panel, w


def widened(gaps: Floats, couplings: Floats) -> Floats:
    """Two levels that are nearer than their coupling move apart by about that coupling."""
    return np.copysign(np.maximum(np.maximum(abs(gaps), abs(couplings)), 1e-150), gaps)
