"""The energy of the tuples that are not kept.

Those whose guessed weight reaches a cut are the border, and are weighed by their residuals. Beyond
it, the tuples of H keep the energy that H alone gives them, and all others count as zero. The
lightest part of the border, its fringe, shows what that misses; if it is too much, the cut falls.
"""

import math
from typing import NamedTuple

import numpy as np

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._methods.ground.screening.actions import Actions
from xrcc._methods.ground.screening.couplings import Coupled
from xrcc._methods.ground.screening.reach import Reach
from xrcc._methods.ground.screening.weighing import Scales
from xrcc._methods.ground.screening.weights import Weighed, Weights

# The cut starts at this share of the error for a fragment, since each has many tuples below it.
_FIRST_CUT = 0.1
# The fringe spans this factor of guessed weights: enough tuples to judge by, all near the cut.
_FRINGE = 10.0
# Tuples are guessed down to the cut over this, to show what lies just beyond it.
_BELOW = 3.0
# A border has this share of the kept tuples at least, for the guesses may all be far too low.
_SMALLEST = 0.5
# Where there seem to be too few tuples for that, they are sought at these shares of the cut.
_DEPTHS = 1.0, 1e-2, 1e-4
# What is missed beyond the cut may be this share of the allowed error.
_UNSEEN = 0.5
# With this share of all tuples kept, weighing all the others costs less than choosing among them.
_DENSE = 0.25


class Rest(NamedTuple):
    """The tuples that are not kept, and the size of the energy that is `unseen` in their sum."""

    weights: Weights
    unseen: float


class Border:
    """`allowed` is the error that is aimed at in the total energy."""

    def __init__(self, coupled: Coupled, orders: tuple[int, ...], allowed: float) -> None:
        self._coupled, self._orders, self._allowed = coupled, orders, allowed
        self._every = Tuples(len(coupled.gaps), orders)
        self._cut = _FIRST_CUT * allowed / len(coupled.gaps)
        self._actions: Actions | None = None
        self._of_h = Weights()

    def rest(self, t: Amplitudes) -> Rest:
        """Around the amplitudes `t` of the kept tuples."""
        kept, every, scales = t._space.tuples, self._every, Scales(self._coupled, t)
        few, many = (sum(map(tuples.count, self._orders)) for tuples in (kept, every))
        # A list of the user's may lack singles, which are few and are always weighed.
        certain = {k: every.of(k) for k in self._orders if k == 1 or few / _DENSE >= many}
        weighed = scales.weigh({k: rows[kept.find(rows) < 0] for k, rows in certain.items()})
        if len(certain) == len(self._orders):
            return Rest(weighed, 0.0)
        reach = self._reach(scales)
        known, far = kept.with_more(certain), self._of_h.outside(kept)
        guesses = self._enough_guesses(reach, far, few - kept.count(1))
        while True:
            new = guesses.heavier(self._cut).outside(known).tuples
            weighed, known = weighed + scales.weigh(new), known.with_more(new)
            far = far.outside(known)
            unseen = self._unseen(guesses, weighed, known, far)
            if unseen <= (limit := _UNSEEN * self._allowed):
                return Rest(weighed + far, unseen)
            # A tail of 1 / R^6 in space falls as the root of the cut, and most fall faster.
            self._cut /= min(2 * (unseen / limit) ** 2, _FRINGE**2)
            guesses = _guesses(reach, far, self._cut).outside(known) + guesses.within(known)

    def _reach(self, scales: Scales) -> Reach:
        if self._actions is None:  # once, as singles and populations hardly change in later rounds
            self._actions = Actions(self._coupled, scales.t)
            self._of_h = self._coupled.estimates(self._orders, scales.singles())
        return Reach(self._coupled, self._actions, scales.t, self._orders)

    def _enough_guesses(self, reach: Reach, far: Weights, kept: int) -> Weights:
        """Lowers the cut if the border would be small beside so many kept tuples."""
        wanted = 1 + int(_SMALLEST * kept)
        for cut in self._cut * np.array(_DEPTHS):
            guesses = _guesses(reach, far, cut)
            if guesses.heavier(cut).count >= wanted:
                break
        self._cut = min(self._cut, max(cut, guesses.reached_by(wanted)))
        return guesses

    def _unseen(self, guesses: Weights, weighed: Weights, known: Tuples, far: Weights) -> float:
        """Length by length, the guesses beyond the cut miss the same share as the fringe would."""
        # Where the terms on a tuple may cancel or reinforce each other, H alone cannot tell.
        unseen = math.fsum((own.weight - abs(own.energy)).sum() for own in far.values())
        beyond = guesses.outside(known) + far.lighter(self._cut / _BELOW)
        border = guesses.within(weighed.listed(self._every))
        for k, own in beyond.items():
            missed, guessed = self._fringe(border[k], weighed) if k in border else (0.0, 0.0)
            # Without a fringe to learn from, a guess is taken as it stands.
            unseen += own.weight.sum() * (missed + self._cut) / (guessed + self._cut)
        return abs(unseen)

    def _fringe(self, guesses: Weighed, weighed: Weights) -> tuple[float, float]:
        """Of the lightest of these: the energy that H alone would miss, and the guessed weight."""
        k, lightest = guesses.tuples.shape[1], guesses.weight.min(initial=math.inf)
        fringe = Weights({k: guesses}).lighter(_FRINGE * lightest)
        rows = self._coupled.tuples.find(fringe[k].tuples)
        of_h = self._of_h[k].energy[rows[rows >= 0]].sum() if k in self._of_h else 0.0
        return abs(weighed.within(fringe.listed(self._every)).energy - of_h), fringe.weight


def _guesses(reach: Reach, far: Weights, cut: float) -> Weights:
    return reach.tuples(cut / _BELOW).at_least(far.heavier(cut / _BELOW))
