"""One round of the choice: what the fragments' couplings make of the states known so far."""

import itertools
from collections.abc import Collection

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.beyond_pairs import BeyondPairs, ManyBody
from xrcc.models._active_space.candidates import candidates, coupling_strengths
from xrcc.models._active_space.determinants import widest
from xrcc.models._active_space.limits import directions, precision
from xrcc.models._active_space.moments import Mixture
from xrcc.models._active_space.multiplets import Basis, Species
from xrcc.models._active_space.operators import Operators
from xrcc.models._active_space.pairs import Pair, Roots
from xrcc.models._active_space.probabilities import reduced
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.side import Density, Side, add_to, overlaps, projected
from xrcc.models._active_space.significance import Fields

# As shares of the threshold: the least probability of a candidate, of a pair's excitations, and of
# one amplitude beyond pairs. Many of each add up to one state's, so all lie far below 1.
_CANDIDATE, _PAIR, _STEP = 1e-2, 1e-4, 1e-3
# Probabilities in a pair of open shells count so many times, since their exchange coupling is a
# small difference of energies.
_OPEN_SHELLS = 10


class Rounds:
    """The known states of each fragment, and what the last round found from them.

    weights[a, b] is the squared norm of a pair's first-order correction to the reference.
    """

    def __init__(
        self, reference: Reference, terms: Collection[Fields], known: list[Basis], recipe: Recipe
    ) -> None:
        self._reference, self._terms, self._recipe, count = reference, terms, recipe, len(known)
        self._operators = [Operators(reference, m) for m in range(count)]
        self._pairs = {
            (a, b): Pair(reference, self._operators, a, b, recipe)
            for a, b in itertools.combinations(range(count), 2)
        }
        self.known, self.turn = known, 0
        self.widths = [widest(x.n, sum(s)) for x, s in zip(known, reference.sectors, strict=True)]
        # Each first state may make up a whole root.
        self._probabilities: list[dict[Species, Floats]] = [
            {s: np.ones(len(levels.energies)) for s, levels in basis.multiplets.items()}
            for basis in known
        ]
        self.weights, self._strongest = np.zeros((2, count, count))
        self.sides: list[Side] = []
        self.densities: list[Density] = []
        self.unseen = np.zeros(count)
        self._roots: dict[tuple[int, int], Roots] = {}
        self._beyond: BeyondPairs | None = None
        self._many_body: list[ManyBody] = []
        self._mixtures: list[Mixture] = [{} for _ in known]

    def look(self, progress: Progress, most: dict[int, int]) -> None:
        """Find the candidates and their density; fragment m gets at most[m] new directions."""
        step, count = f"choosing states, round {self.turn + 1}", len(self.known)
        threshold, self._beyond = self._recipe.smallest_probability, None
        self.sides.clear()
        for m in range(count):
            progress(f"{step}: fragment {m + 1} of {count}")
            self.sides.append(self._side(m, most.get(m)))
        self._roots.clear()
        for (a, b), pair in self._pairs.items():
            if self.turn and not self._recipe.excited and self._strongest[a, b] < _PAIR * threshold:
                continue
            progress(f"{step}: fragments {a + 1} and {b + 1} of {count}")
            roots = self._roots[a, b] = pair.roots(self.sides[a], self.sides[b])
            if not self.turn:
                self.weights[a, b] = self.weights[b, a] = roots.weight
                self._strongest[a, b] = self._strongest[b, a] = roots.strongest
        if self.turn and count > 2:
            progress(f"{step}: three and more fragments")
            self._beyond = BeyondPairs(self.sides, self._pairs, _STEP * threshold)
            self._beyond.start(self._roots, self._strongest, self._mixtures)
            # These forces change little, so every other round finds them.
            if self.turn % 2:
                self._many_body = self._beyond.many_body_forces(self._reference, self._terms)
            self._mixtures = [self._beyond.mixture(*x) for x in enumerate(self._many_body)]
        self.densities = [self._density(m) for m in range(count)]
        self.turn += 1

    def keep(self, known: list[Basis]) -> None:
        """Go on with other states, out of the last candidates."""
        self.known, self._probabilities = known, self.probabilities(known)
        for m, (basis, mixture) in enumerate(zip(known, self._mixtures, strict=True)):
            side = self.sides[m].knowing(basis)
            kept = {s: side.overlap(s) for s in basis.multiplets if s in mixture}
            self._mixtures[m] = {s: x.T @ mixture[s] @ x for s, x in kept.items()}

    def probabilities(self, known: list[Basis]) -> list[dict[Species, Floats]]:
        """Those of some states, in the last round. The reference counts as certain."""
        found = []
        for old, density, basis in zip(self.sides, self.densities, known, strict=True):
            side = old.knowing(basis)
            kept = {s: side.overlap(s) for s in basis.multiplets}
            found.append({s: (density[s] @ x * x).sum(axis=0).clip(0, 1) for s, x in kept.items()})
            found[-1][side.own][0] = 1
        return found

    def errors(self, known: list[Basis]) -> Floats:
        """What the last round's wave functions lose in these states: the ground state first.

        In the round's own known states this is the second-order energy of H times the wave
        function outside them. Each pair counts with the total spin that loses most.
        """
        sides = [side.knowing(basis) for side, basis in zip(self.sides, known, strict=True)]
        errors = np.zeros(self._recipe.excited + 1)
        for (a, b), roots in self._roots.items():
            losses = self._pairs[a, b].losses(roots, sides[a], sides[b])
            errors[0] += losses[: roots.ground].max()
            errors[1 : 1 + len(losses) - roots.ground] += losses[roots.ground :]
        if self._beyond is not None:
            errors += sum(map(self._beyond.loss, range(len(sides)), sides, self._mixtures))
        return errors

    def _density(self, m: int) -> Density:
        blocks = []
        for members, roots in self._roots.items():
            if m in members:
                axis, shares = members.index(m), np.ones((len(roots.energies), 1, 1))
                is_open = all(self.sides[f].own.twice_spin for f in members)
                shares[: roots.ground] = np.sqrt((_OPEN_SHELLS if is_open else 1) / roots.ground)
                blocks += [(k[axis], shares * (x.mT if axis else x)) for k, x in roots.wave.items()]
        density = reduced(self.sides[m].candidates, blocks)
        return add_to(density, {s: moments[0] for s, moments in self._mixtures[m].items()})

    def _side(self, m: int, most: int | None) -> Side:
        reference, own, known = self._reference, self._operators[m], self.known[m]
        dtype = precision(self.widths[m], self._recipe)
        multiplets, self.unseen[m] = candidates(
            reference.fragments[m],
            own,
            sum(reference.sectors[m]),
            known,
            self._probabilities[m],
            lambda: coupling_strengths(reference, own, list(self._pairs.values()), m),
            _CANDIDATE * self._recipe.smallest_probability,
            most or directions(self.widths[m], self._recipe),
            dtype,
        )
        found, (species, state) = Basis(own.n, multiplets), reference.states[m]
        elements, shared = own.elements(found, known, dtype), overlaps(found, known)
        within = projected(elements, shared)
        return Side(species, state.energies[0], known, found, shared, elements, within)
