"""Choosing the states of every fragment, and estimating what the others would have added.

A round solves each pair in the states so far, corrects it to first order in all the candidates,
and adds what more fragments need. The most probable states go on to the next round. The choice is
done when a round finds nothing above the threshold outside its states, and what it does find there
is the estimate of the error.

A pair is solved for every total spin that its references can have. A fragment of more than 800
determinants is not diagonalized whole: its candidates are the strongest directions in which its
couplings move it, with one Davidson step on each; 100 to 800 a round, and more below a threshold of
1e-6. For a LARGE one, a last round that could only confirm the states is saved. Copies with equal
integrals and fields, such as the atoms of a Be triangle, share their reference and their
eigenstates.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.multiplets import Basis, Species
from xrcc.models._active_space.probabilities import missing, most_probable, spanned, with_known
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.rounds import Rounds
from xrcc.models._active_space.significance import Fields

# So many rounds choose afresh. With strong couplings the choice can alternate between two sets, so
# later rounds only add states, which must come to an end; the last one chooses among them all.
_FRESH, _MOST_ROUNDS = 4, 30
# A state near the threshold can fall on either side of it, so only this much more is missed.
_MARGIN = 2
# The last choice is taken back if its error is so many times the expected one.
_SURPRISE = 10
# A fragment with more determinants than this is large. It enters the second round with as many
# states as fit in _NUMBERS, but at least _SOURCES.
LARGE = 20_000
_NUMBERS, _SOURCES = 2**21, 13
# States from first-order amplitudes miss about this share of the energy that they should gain.
_FIRST_ORDER = 0.03
# For the directions that a round had no room for, its estimate is raised by at most this factor.
_MOST_UNSEEN = 10


class Selection(NamedTuple):
    """The states of each fragment, and what the pairs say of them.

    errors[root] is the rise of the energy for want of the other states.
    weights[a, b] is the squared norm of a pair's first-order correction to the reference.
    `probabilities` are those of each multiplet, unless there was nothing to choose.
    """

    states: list[Basis]
    errors: Floats
    weights: Floats
    probabilities: list[dict[Species, Floats]]


def select(
    reference: Reference,
    terms: Collection[Fields],
    first: list[Basis],
    recipe: Recipe,
    progress: Progress,
) -> Selection:
    """The states above the threshold, within the cap; with neither, only the weights matter."""
    no_errors = np.zeros(recipe.excited + 1)
    if len(first) == 1:
        return Selection(first, no_errors, np.zeros((1, 1)), [])
    rounds, threshold = Rounds(reference, terms, first, recipe), recipe.smallest_probability
    large = {
        m: max(_NUMBERS // width, _SOURCES, len(first[m]))
        for m, width in enumerate(rounds.widths)
        if width > LARGE
    }

    def chosen(caps: dict[int, int]) -> tuple[list[Basis], list[float]]:
        """The most probable states, and the probability above which a state is then missed."""
        bases, limits = [], []
        for m, (side, density) in enumerate(zip(rounds.sides, rounds.densities, strict=True)):
            most = min(recipe.most_states, caps.get(m, recipe.most_states))
            directions, left_out = most_probable(side, density, threshold, most)
            bases.append(spanned(side, directions))
            limits.append(max(threshold, left_out))
        return bases, limits

    rounds.look(progress, {m: 2 * count for m, count in large.items()})
    if recipe.keeps_all:
        return Selection(first, no_errors, rounds.weights, [])
    rounds.keep(chosen(large)[0])
    grown = False
    while True:
        rounds.look(progress, {})
        (bases, limits), known = chosen({}), rounds.known
        if large and (errors := _unchecked(rounds, bases)) is not None:
            return Selection(bases, errors, rounds.weights, rounds.probabilities(bases))
        each = list(zip(rounds.sides, rounds.densities, limits, strict=True))
        done = not any(missing(side, density, _MARGIN * limit) for side, density, limit in each)
        if done and (rounds.turn > 2 or list(map(len, bases)) == list(map(len, known))):
            break
        if rounds.turn >= _MOST_ROUNDS:
            break
        if grown := rounds.turn > _FRESH:
            bases = [spanned(x[0], with_known(x[0], missing(*x))) for x in each]
        rounds.keep(bases)
    found = _checked(rounds)
    if grown:
        expected = rounds.errors(bases)
        rounds.keep(bases)
        rounds.look(progress, {})
        pruned = _checked(rounds)
        # Among fewer states, a pair can have a new root that is like its reference, but false.
        is_sound = (pruned.errors <= _SURPRISE * np.maximum(expected, threshold)).all()
        if is_sound or max(map(len, found.states)) > recipe.most_states:
            return pruned
    return found


def _checked(rounds: Rounds) -> Selection:
    """The last round's states. Their error is scaled up by the weight outside its candidates."""
    errors = rounds.errors(rounds.known) / max(1 - rounds.unseen.max(), 1 / _MOST_UNSEEN)
    return Selection(rounds.known, errors, rounds.weights, rounds.probabilities(rounds.known))


def _unchecked(rounds: Rounds, bases: list[Basis]) -> Floats | None:
    """The errors of new states, if a costly round to check them could not change much.

    The states gain `before` - `after`. First order misses a share of that gain, which grows with
    the weight outside the reference. The round is saved if that doubt is within the error itself.
    """
    before, after = rounds.errors(rounds.known), rounds.errors(bases)
    doubt = (_FIRST_ORDER + rounds.weights.sum(axis=1).max()) * abs(before - after)
    after += rounds.unseen.max() * before
    return after + doubt if (doubt <= after).all() else None
