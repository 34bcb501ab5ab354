"""Grows the list of kept tuples in rounds, until the estimate for the others can be trusted.

A round solves on the list, and estimates the energy of the rest. The heaviest of the rest are then
added, and the next round shows how good their estimate was. In units of the allowed error, a cube
of Drude oscillators goes like this:

    round 1   the rest is estimated at -52.8; tuples that should bring -45.3 of it are added
    round 2   they bring -42.9, so the estimate was 5% too large; the rest is now -7.4
              5% of that is within the allowed error, so the correction is 0.95 * -7.4
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._methods.ground.iteration import Iteration, Step
from xrcc._methods.ground.screening.border import Border
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.weighing import Weighing
from xrcc._methods.ground.screening.weights import Weights

_log = logging.getLogger("xrcc")

# An estimate is taken to be off by this share of its weight before any test, and by this after the
# best of tests, since that may have agreed by chance.
_UNTESTED, _BEST = 1.0, 1 / 15
# If the rest weighs less than this share of the added tuples, it may be of another sort than they.
_SIMILAR = 0.1
# A test rescales the correction by this share at most; beyond it, more than a factor is wrong.
_RESCALING = 0.2
# A list aims at this share of the allowed error, so that a near miss costs no further round.
_MARGIN = 0.5
# The first list leaves out so many allowed errors: several times the last, for a fair test.
_FIRST = 60.0
# A round is solved until its energy is good to this share of the allowed error, and its residual
# has fallen by this factor, so that the new amplitudes are good enough to weigh the others.
_SETTLED, _FALL = 0.25, 20.0


class Screened(NamedTuple):
    """The iteration on the chosen tuples, its last step, and the count of steps in all rounds.

    The `correction` is the energy of the other tuples, and `error` how far off that may be. Both
    are NaN if a round did not converge. The correction includes the `factor` from the last test.
    """

    iteration: Iteration
    step: Step
    steps: int
    correction: float
    error: float
    factor: float


class _Forecast(NamedTuple):
    """What a round expects of the next one, when it adds some tuples of this `weight`."""

    energy: float  # before they are added
    gain: float  # what they should bring
    rest: float  # what the others should then bring
    weight: float

    def factor(self, energy: float) -> float:
        """The true gain over the forecast one; nearer to 1 the more the tuples' gains cancel."""
        excess = (energy - self.energy - self.gain) * self.gain / self.weight**2
        return 1 + float(np.clip(excess, -_RESCALING, _RESCALING))

    def doubt(self, energy: float, rest: Weights) -> float:
        """The share of its weight by which the estimate for the `rest` may be off.

        One part is the share by which the gain was missed. The other comes from the coupling c of
        the rest among themselves, over their gap, which the estimate lacks. The added tuples have
        changed the estimate of the rest by about c^2 of their weight, and that gives c.
        """
        missed = abs(energy - self.energy - self.gain) / self.weight
        changed = abs(rest.energy - self.rest) / self.weight
        unlike = math.sqrt(_SIMILAR * self.weight / rest.weight) if rest.weight else 1.0
        least = min(_BEST * max(unlike, 1.0), _UNTESTED)
        return max(missed + max(changed, math.sqrt(changed)), least)


class Screening:
    """`error` is the aim, for each fragment. `start` makes the iteration for a list and a guess."""

    def __init__(
        self,
        operator: NormalOrdered,
        orders: tuple[int, ...],
        error: float,
        scale: float,
        start: Callable[[Tuples, Amplitudes | None], Iteration],
    ) -> None:
        self._operator, self._orders, self._start = operator, orders, start
        self._allowed = error * len(operator.dims)
        self._couplings = Couplings(operator, scale)
        self._border = Border(self._couplings, orders, self._allowed)

    def run(
        self, fixed: Tuples | None, guess: Amplitudes | None, factor: float, tol: float, most: int
    ) -> Screened:
        """A round takes at `most` so many steps.

        With `fixed` tuples only the estimate is made, and as nothing tests it, the `factor` stays.
        """
        tuples, steps, forecast = fixed or self._first_list(), 0, None
        while True:
            iteration = self._start(tuples, guess)
            step, count, energy = self._settle(iteration, tol, most)
            steps += count
            if energy is None:
                return Screened(iteration, step, steps, math.nan, math.nan, 1.0)
            weighing = Weighing(self._couplings, step.amplitudes)
            rest, unseen = self._border.rest(weighing)
            doubt = _UNTESTED
            if forecast:
                doubt, factor = forecast.doubt(energy, rest), forecast.factor(energy)
            error = doubt * rest.weight + unseen
            screened = Screened(iteration, step, steps, factor * rest.energy, error, factor)
            self._report(tuples, screened)
            if fixed or doubt * rest.weight <= self._allowed:
                return screened
            added = rest.heaviest(_MARGIN * self._allowed / (doubt if forecast else _BEST))
            forecast = _Forecast(energy, added.energy, rest.energy - added.energy, added.weight)
            del iteration, screened, rest, step  # before the next round takes its memory
            tuples = tuples.with_more(added.tuples)
            guess = weighing.start_for(tuples)
            del weighing

    def _first_list(self) -> Tuples:
        """All singles, and the heavy tuples of H."""
        count = len(self._operator.dims)
        heavy = self._couplings.weights(self._orders).heaviest(_FIRST * self._allowed)
        return Tuples(count, self._orders, {1: np.arange(count)[:, None]} | heavy.tuples)

    def _settle(
        self, iteration: Iteration, tol: float, most: int
    ) -> tuple[Step, int, float | None]:
        """The last step, the count of steps, and the energy that they tend to, if they do."""
        earlier: list[tuple[float, float]] = []  # energies, with their residuals
        while True:
            step = next(iteration)
            count = len(earlier) + 1
            if not math.isfinite(step.norm + step.energy):
                return step, count, None
            # The error of an energy is Lambda w. It also falls with the residual, as it has so far.
            to_come = iteration.overlap(self._couplings.skew)
            slope = max((abs(e - step.energy) / norm for e, norm in earlier), default=0.0)
            is_steady = max(abs(to_come), slope * step.norm) <= _SETTLED * self._allowed
            largest = max((norm for _, norm in earlier), default=0.0)
            has_fallen = step.norm < min(largest / _FALL, self._couplings.floor)
            if step.norm <= tol or (is_steady and has_fallen):
                return step, count, step.energy + to_come
            if count == most:
                return step, count, None
            earlier.append((step.energy, step.norm))

    def _report(self, tuples: Tuples, screened: Screened) -> None:
        if not self._operator.team.member:
            counts = " + ".join(str(tuples.count(k)) for k in self._orders)
            message = "screening: %s tuples; the others bring %.2e +- %.0e, to %.12g in all"
            total = screened.step.energy + screened.correction
            _log.info(message, counts, screened.correction, screened.error, total)
