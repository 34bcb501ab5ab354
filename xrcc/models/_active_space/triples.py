"""The leading part of the wave function in which three fragments take part.

It comes from the terms of H on all three, and from the coupling of y and z acting on the wave
function of x and y. One fragment runs over its candidates, and the other two over known states.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.cores import triple_core
from xrcc.models._active_space.determinants import Sector, changed, opposite
from xrcc.models._active_space.operators import ODD, two_field_places
from xrcc.models._active_space.pairs import SMALLEST_GAP, Pair, Wave
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.side import Side

# Each fragment's sector, and an array whose axes are those fragments in that order.
Term = tuple[dict[int, Sector], Floats]


class Amplitudes(NamedTuple):
    """[candidate of `sector`, states of the other two], and the gaps of those two."""

    sector: Sector
    values: Floats
    gaps: Floats


class Triples:
    """`pairs` and their ground-state `waves` are listed by their ascending fragments."""

    def __init__(
        self,
        reference: Reference,
        sides: Mapping[int, Side],
        pairs: Mapping[tuple[int, int], Pair],
        waves: Mapping[tuple[int, int], Wave],
    ) -> None:
        self._reference, self._sides, self._pairs, self._waves = reference, sides, pairs, waves

    def amplitudes(self, m: int, b: int, c: int) -> Iterator[Amplitudes]:
        """Those of fragment m beside b and c."""
        members, sides = (m, b, c), self._sides
        terms = [self._direct(m, centre, *sorted({*members} - {centre})) for centre in members]
        terms += [self._through(m, *order) for order in itertools.permutations(members)]
        residuals: dict[tuple[Sector, ...], Floats] = {}
        for sectors, block in itertools.chain(*terms):
            key = tuple(sectors[f] for f in members)
            ordered = block.transpose([list(sectors).index(f) for f in members])
            residuals[key] = residuals.get(key, 0) + ordered
        ground = sum(self._reference.states[f][1].energies[0] for f in members)
        for key, residual in residuals.items():
            charges = {f: sum(s) - sum(sides[f].sector) for f, s in zip(members, key, strict=True)}
            attraction = sum(
                self._pairs[x, y].monopoles * charges[x] * charges[y]
                for x, y in itertools.combinations(sorted(members), 2)
            )
            gaps = np.add.outer(sides[b].known.energies[key[1]], sides[c].known.energies[key[2]])
            gaps = gaps.ravel() + attraction - ground
            total = _denominators(sides[m].candidates.energies[key[0]], gaps)
            yield Amplitudes(key[0], -residual.reshape(total.shape) / total, gaps)

    def _direct(self, m: int, a: int, b: int, c: int) -> Iterator[Term]:
        """Two fields on a, and one on each of b < c, acting on the reference."""
        ranges, sides = self._reference.ranges, self._sides
        n = {f: ranges[f].stop - ranges[f].start for f in (a, b, c)}
        core = triple_core(self._reference.integrals, ranges[a], ranges[b], ranges[c])
        core = core.reshape(len(core), len(ODD), n[b], len(ODD), n[c])
        sign = (-1) ** (sum(sides[b].sector) + sum(sides[a].sector) * (b < a < c))
        for (i, one), (j, other) in itertools.product(enumerate(ODD), repeat=2):
            changes = {a: opposite(changed(one, other)), b: one, c: other}
            block = sign * core[two_field_places(n[a])[changes[a]], i, :, j]
            for f, change in changes.items():
                images = sides[f].matrices(change, sides[f].sector, f == m)
                if images is None:
                    break
                block = np.tensordot(block, images[: len(block), :, 0], (0, 0))
            else:
                yield {f: changed(sides[f].sector, change) for f, change in changes.items()}, block

    def _through(self, m: int, x: int, y: int, z: int) -> Iterator[Term]:
        """The coupling of y and z, on the wave function of x and y with z in its reference."""
        sides, pair = self._sides, self._pairs[min(y, z), max(y, z)]
        home = sides[z].sector
        partners = {}
        for change, factors in pair.factors.items():
            own, (left, right) = (change, factors) if y < z else (opposite(change), factors[::-1])
            if (images := sides[z].matrices(opposite(own), home, z == m)) is not None:
                partners[own] = left.T @ (right @ images[:, :, 0])
        for key, wave in self._waves.get((min(x, y), max(x, y)), {}).items():
            (of_x, of_y), block = (key, wave[0]) if x < y else (key[::-1], wave[0].T)
            if of_y not in sides[y].overlaps or (x != m and of_x not in sides[x].overlaps):
                continue
            block = (block if x == m else sides[x].overlaps[of_x].T @ block) @ sides[y].overlaps[
                of_y
            ]
            if of_y == sides[y].sector:
                block[:, 0] = 0
            # Each electron that moves passes those of a fragment between its ends.
            passed = (sum(of_x) - sum(sides[x].sector)) * sum(home) * ((x < z) == (z < y))
            passes = sum(of_y if y < z else home) + sum(of_x) * ((y < x) == (x < z))
            for change, partner in partners.items():
                if (matrices := sides[y].matrices(change, of_y, y == m)) is not None:
                    sign = -1 if (passed + sum(change) * passes) % 2 else 1
                    term = np.tensordot(
                        sign * block, np.tensordot(matrices, partner, (0, 0)), (1, 1)
                    )
                    yield (
                        {x: of_x, y: changed(of_y, change), z: changed(home, opposite(change))},
                        term,
                    )


def loss(amplitudes: Amplitudes, side: Side) -> float:
    """How far the energy rises when the fragment keeps only its known states."""
    sector, lost, gaps = amplitudes
    denominators, regained = _denominators(side.candidates.energies[sector], gaps), 0.0
    if (kept := side.overlaps.get(sector)) is not None:
        lost = lost - kept @ (kept.T @ lost)
        force = kept.T @ (denominators * lost)
        regained = (force**2 / _denominators(side.known.energies[sector], gaps)).sum()
    return max(float((denominators * lost**2).sum() - regained), 0.0)


def _denominators(energies: Floats, gaps: Floats) -> Floats:
    return np.maximum(energies[:, None] + gaps, SMALLEST_GAP)
