"""The tuples of a higher rank that matter beside a screened list."""

from typing import NamedTuple

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._methods.ground.screening.actions import Actions
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.reach import Reach
from xrcc._parallel.divided import gathered

# This share of the weight may be left out in any case: a correction is no more accurate itself.
_NEGLIGIBLE = 0.01
# Products are followed to this share of the weight that a fragment may leave out.
_DEPTH = 1e-3


class NextRank(NamedTuple):
    """The `tuples`, and the guessed weight of all others as a share of theirs."""

    tuples: Tuples
    left_out: float


def next_tuples(
    operator: NormalOrdered, t: Amplitudes, orders: tuple[int, ...], error: float
) -> NextRank:
    """Of the lengths in `orders`, by their guessed weights; the same on every member of a team.

    The others weigh at most `error` for each fragment, or a negligible share of these.
    """
    couplings = Couplings(operator, error)
    t, count = gathered(t), len(operator.dims)
    reach = Reach(couplings, Actions(couplings, t), t, orders)
    # The limit is lowered in steps, so that a tight `error` builds no more products than matter.
    least = max(couplings.floor * _DEPTH, error)
    while True:
        guesses = reach.guesses(least)
        allowed = max(error * count, _NEGLIGIBLE * guesses.weight)
        if least <= (enough := _DEPTH * allowed / count):
            break
        least = max(least * _DEPTH, enough)
    chosen = guesses.heaviest(allowed)
    left_out = guesses.weight / chosen.weight - 1 if chosen.weight else 0.0
    return NextRank(Tuples(count, orders, chosen.tuples), left_out)
