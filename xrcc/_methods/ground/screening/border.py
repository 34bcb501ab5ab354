"""The energy of the tuples that are not kept. They fall into three sets, by their guessed weight:

    the border    above a cut: weighed by their residuals
    far tuples    below it, but coupled by H: they have the energy that H alone gives them
    all others    count as zero

What the last two miss is called unseen. The lightest part of the border, its fringe, tells how much
that is: if H alone misses 20% of the fringe's guessed weight, it misses 20% of the weight beyond.
The cut falls until the unseen energy is small.
"""

import math
from typing import NamedTuple

import numpy as np

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._methods.ground.screening.actions import Actions
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.reach import Reach
from xrcc._methods.ground.screening.weighing import Weighing
from xrcc._methods.ground.screening.weights import EQUAL, Weighed, Weights

# The cut starts at this share of the error for a fragment, since each has many tuples below it.
_FIRST_CUT = 0.1
# The fringe spans this factor of guessed weights: enough tuples to judge by, all near the cut.
_FRINGE = 10.0
# Tuples are guessed down to the cut over this, to show what lies just beyond it.
_BELOW = 3.0
# A border has this share of the kept tuples at least, for in an antiferromagnet all guesses are far
# too low. To find so many, the cut may fall by these factors.
_SMALLEST, _FALLS = 0.5, (1.0, 1e2, 1e4)
# The unseen energy may be this share of the allowed error.
_UNSEEN = 0.5
# With this share of all tuples kept, weighing all the others costs less than choosing among them.
_DENSE = 0.25


class Rest(NamedTuple):
    """The border and the far tuples, and the size of the energy that is `unseen` in their sum."""

    weights: Weights
    unseen: float


class Border:
    """`allowed` is the error that is aimed at in the total energy."""

    def __init__(self, couplings: Couplings, orders: tuple[int, ...], allowed: float) -> None:
        self._couplings, self._orders, self._allowed = couplings, orders, allowed
        self._every = Tuples(len(couplings.gaps), orders)
        self._cut = _FIRST_CUT * allowed / len(couplings.gaps)
        self._actions: Actions | None = None
        self._of_h = Weights()

    def rest(self, weighing: Weighing) -> Rest:
        """All tuples but those that have amplitudes in the `weighing`."""
        kept, every = weighing.t._space.tuples, self._every
        few, many = (sum(map(tuples.count, self._orders)) for tuples in (kept, every))
        # A list of the user's may lack singles, which are few and are always weighed.
        certain = {k: every.of(k) for k in self._orders if k == 1 or few / _DENSE >= many}
        weighed = weighing.weigh({k: rows[kept.find(rows) < 0] for k, rows in certain.items()})
        if len(certain) == len(self._orders):
            return Rest(weighed, 0.0)
        reach, known = self._reach(weighing.t), kept.with_more(certain)
        guesses = self._first_guesses(reach, kept, 1 + int(_SMALLEST * (few - kept.count(1))))
        while True:
            new = guesses.heavier(self._cut).outside(known).tuples
            weighed, known = weighed + weighing.weigh(new), known.with_more(new)
            far = self._far(known)
            unseen = self._unseen(guesses, weighed, known, far)
            if unseen <= (limit := _UNSEEN * self._allowed):
                return Rest(weighed + far, unseen)
            # A tail of 1 / R^6 in space falls as the root of the cut, and most fall faster.
            self._cut /= min(2 * (unseen / limit) ** 2, _FRINGE**2)
            guesses = self._guesses(reach, known, self._cut) + guesses.within(known)

    def _reach(self, t: Amplitudes) -> Reach:
        if self._actions is None:  # once, as singles and populations hardly change in later rounds
            self._actions = Actions(self._couplings, t)
            self._of_h = self._couplings.weights(self._orders, t)
        return Reach(self._couplings, self._actions, t, self._orders)

    def _far(self, known: Tuples) -> Weights:
        """The tuples of H that are not `known`. Those are far fewer, so they are looked up."""
        far = Weights()
        for k, own in self._of_h.items():
            is_far = np.ones(len(own.tuples) + 1, bool)  # the last is for those that H lacks
            is_far[self._couplings.tuples.find(known.of(k))] = False
            far[k] = own.only(is_far[:-1])
        return far

    def _guesses(self, reach: Reach, known: Tuples, cut: float) -> Weights:
        both = reach.guesses(cut / _BELOW) + self._of_h.heavier(cut / _BELOW)
        return both.merged(np.maximum).outside(known)

    def _first_guesses(self, reach: Reach, kept: Tuples, wanted: int) -> Weights:
        """Lowers the cut if fewer tuples than are `wanted` reach it."""
        for cut in self._cut / np.array(_FALLS):
            guesses = self._guesses(reach, kept, cut)
            heaviest = guesses.ascending()[-wanted - 1 :]
            if len(heaviest) > wanted and heaviest[0] >= cut:
                break
        self._cut = min(self._cut, max(cut, heaviest[0] * (1 - EQUAL)))
        return guesses

    def _unseen(self, guesses: Weights, weighed: Weights, known: Tuples, far: Weights) -> float:
        # Where the terms on a far tuple may cancel or reinforce each other, H alone cannot tell.
        unseen = far.weight - math.fsum(abs(own.energy).sum() for own in far.values())
        beyond, border = guesses.outside(known), guesses.within(weighed.listed(self._every))
        for k in sorted({*beyond, *far}):
            weight = beyond[k].weight.sum() if k in beyond else 0.0
            if k in far:  # those that are too light to be among the guesses
                weight += far[k].weight.sum(where=far[k].weight < self._cut / _BELOW)
            missed, guessed = self._fringe(border[k], weighed) if k in border else (0.0, 0.0)
            # Without a fringe to learn from, this ratio is 1: a guess is taken as it stands.
            unseen += weight * (missed + self._cut) / (guessed + self._cut)
        return abs(unseen)

    def _fringe(self, border: Weighed, weighed: Weights) -> tuple[float, float]:
        """The energy that H alone misses in the fringe of these guesses, and its guessed weight."""
        k, lightest = border.tuples.shape[1], border.weight.min(initial=math.inf)
        fringe = Weights({k: border.only(border.weight < _FRINGE * lightest)})
        rows = self._couplings.tuples.find(fringe[k].tuples)
        of_h = self._of_h[k].energy[rows[rows >= 0]].sum() if k in self._of_h else 0.0
        return abs(weighed.within(fringe.listed(self._every)).energy - of_h), fringe.weight
