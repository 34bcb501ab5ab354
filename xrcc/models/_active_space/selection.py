"""Choosing the states of every fragment, and estimating what the others would have added.

A round finds the wave function of each pair in the states so far, corrects it to first order in
all the candidates, adds the triples, and keeps the most probable states. The first round starts
from the reference.
"""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.candidates import candidates, coupling_strengths
from xrcc.models._active_space.determinants import widest
from xrcc.models._active_space.first_states import first_states
from xrcc.models._active_space.multiplets import Basis
from xrcc.models._active_space.operators import Operators
from xrcc.models._active_space.pairs import Pair, Wave
from xrcc.models._active_space.probabilities import most_probable
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.side import Side, overlaps
from xrcc.models._active_space.triples import Amplitudes, Triples, loss

_ROUNDS = 4
# A fragment with more determinants than this is large. It has new candidates in two rounds only,
# and enters the second with as many states as fit in _NUMBERS, but at least _SOURCES.
LARGE = 20_000
_NUMBERS, _SOURCES = 2**21, 13
# As shares of the threshold: the weakest candidate, pair and triple that are considered.
_CANDIDATE, _PAIR, _TRIPLE = 1e-2, 1e-4, 1e-2


class Selection(NamedTuple):
    """The states of each fragment, and what the pairs say of them.

    errors[root] is the rise of the energy for want of the other states.
    weights[a, b] is the squared norm of a pair's first-order correction to the reference.
    """

    states: list[Basis]
    errors: Floats
    weights: Floats


def select(
    reference: Reference, operators: list[Operators], recipe: Recipe, progress: Progress
) -> Selection:
    """The states above the threshold, within the cap; with neither, only the weights matter."""
    rounds = _Rounds(reference, operators, recipe)
    for turn in range(_ROUNDS if len(operators) > 1 else 0):
        before = list(map(len, rounds.known))
        rounds.find_waves(turn, progress)
        if recipe.keeps_all:
            return Selection(rounds.known, np.zeros(recipe.excited + 1), rounds.weights)
        rounds.choose(turn)
        if turn and before == list(map(len, rounds.known)):
            break
    return Selection(rounds.known, rounds.errors(), rounds.weights)


class _Rounds:
    """The states known so far, and the wave functions that they were chosen from."""

    def __init__(self, reference: Reference, operators: list[Operators], recipe: Recipe) -> None:
        self._reference, self._operators, self._recipe = reference, operators, recipe
        self._threshold, count = recipe.smallest_probability, len(operators)
        self._pairs = {
            (a, b): Pair(reference, operators, a, b, self._threshold)
            for a, b in itertools.combinations(range(count), 2)
        }
        first = [first_states(reference, m, recipe.excited) for m in range(count)]
        self.known = [
            Basis(own.n, states) for own, (states, _) in zip(operators, first, strict=True)
        ]
        self._probabilities = [probabilities for _, probabilities in first]
        self.weights = np.zeros((count, count))
        widths = [widest(x.n, sum(s)) for x, s in zip(operators, reference.sectors, strict=True)]
        self._large = {
            m: max(_NUMBERS // width, _SOURCES, len(self.known[m]))
            for m, width in enumerate(widths)
            if width > LARGE
        }
        self._sides: dict[int, Side] = {}
        self._energies: dict[tuple[int, int], Floats] = {}
        self._waves: dict[tuple[int, int], Wave] = {}
        self._triples: dict[int, list[Amplitudes]] = defaultdict(list)

    def find_waves(self, turn: int, progress: Progress) -> None:
        """The candidates, and the wave functions of pairs and triples in them."""
        sides, weights, count = self._sides, self.weights, len(self.known)
        step = f"choosing states, round {turn + 1} of at most {_ROUNDS}"
        refined = [m for m in range(count) if turn < 2 or m not in self._large]
        for m in refined:
            progress(f"{step}: fragment {m + 1} of {count}")
            sides[m] = self._side(m, rough=not turn and m in self._large)
        for (a, b), pair in self._pairs.items():
            if a not in refined and b not in refined:
                continue
            if turn and not self._recipe.excited and weights[a, b] < _PAIR * self._threshold:
                self._waves.pop((a, b), None)
                continue
            progress(f"{step}: fragments {a + 1} and {b + 1} of {count}")
            roots = self._recipe.excited + 1
            self._energies[a, b], self._waves[a, b] = pair.wave(sides[a], sides[b], roots)
            if not turn:
                weights[a, b] = weights[b, a] = pair.weight(self._waves[a, b], sides[a], sides[b])
        triples = Triples(self._reference, sides, self._pairs, self._waves)
        self._triples.clear()
        for m in range(count) if turn else ():
            if len(sides[m].known) == len(sides[m].candidates):
                continue
            progress(f"{step}: the triples of fragment {m + 1} of {count}")
            for b, c in itertools.combinations([f for f in range(count) if f != m], 2):
                _, second, first = sorted([weights[m, b], weights[m, c], weights[b, c]])
                if first * second > _TRIPLE * self._threshold:
                    self._triples[m] += triples.amplitudes(m, b, c)

    def choose(self, turn: int) -> None:
        """Keep the most probable candidates."""
        for m, side in self._sides.items():
            blocks = [(found.sector, found.values[None]) for found in self._triples[m]]
            for members, wave in self._waves.items():
                if m in members:
                    axis = members.index(m)
                    blocks += [(key[axis], x.mT if axis else x) for key, x in wave.items()]
            most = self._recipe.most_states
            limits = self._threshold, most if turn else min(most, self._large.get(m, most))
            kept, self._probabilities[m] = most_probable(
                side.candidates, blocks, self._reference.states[m], *limits
            )
            self.known[m] = Basis(self._operators[m].n, kept)

    def errors(self) -> Floats:
        """What the last wave functions lose in the known states, for each root."""
        final = {
            m: side._replace(known=self.known[m], overlaps=overlaps(side.candidates, self.known[m]))
            for m, side in self._sides.items()
        }
        errors = np.zeros(self._recipe.excited + 1)
        for (a, b), wave in self._waves.items():
            losses = self._pairs[a, b].losses(self._energies[a, b], wave, final[a], final[b])
            errors[: len(losses)] += losses
        return errors + sum(loss(x, final[m]) for m, found in self._triples.items() for x in found)

    def _side(self, m: int, rough: bool) -> Side:
        """A `rough` one need only lead to the few most probable states."""
        self._sides.pop(m, None)
        reference, own, known = self._reference, self._operators[m], self.known[m]
        strengths = coupling_strengths(reference, own, list(self._pairs.values()), m)
        multiplets = candidates(
            reference.fragments[m],
            own,
            sum(reference.sectors[m]),
            known,
            self._probabilities[m],
            strengths,
            _CANDIDATE * self._threshold,
            2 * self._large[m] if rough else None,
        )
        found = Basis(own.n, multiplets)
        elements = own.elements(found, known)
        return Side(reference.sectors[m], known, found, overlaps(found, known), elements)
