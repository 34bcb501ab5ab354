"""Grows the list of kept tuples in rounds, until the estimate for the others can be trusted.

A round solves on the list, and estimates the energy of the other tuples. The heaviest of them join
the list. The next round then shows by what share of their weight the estimate was off, and the
rounds end when that share of the weight still left out is within the allowed error.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.diis import gap_floor
from xrcc._methods.ground.iteration import Iteration, Step
from xrcc._methods.ground.screening.border import Border
from xrcc._methods.ground.screening.couplings import Coupled
from xrcc._methods.ground.screening.weights import Weights

_log = logging.getLogger("xrcc")

# The share of its weight by which an estimate is taken to be off before any test, and after the
# best of tests, since that may have agreed by chance.
_UNTESTED, _BEST = 1.0, 1 / 15
# A test vouches for tuples that weigh so many times less than those it added, and less for others.
_SIMILAR = 10.0
# A list aims at this share of the allowed error, so that a near miss costs no further round.
_MARGIN = 0.5
# The first list leaves out so many allowed errors: several times the last, for a fair test.
_FIRST = 60.0
# A round is solved until three energies agree to this share of the allowed error, and its residual
# has fallen by this factor: new tuples may take several steps to reach the energy.
_STEADY, _FALL = 0.5, 20.0


class Screened(NamedTuple):
    """The iteration on the chosen tuples, its last step, and the count of steps in all rounds.

    The `correction` is the energy of the other tuples, and `error` how far off that may be. Both
    are NaN if a round did not converge.
    """

    iteration: Iteration
    step: Step
    steps: int
    correction: float
    error: float


class _Forecast(NamedTuple):
    """The energy and correction that the next round should find, with the weight `added` to it."""

    energy: float
    correction: float
    added: float

    def share(self, energy: float, rest: Weights) -> float:
        """Of its weight, by which the estimate for the `rest` is off, judging by this one.

        The added tuples also drive the others. With a coupling c over the gap, that changes their
        estimate by a share c^2, and it leaves an error of c: the coupling of the others among
        themselves, which no estimate of first order has.
        """
        missed = abs(energy - self.energy) / self.added
        driven = abs(rest.energy - self.correction) / self.added
        unlike = math.sqrt(self.added / (_SIMILAR * rest.weight)) if rest.weight else 1.0
        least = min(_BEST * max(unlike, 1.0), _UNTESTED)
        return max(missed + max(driven, math.sqrt(driven)), least)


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
        self._coupled = Coupled(operator, gap_floor(operator.gaps, scale))
        self._border = Border(self._coupled, orders, self._allowed)

    def run(
        self, fixed: Tuples | None, guess: Amplitudes | None, tol: float, most: int
    ) -> Screened:
        """With `fixed` tuples, only the estimate is made. A round takes at `most` so many steps."""
        tuples, steps, forecast = fixed or self._first_list(), 0, None
        while True:
            iteration = self._start(tuples, guess)
            step, count, is_settled = self._settle(iteration, tol, most)
            steps += count
            if not is_settled:
                return Screened(iteration, step, steps, math.nan, math.nan)
            rest, unseen = self._border.rest(step.amplitudes)
            share = forecast.share(step.energy, rest) if forecast else _UNTESTED
            screened = Screened(iteration, step, steps, rest.energy, share * rest.weight + unseen)
            self._report(tuples, screened)
            if fixed or share * rest.weight <= self._allowed:
                return screened
            added = _all_but(rest, _MARGIN * self._allowed / (share if forecast else _BEST))
            gain = added.energy
            forecast = _Forecast(step.energy + gain, rest.energy - gain, added.weight)
            tuples, guess = tuples.with_more(added.tuples), step.amplitudes
            del iteration, screened, rest

    def _first_list(self) -> Tuples:
        """All singles, and the heavy tuples of H."""
        of_h, count = self._coupled.estimates(self._orders), len(self._operator.dims)
        heavy = _all_but(of_h, _FIRST * self._allowed)
        return Tuples(count, self._orders, {1: np.arange(count)[:, None]} | heavy.tuples)

    def _settle(self, iteration: Iteration, tol: float, most: int) -> tuple[Step, int, bool]:
        """The last step, the count of steps, and whether the energy is good enough for a round."""
        energies, norms = [], []
        while True:
            step = next(iteration)
            energies.append(step.energy)
            norms.append(step.norm)
            is_steady = len(energies) > 2 and np.ptp(energies[-3:]) <= _STEADY * self._allowed
            has_fallen = step.norm < min(max(norms) / _FALL, self._coupled.floor)
            if step.norm <= tol or (is_steady and has_fallen):
                return step, len(energies), True
            if len(energies) == most or not math.isfinite(step.norm + step.energy):
                return step, len(energies), False

    def _report(self, tuples: Tuples, screened: Screened) -> None:
        if not self._operator.team.member:
            counts = " + ".join(str(tuples.count(k)) for k in self._orders)
            message = "screening: %s tuples; the others bring %.2e +- %.0e, to %.12g in all"
            total = screened.step.energy + screened.correction
            _log.info(message, counts, screened.correction, screened.error, total)


def _all_but(weights: Weights, left: float) -> Weights:
    """The heaviest tuples, which leave this weight out. They take half of it in any case."""
    return weights.heavier(weights.threshold(min(left, weights.weight / 2)))
