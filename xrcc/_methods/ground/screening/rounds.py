"""Grows the list of tuples in rounds, until the estimate for the others can be trusted.

Each round solves on the list, and weighs the tuples at its border. Adding the heaviest of them
shows how good the last estimate was, and that says how much may be left to the next one.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.diis import gap_floor
from xrcc._methods.ground.iteration import Iteration, Step
from xrcc._methods.ground.screening.border import Scales, Weighed, joined, neighbours
from xrcc._methods.ground.screening.couplings import Coupled

_log = logging.getLogger("xrcc")

# The weight that the first list leaves out, and the most that the last may, in allowed errors.
_FIRST, _LAST = 60.0, 15.0
# Tuples are weighed down to this share of the lightest that would be kept.
_MARGIN = 0.1
# A round is solved until its energy changes by this share of the allowed error.
_SETTLED = 0.2


class Screened(NamedTuple):
    """The iteration on the chosen tuples, its last step, the count of steps, and the estimate."""

    iteration: Iteration
    step: Step
    steps: int
    correction: float


class _Expected(NamedTuple):
    """What the estimate says of the next round, with the `weight` added and that `left` out."""

    energy: float
    correction: float
    weight: float
    left: float

    def share(self, energy: float, correction: float) -> float:
        """The share of its weight by which an estimate is off, judging by this one.

        If the added tuples change the estimate for the others by a share s of their own weight,
        they pass on sqrt(s) of their amplitudes, which first order leaves out.
        """
        passed = abs(correction - self.correction) / self.weight
        return max(abs(energy - self.energy) / self.weight + max(passed, passed**0.5), 1 / _LAST)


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
        self._operator, self._orders, self._error, self._start = operator, orders, error, start
        self._count, self._floor = len(operator.dims), gap_floor(operator.gaps, scale)
        self._allowed = error * self._count
        coupled = Coupled(operator, orders, self._floor)
        self._of_h: Coupled | None = coupled
        self._coupled = {
            k: Weighed(coupled.tuples.of(k), energy, abs(energy))
            for k, energy in coupled.energies.items()
        }
        self._least = self._lightest(self._coupled, _LAST)
        heaviest = max((own.weight.max(initial=0.0) for own in self._coupled.values()), default=0)
        self._links = coupled.links(_MARGIN * self._least / max(heaviest, scale * 0.1, error))

    def run(
        self, fixed: Tuples | None, guess: Amplitudes | None, tol: float, most: int
    ) -> Screened:
        """With `fixed` tuples, only the estimate is made. A round takes at `most` so many steps."""
        singles = {1: np.arange(self._count)[:, None]} if 1 in self._orders else {}
        first = _heavier(self._coupled, self._lightest(self._coupled, _FIRST, capped=False))
        tuples = fixed or Tuples(self._count, self._orders, singles | first)
        steps, expected = 0, None
        weighed: dict[int, Weighed] = {}
        while True:
            iteration = self._start(tuples, guess)
            step, count, is_settled = self._settle(iteration, tol, most)
            steps += count
            if not is_settled:
                return Screened(iteration, step, steps, math.nan)
            weighed, dropped = self._left_out(tuples, step.amplitudes, weighed)
            correction = math.fsum(own.energy.sum() for own in dropped.values())
            weight = math.fsum(own.weight.sum() for own in dropped.values())
            share = 1.0 if expected is None else expected.share(step.energy, correction)
            if not self._operator.team.member:
                counts = " + ".join(str(tuples.count(k)) for k in self._orders)
                message = "screening: %s tuples; the others bring %.2e +- %.0e, to %.12g in all"
                _log.info(message, counts, correction, share * weight, step.energy + correction)
            if fixed is not None or share * weight <= self._allowed:
                return Screened(iteration, step, steps, correction)
            aim = min(0.7 * (_LAST if expected is None else 1 / share), weight / self._allowed / 2)
            if expected is not None:  # new tuples bring new neighbours, as they did last time
                aim *= min(max(expected.left / weight, 0.5), 1.0)
            least = self._lightest(dropped, aim, capped=False)
            self._least = min(self._least, least)
            added = [own.only(own.weight >= least) for own in dropped.values()]
            gain = math.fsum(own.energy.sum() for own in added)
            heavy = sum(own.weight.sum() for own in added)
            expected = _Expected(step.energy + gain, correction - gain, heavy, weight - heavy)
            tuples, guess = tuples.with_more(_heavier(dropped, least)), step.amplitudes
            del iteration

    def _settle(self, iteration: Iteration, tol: float, most: int) -> tuple[Step, int, bool]:
        energies: list[float] = []
        while True:
            energies.append((step := next(iteration)).energy)
            is_steady = len(energies) > 2 and np.ptp(energies[-3:]) <= _SETTLED * self._allowed * 4
            is_steady = is_steady and abs(energies[-1] - energies[-2]) <= _SETTLED * self._allowed
            if step.norm <= tol or (is_steady and step.norm < self._floor):
                return step, len(energies), True
            if len(energies) == most or not math.isfinite(step.norm + step.energy):
                return step, len(energies), False

    def _left_out(
        self, kept: Tuples, t: Amplitudes, earlier: dict[int, Weighed]
    ) -> tuple[dict[int, Weighed], dict[int, Weighed]]:
        """The border as its residuals weigh it, and that with the far tuples of H as well.

        A light tuple keeps its `earlier` weight unless it is next to one that has been added since.
        """
        scales, least = Scales(self._operator, t, self._floor), _MARGIN * self._least
        if self._of_h is not None:  # once, as the singles hardly change in later rounds
            self._add_singles(self._of_h.through_singles(scales.singles()))
            self._of_h = None
        known = Tuples(self._count, self._orders, {k: own.tuples for k, own in earlier.items()})
        heavy = joined(_outside(earlier, kept, least) + _outside(self._coupled, kept, least))
        inside = scales.of_kept()
        added = {k: own.only(known.find(own.tuples) >= 0) for k, own in inside.items()}
        near, changed = (
            neighbours(parents, self._links, max(self._orders), least)
            for parents in (joined([*inside.values(), *heavy.values()]), added)
        )
        listed = {}
        for k in self._orders:
            unknown = near[k][known.find(near[k]) < 0] if k > 1 else np.arange(self._count)[:, None]
            rows = np.vstack([unknown, changed[k], *([heavy[k].tuples] if k in heavy else [])])
            listed[k] = rows[kept.find(rows) < 0]
        border = Tuples(self._count, self._orders, listed)
        unchanged = _outside(joined(_outside(earlier, border)), kept)
        weighed = joined([*scales.of_border(border).values(), *unchanged])
        far = _outside(joined(_outside(self._coupled, border)), kept)
        return weighed, joined([*weighed.values(), *_outside(joined(far), known)])

    def _add_singles(self, energies: dict[int, Floats]) -> None:
        for k, energy in energies.items():
            own = self._coupled[k]
            self._coupled[k] = Weighed(own.tuples, own.energy + energy, own.weight + abs(energy))

    def _lightest(self, weighed: dict[int, Weighed], errors: float, capped: bool = True) -> float:
        """The weight under which tuples add up to so many allowed errors."""
        weights = np.sort(np.concatenate([[np.inf], *(own.weight for own in weighed.values())]))
        lightest = float(
            weights[np.searchsorted(weights.cumsum(), errors * self._allowed, "right")]
        )
        # Tuples that are equal but for rounding stay together.
        return min(lightest * (1 - 1e-6), self._error if capped else math.inf)


def _heavier(weighed: dict[int, Weighed], least: float) -> dict[int, Integers]:
    return {k: own.tuples[own.weight >= least] for k, own in weighed.items()}


def _outside(weighed: dict[int, Weighed], kept: Tuples, least: float = 0.0) -> list[Weighed]:
    heavy = (own.only(own.weight >= least) for own in weighed.values())
    return [own.only(kept.find(own.tuples) < 0) for own in heavy]
