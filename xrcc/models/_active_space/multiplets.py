"""Fragment states, held as whole spin multiplets."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import Sector, lowered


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
        self.n, self.multiplets = n, multiplets
        self.places: dict[Sector, dict[Species, slice]] = defaultdict(dict)
        members: dict[Sector, list[Levels]] = defaultdict(list)
        for species, (energies, vectors) in multiplets.items():
            for k, sector in enumerate(species.sectors):
                start = sum(len(levels.energies) for levels in members[sector])
                self.places[sector][species] = slice(start, start + len(energies))
                members[sector].append(Levels(energies, vectors))
                if k < species.twice_spin:
                    norm = math.sqrt((k + 1) * (species.twice_spin - k))
                    vectors = lowered(n, sector, vectors) / norm
        self.energies = {s: np.concatenate([m.energies for m in members[s]]) for s in members}
        self.vectors = {s: np.concatenate([m.vectors for m in members[s]]) for s in members}

    def ordered(self, first: Sector) -> list[Sector]:
        """The sectors as the Hamiltonian lists them, which begins with that of the reference."""
        return sorted(self.energies, key=lambda sector: (sector != first, sum(sector), sector))

    def mirror_signs(self, sector: Sector) -> Floats:
        """Swapping alpha and beta turns each state into its like of opposite Sz, times this."""
        swapped = self.vectors[sector].mT * (-1) ** (sector[0] * sector[1])
        return np.sign(np.einsum("kab,kab->k", swapped, self.vectors[sector[::-1]]))

    def __len__(self) -> int:
        return sum(map(len, self.energies.values()))


def rows(vectors: Floats) -> Floats:
    """[..., determinant], from [..., alpha string, beta string]."""
    return vectors.reshape(*vectors.shape[:-2], vectors.shape[-2] * vectors.shape[-1])


def weighted(vectors: Floats, floor: float) -> tuple[Floats, Floats]:
    """The eigenvalues of sum |v><v| above `floor`, descending, and its eigenvectors."""
    weights, mixing = np.linalg.eigh(rows(vectors) @ rows(vectors).T)
    # Smaller weights are the rounding errors of the largest.
    kept = np.flatnonzero(weights > max(floor, 1e-13 * weights.max(initial=0)))[::-1]
    return weights[kept], np.tensordot((mixing[:, kept] / np.sqrt(weights[kept])).T, vectors, 1)


def leading(vectors: Floats, floor: float) -> Floats:
    """Orthonormal combinations of `vectors`, without those of a weight below `floor`."""
    return weighted(vectors, floor)[1]
