"""Fragment states, held as whole spin multiplets."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import Sector, lower, shape_of

# Eigenvalues below this share of the largest are its rounding errors.
RESOLVED = 1e-13
# Weights of a direction, for `leading`. Below the first, unit vectors are linearly dependent.
# A projected orthonormal set has weights of 0 and 1, which the second tells apart.
INDEPENDENT, SURVIVES = 1e-8, 0.5


class Species(NamedTuple):
    """What the multiplets that can mix have in common."""

    electrons: int
    twice_spin: int
    irrep: int

    @property
    def sectors(self) -> list[Sector]:
        """Those of its members, from Sz = S down."""
        alpha = (self.electrons + self.twice_spin) // 2
        return [(alpha - k, self.electrons - alpha + k) for k in range(self.twice_spin + 1)]


class Levels(NamedTuple):
    """Orthonormal vectors of Sz = S, between which the fragment's Hamiltonian is diagonal."""

    energies: Floats
    vectors: Floats


Multiplets = dict[Species, Levels]


class Basis:
    """Every member of some multiplets, by sector; `places[sector][species]` says where."""

    def __init__(self, n: int, multiplets: Multiplets) -> None:
        self.n, self.multiplets = n, dict[Species, Levels]()
        self.places: dict[Sector, dict[Species, slice]] = defaultdict(dict)
        energies: dict[Sector, list[Floats]] = defaultdict(list)
        for species, levels in multiplets.items():
            for sector in species.sectors:
                start = sum(map(len, energies[sector]))
                self.places[sector][species] = slice(start, start + len(levels.energies))
                energies[sector].append(levels.energies)
        self.energies = {s: np.concatenate(listed) for s, listed in energies.items()}
        self.vectors = {s: np.empty((len(x), *shape_of(n, s))) for s, x in self.energies.items()}
        for species, levels in multiplets.items():
            members = [self.vectors[s][self.places[s][species]] for s in species.sectors]
            members[0][...] = levels.vectors
            for k, sector in enumerate(species.sectors[:-1]):
                lower(n, sector, members[k], members[k + 1])
                members[k + 1] /= math.sqrt((k + 1) * (species.twice_spin - k))
            self.multiplets[species] = Levels(levels.energies, members[0])

    def ordered(self, first: Sector) -> list[Sector]:
        """The sectors as the Hamiltonian lists them, which begins with that of the reference."""
        return sorted(self.energies, key=lambda sector: (sector != first, sum(sector), sector))

    def mirror_signs(self, sector: Sector) -> Floats:
        """Swapping alpha and beta turns each state into its like of opposite Sz, times this."""
        signs = np.empty(len(self.energies[sector]))
        for place in self.places[sector].values():
            # The sign depends on the species alone.
            own, mirrored = (self.vectors[s][place][:1] for s in (sector, sector[::-1]))
            signs[place] = np.sign(np.vdot(own.mT, mirrored))
        return signs * (-1) ** (sector[0] * sector[1])

    def __len__(self) -> int:
        return sum(map(len, self.energies.values()))


def rows(vectors: Floats) -> Floats:
    """[..., determinant], from [..., alpha string, beta string]."""
    return vectors.reshape(*vectors.shape[:-2], vectors.shape[-2] * vectors.shape[-1])


def weighted(vectors: Floats, floor: float) -> tuple[Floats, Floats]:
    """The eigenvalues of sum |v><v| above `floor`, descending, and its eigenvectors."""
    weights, mixing = np.linalg.eigh(rows(vectors) @ rows(vectors).T)
    kept = np.flatnonzero(weights > max(floor, RESOLVED * weights.max(initial=0)))[::-1]
    return weights[kept], np.tensordot((mixing[:, kept] / np.sqrt(weights[kept])).T, vectors, 1)


def leading(vectors: Floats, floor: float) -> Floats:
    """Orthonormal combinations of `vectors`, without those of a weight below `floor`."""
    return weighted(vectors, floor)[1]
