"""The correction of the ground state: -sum l[m] w[m] / D[m] over the excitations of the next rank.

w is the residual and l that of Lambda, both with the new amplitudes at zero. D is the energy of
the excitation, with the interactions within its pairs.
"""

import logging
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order import panels
from xrcc._methods.response.next_order.between import jacobian_between, residual_on

_log = logging.getLogger("xrcc")


class Correction(NamedTuple):
    """The `energy` of the next rank, and the errors that are left in it, by cause."""

    energy: float
    errors: dict[str, float | None]
    doubt: str | None = None


def ground_correction(ground: Ground) -> Correction:
    """This solves for Lambda."""
    space = ground.sectors.ground()
    if (rank := panels.next_rank(space)) is None:
        return Correction(0.0, {"order": 0.0})
    with serial_blas():
        sums = _Sums(ground, space)
        for tuples in panels.every_tuple(len(space.dims), rank):
            sums.add(tuples)
    return Correction(sums.energy, {"order": sums.size})


def widened(gaps: Floats, couplings: Floats) -> Floats:
    """Two levels that are nearer than their coupling move apart by about that coupling."""
    return np.copysign(np.maximum(np.maximum(abs(gaps), abs(couplings)), 1e-150), gaps)


class _Sums:
    """`size` adds up the terms of `energy` without their signs."""

    def __init__(self, ground: Ground, space: Space) -> None:
        self._ground, self._space = ground, space
        self._t = Amplitudes(space, ground.amplitudes._in(space))
        self._left = ground.left()._in(space)
        self.energy = self.size = 0.0

    def add(self, tuples: Tuples) -> None:
        ground, space = self._ground, self._space
        for panel in panels.panels(space, tuples, max(panels.PANEL, space.size)):
            if panel.size == 1:
                continue
            _log.info("correction: %d excitations of rank %d", panel.size - 1, *panel.orders)
            w = residual_on(ground, self._t, panel)[1:]
            terms = jacobian_between(ground, self._t, space, panel, transposed=True)(self._left)[1:]
            terms *= w
            terms /= widened(ground.estimates.diagonal(panel)[1:], np.sqrt(abs(terms)))
            self.energy -= float(terms.sum())
            self.size += float(abs(terms).sum())
