"""A fragment during the choice of its states."""

from typing import NamedTuple, TypeVar

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import Sector, changed
from xrcc.models._active_space.multiplets import Basis, Species, rows
from xrcc.models._active_space.operators import Elements

# A reduced density matrix, averaged over spin: that of one member of each multiplet.
Density = dict[Species, Floats]
Key = TypeVar("Key")


class Side(NamedTuple):
    """The states known so far, and the matrices from them to the candidates.

    The reference is the first known multiplet, and has the species `own` and this `energy`.
    The `elements` lead to the candidates, and those `within` to the known states.
    """

    own: Species
    energy: float
    known: Basis
    candidates: Basis
    overlaps: dict[Sector, Floats]
    elements: Elements
    within: Elements

    def overlap(self, species: Species) -> Floats:
        """[candidate, known state] of one species; there may be no known state."""
        sector = species.sectors[0]
        place = self.candidates.places[sector][species]
        if species not in self.known.multiplets:
            return np.zeros((place.stop - place.start, 0))
        return self.overlaps[sector][place, self.known.places[sector][species]]

    def outside(self, species: Species, matrix: Floats) -> Floats:
        """Q matrix Q, where Q removes the known states from the candidates of one species."""
        known = self.overlap(species)
        half = matrix - known @ (known.T @ matrix)
        return half - half @ known @ known.T

    def knowing(self, known: Basis) -> "Side":
        """With other known states, to which there are no elements."""
        found = overlaps(self.candidates, known)
        return self._replace(known=known, overlaps=found, elements={}, within={})


def overlaps(bras: Basis, kets: Basis) -> dict[Sector, Floats]:
    """[bra, ket] in each sector of the kets."""
    return {s: rows(bras.vectors[s]) @ rows(vectors).T for s, vectors in kets.vectors.items()}


def projected(elements: Elements, overlaps: dict[Sector, Floats]) -> Elements:
    """With the bras turned from the candidates into the known states."""
    return {
        change: {
            sector: (block.mT @ overlaps[target]).mT
            for sector, block in blocks.items()
            if (target := changed(sector, change)) in overlaps
        }
        for change, blocks in elements.items()
    }


def add_to(total: dict[Key, Floats], more: dict[Key, Floats]) -> dict[Key, Floats]:
    """`total`, with `more` added key by key."""
    for key, value in more.items():
        total[key] = total.get(key, 0) + value
    return total
