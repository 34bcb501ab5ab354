"""The states that a fragment needs where three or more fragments take part.

Each pair leaves its two fragments in a mixture of excited states. Their couplings to others act on
these mixtures, and so do the terms of H on three and four fragments. That gives amplitudes

    t[I; a, l] = sum over k of <I|operator k|a> L[k, l] / (gap of I + energy of a + energy of l)

where a is a state of the mixture, and l one that the other fragments are left in. Their squares
are added without phases, so no spin or symmetry of the whole hides a state, and the cost is that
of pairs. The new mixture joins the others in the next round, which reaches any number of steps.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.cores import quadruple_core, triple_core
from xrcc.models._active_space.determinants import Change, changed, opposite
from xrcc.models._active_space.fragment import SMALLEST_GAP
from xrcc.models._active_space.moments import (
    Columns,
    Forces,
    Mixture,
    Moments,
    columns_of,
    contracted,
    moments_of,
    places_of,
    stacked,
    summed,
    without,
)
from xrcc.models._active_space.multiplets import Species, rows
from xrcc.models._active_space.pairs import Pair, Roots
from xrcc.models._active_space.probabilities import reduced
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.side import Side, add_to
from xrcc.models._active_space.significance import Fields

# Two steps can come in either order, and their amplitudes add: (t + t)^2 = 2 (t^2 + t^2).
_ORDERS = 2
# A pair's coupling must not act again on the mixture that it made, as the pair's root has that
# already. So each partner has its own mixture, unless the pair makes less than this share of either
# fragment's weight: those join a common one. The reference is a third kind.
_CLOSE = 0.05
_REFERENCE, _COMMON = -1, -2


class ManyBody(NamedTuple):
    """The forces of the terms on three and four fragments, by the state that they act on."""

    on_reference: Forces
    on_excited: Forces


class BeyondPairs:
    """For one round. Vectors of a weight below `floor` are left out."""

    def __init__(
        self, sides: list[Side], pairs: Mapping[tuple[int, int], Pair], floor: float
    ) -> None:
        self._sides, self._pairs, self._floor = sides, pairs, floor
        self._attraction = [
            max(pair.monopoles for key, pair in pairs.items() if m in key)
            for m in range(len(sides))
        ]
        # For each fragment, by the partner that made them.
        self._mixtures: list[dict[int, dict[Species, Columns]]] = []
        self._responses: list[dict[int, Forces]] = []
        self._totals: list[Forces] = []
        self._excited = np.zeros(len(sides))

    def start(
        self, roots: Mapping[tuple[int, int], Roots], weights: Floats, earlier: list[Mixture]
    ) -> None:
        """From the pairs' roots, and the `earlier` round's mixtures in the known states."""
        totals = weights.sum(axis=1)
        self._excited = np.minimum(totals, 1)
        mixtures = [{_COMMON: dict(mixture)} for mixture in earlier]
        for (a, b), found in roots.items():
            close = weights[a, b] > _CLOSE * min(totals[a], totals[b])
            for m, other in ((a, b), (b, a)):
                mixture = mixtures[m].setdefault(other if close else _COMMON, {})
                add_to(mixture, self._of_pair(m, other, found))
        for m, (side, own) in enumerate(zip(self._sides, mixtures, strict=True)):
            columns = {}
            for key, mixture in own.items():
                if side.own in mixture:
                    mixture[side.own][:, 0] = mixture[side.own][:, :, 0] = 0
                total = max(1, sum(x[0].trace() * (s.twice_spin + 1) for s, x in mixture.items()))
                columns[key] = {s: columns_of(x / total, self._floor) for s, x in mixture.items()}
            first = np.eye(side.overlap(side.own).shape[1], 1) / np.sqrt(side.own.twice_spin + 1)
            columns[_REFERENCE] = {side.own: (first, np.zeros(1))}
            self._mixtures.append(columns)
            self._responses.append({key: self._response(m, x) for key, x in columns.items()})
        self._totals = [summed(own.values()) for own in self._responses]

    def many_body_forces(self, reference: Reference, terms: Iterable[Fields]) -> list[ManyBody]:
        """Those of the terms on three and four fragments."""
        sizes, ranges = [side.known.n for side in self._sides], reference.ranges

        @functools.cache
        def columns(f: int, fields: int, beside: int | None) -> Columns:
            response = self._totals[f]
            if beside is not None:
                response = summed([response, self._certain(beside, f)])
            return stacked(response, places_of(sizes[f], fields), self._floor)

        sums: dict[tuple[int, int, bool], Moments] = {}
        for a, b, c, d in terms:
            if a != b:
                core = quadruple_core(reference.integrals, *(ranges[m] for m in (a, b, c, d)))
                axes = {a: 1, b: 1, c: 1, d: 1}
            elif c not in (a, d):
                core = triple_core(reference.integrals, ranges[a], ranges[c], ranges[d])
                axes = {a: 2, c: 1, d: 1}
            else:
                continue
            for axis, (m, fields) in enumerate(axes.items()):
                others = [(f, count) for f, count in axes.items() if f != m]
                moments = contracted(core, axis, [columns(*x, None) for x in others])
                add_to(sums, {(m, fields, False): moments})
                if close := {f: m for f, _ in others if f in self._mixtures[m]}:
                    moments = contracted(core, axis, [columns(*x, close.get(x[0])) for x in others])
                add_to(sums, {(m, fields, True): moments})
        forces = [ManyBody({}, {}) for _ in sizes]
        for (m, fields, is_excited), moments in sums.items():
            # The operators T[x] follow those of one field, and are not in these terms.
            spare = (0, len(reference.integrals) - sizes[m] if fields == 1 else 0)
            for change, where in places_of(sizes[m], fields).items():
                block = np.pad(moments[:, where[:, None], where], [(0, 0), spare, spare])
                forces[m][is_excited][change] = block
        return forces

    def mixture(self, m: int, many_body: ManyBody) -> Mixture:
        """What the next step adds to fragment m, in its candidates."""
        own, at_rest, excited = self._mixtures[m], dict[Change, Moments](), dict[Change, Moments]()
        close = {}
        for c in (c for c in range(len(self._sides)) if c != m):
            resting = self._responses[c][_REFERENCE]
            rest = without(without(self._totals[c], resting), self._responses[c].get(m, {}))
            forces = self._through(m, c, resting), self._through(m, c, rest)
            add_to(at_rest, forces[0])
            add_to(excited, forces[1])
            if c in own:
                close[c] = summed(forces)
        everything = summed([at_rest, excited, many_body.on_excited])
        acting = {c: without(everything, forces) for c, forces in close.items()}
        acting[_REFERENCE] = summed([excited, many_body.on_reference])
        # The common mixture holds states of earlier steps, whose partners are excited already.
        # Coupling to those partners again, as to return an electron, is not rare.
        again = (self._through(m, c, self._certain(m, c)) for c in close)
        acting[_COMMON] = summed([everything, *again])
        return summed(self._step(m, own[key], forces) for key, forces in acting.items())

    def loss(self, m: int, side: Side, mixture: Mixture) -> float:
        """How far the energy rises when fragment m keeps only the known states of `side`."""
        total = 0.0
        for species, (density, energy) in mixture.items():
            gaps = self._gaps(m, species.electrons, side.candidates.multiplets[species].energies)
            lost = side.outside(species, density).diagonal() @ gaps
            total += (species.twice_spin + 1) * (lost + side.outside(species, energy).trace())
        return max(total, 0.0)

    def _gaps(self, m: int, electrons: int, energies: Floats) -> Floats:
        """Excitation energies that add over fragments.

        If the charges q sum to zero, and all pairs have one Coulomb integral J, then the sum of
        J q q' over pairs is that of -J q^2 / 2 over fragments.
        """
        side = self._sides[m]
        charge = electrons - side.own.electrons
        return energies - side.energy - self._attraction[m] * charge**2 / 2

    def _of_pair(self, m: int, other: int, roots: Roots) -> Mixture:
        """Fragment m's known states in a pair, averaged over the pair's total spins."""
        side, plain, scaled = self._sides[m], [], []
        for key, block in roots.wave.items():
            (sector, theirs), block = (key, block) if m < other else (key[::-1], block.mT)
            if sector in side.overlaps:
                block = side.overlaps[sector].T @ block[: roots.ground] / np.sqrt(roots.ground)
                gaps = self._gaps(
                    other, sum(theirs), self._sides[other].candidates.energies[theirs]
                )
                plain.append((sector, block))
                scaled.append((sector, block * gaps))
        density, energy = reduced(side.known, plain), reduced(side.known, plain, scaled)
        return {species: np.array([density[species], energy[species]]) for species in density}

    def _response(self, m: int, mixture: dict[Species, Columns]) -> Forces:
        """The moments of <I|operator|a>, over all I and a: what fragment m offers to the others."""
        side, found = self._sides[m], dict[Change, Moments]()
        for change, blocks in side.elements.items():
            # A mixture is averaged over spin, so swapping alpha and beta gives the other changes.
            if change[0] < change[1]:
                continue
            for species, (states, rest) in mixture.items():
                for sector in filter(blocks.__contains__, species.sectors) if len(rest) else ():
                    target = changed(sector, change)
                    gaps = self._gaps(m, sum(target), side.candidates.energies[target])
                    images = states.T @ blocks[sector].mT[:, side.known.places[sector][species]]
                    if change == (0, 0):
                        images = np.add(*np.split(images, 2))
                    energies = np.add.outer(rest, gaps).ravel()
                    add_to(found, {change: moments_of(rows(images), energies)})
        if (0, 0) in found:
            # So far that is alpha + beta. Alpha - beta is one component of a triplet, and has twice
            # the moments of another, the spin flip; singlet and triplet do not mix.
            singlet, triplet = found[0, 0], 2 * found.get((1, -1), np.zeros(()))
            same, other = (singlet + triplet) / 4, (singlet - triplet) / 4
            found[0, 0] = np.block([[same, other], [other, same]])
        return found | {change[::-1]: x for change, x in found.items()}

    def _certain(self, m: int, c: int) -> Forces:
        """The response of c if m is known to be excited: P(c | m) = P(c and m) / P(m).

        P(c and m) is c's mixture from this pair. Its energy is in that of m's mixture already.
        """
        scale = np.array([1 / max(self._excited[m], self._floor), 0])[:, None, None]
        return {change: scale * moments for change, moments in self._responses[c][m].items()}

    def _through(self, m: int, c: int, response: Forces) -> Forces:
        """The response of c, carried by the pair's coupling to the operators of m."""
        forces = {}
        for change, factors in self._pairs[min(m, c), max(m, c)].factors.items():
            own, (left, right) = (change, factors) if m < c else (opposite(change), factors[::-1])
            if opposite(own) in response:
                forces[own] = left.T @ (right @ response[opposite(own)] @ right.T) @ left
        return forces

    def _step(self, m: int, mixture: dict[Species, Columns], forces: Forces) -> Mixture:
        side, found = self._sides[m], dict[Species, list[Columns]]()
        for change, moments in forces.items():
            (factor, theirs), blocks = columns_of(moments, self._floor), side.elements[change]
            for species, (states, rest) in mixture.items():
                weights = _ORDERS * np.outer((factor**2).sum(axis=0), (states**2).sum(axis=0))
                if not (large := weights > self._floor).any():
                    continue
                energies = np.add.outer(theirs, rest)[large]
                for sector in filter(blocks.__contains__, species.sectors):
                    target = changed(sector, change)
                    block = blocks[sector].mT[:, side.known.places[sector][species]]
                    for reached, place in side.candidates.places[target].items():
                        # All members of a multiplet have the density of the first.
                        if reached.twice_spin == target[0] - target[1]:
                            images = np.tensordot(factor.T, states.T @ block[..., place], 1)
                            found.setdefault(reached, []).append((images[large].T, energies))
        result = {}
        for species, listed in found.items():
            images, energies = map(np.hstack, zip(*listed, strict=True))
            gaps = self._gaps(m, species.electrons, side.candidates.multiplets[species].energies)
            # No amplitude exceeds 1.
            least = np.maximum(SMALLEST_GAP, np.linalg.norm(images, axis=0))
            energies = np.maximum(energies, least - gaps.min())
            result[species] = _ORDERS * moments_of(images / np.add.outer(gaps, energies), energies)
        return result
