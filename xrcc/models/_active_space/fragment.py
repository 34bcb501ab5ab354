"""One fragment's Hamiltonian in the mean field of the others, and its eigenstates."""

import functools
import math

import numpy as np
from pyscf import lib

from xrcc._base.checks import Floats, Integers
from xrcc._base.errors import ConvergenceError
from xrcc.models._active_space.determinants import (
    CREATE,
    REMOVE,
    Sector,
    chunks,
    determinant_irreps,
    lowest_spin,
    occupations,
    widest,
)
from xrcc.models._active_space.multiplets import (
    INDEPENDENT,
    SURVIVES,
    Levels,
    Multiplets,
    Species,
    leading,
    rows,
)
from xrcc.models._active_space.strings import (
    combined,
    opposite_spin_blocks,
    opposite_spin_repulsion,
)

# Up to this many determinants, all states of a number of electrons are found at once.
SMALL = 800
# The norm of the residual of a state that is found by iteration.
TOLERANCE = 1e-6
# First order fails between near-degenerate states, so no gap is taken as smaller, in hartree.
SMALLEST_GAP = 0.05
# An iteration starts from so many of the lowest determinants for each root, and so many more.
_GUESSES = 4
# Less weight than this in one irrep is what the iteration left of other states.
_OWN_IRREP = 0.05


class Fragment:
    """fock[p, q] p+ q + (pq|rs) p+ r+ s q / 2, summed over spins, in orbitals of these irreps."""

    def __init__(self, fock: Floats, eri: Floats, irreps: Integers) -> None:
        self.fock, self.eri, self.n = fock, eri, len(fock)
        self.irreps = irreps
        self._spectra: dict[tuple[int, int], Multiplets] = {}
        self._by_count: dict[tuple[int, np.dtype], tuple[Floats, Floats]] = {}

    def spins(self, electrons: int) -> range:
        """The values of 2 S that so many electrons can have."""
        return range(electrons % 2, min(electrons, 2 * self.n - electrons) + 1, 2)

    def is_small(self, electrons: int) -> bool:
        """Whether `spectrum` is cheap."""
        return widest(self.n, electrons) <= SMALL

    def apply(self, sector: Sector, vectors: Floats) -> Floats:
        """The Hamiltonian on each of `vectors`, in their precision."""
        if sector[0] < sector[1]:
            return self.apply(sector[::-1], vectors.mT).mT
        alpha, beta = (self._on_strings(count, vectors.dtype) for count in sector)
        states = vectors.reshape(-1, len(alpha[0]), len(beta[0]))
        images = np.empty(states.shape, states.dtype)
        for part in chunks(len(states), len(alpha[0]) * len(beta[0])):
            images[part] = alpha[0] @ states[part] + states[part] @ beta[0]
            if sector[1]:
                images[part] += opposite_spin_repulsion(self.n, sector, alpha[1], states[part])
        return images.reshape(vectors.shape)

    def within(self, sector: Sector, space: Floats) -> Levels:
        """The eigenstates within an orthonormal `space`."""
        return diagonalized(space, self.apply(sector, space))

    def diagonal(self, sector: Sector) -> Floats:
        """The energy of each determinant, averaged over its spins, so that it commutes with S^2."""
        coulomb, exchange = np.einsum("ppqq->pq", self.eri), np.einsum("pqqp->pq", self.eri)
        pairs = coulomb - exchange / 2 + np.diag(coulomb.diagonal()) / 2
        alone = self.fock.diagonal() - coulomb.diagonal() / 2
        alpha, beta = (occupations(self.n, count) for count in sector)
        own = [x @ alone + (x @ pairs * x).sum(axis=1) / 2 for x in (alpha, beta)]
        return own[0][:, None] + own[1] + alpha @ pairs @ beta.T

    def spectrum(self, electrons: int, twice_spin: int) -> Multiplets:
        """All multiplets of this spin."""
        if (electrons, twice_spin) not in self._spectra:
            sector = Species(electrons, twice_spin, 0).sectors[0]
            spaces = _spin_adapted(tuple(self.irreps.tolist()), sector)
            self._spectra[electrons, twice_spin] = {
                Species(electrons, twice_spin, irrep): self.within(sector, space)
                for irrep, space in spaces.items()
            }
        return self._spectra[electrons, twice_spin]

    def lowest(
        self,
        electrons: int,
        twice_spin: int,
        count: int = 1,
        start: Floats | None = None,
        tolerance: float = TOLERANCE,
    ) -> list[tuple[Species, Levels]]:
        """The `count` lowest multiplets of this spin, one by one; `start` is a guess."""
        if self.is_small(electrons):
            found = self.spectrum(electrons, twice_spin)
        else:
            found = self._iterated(electrons, twice_spin, count, start, tolerance)
        each = [
            (species, Levels(energies[k : k + 1], vectors[k : k + 1]))
            for species, (energies, vectors) in found.items()
            for k in range(min(count, len(energies)))
        ]
        # Rounded, so that the same member of a degenerate level comes first every time.
        return sorted(each, key=lambda item: (round(item[1].energies[0], 9), item[0]))[:count]

    def _on_strings(self, count: int, dtype: np.dtype) -> tuple[Floats, Floats]:
        """H between the strings of `count` electrons of one spin, and `opposite_spin_blocks`."""
        if (count, dtype) not in self._by_count:
            products = (CREATE, REMOVE), (CREATE, CREATE, REMOVE, REMOVE)
            weights = [self.fock[None], self.eri.transpose(0, 2, 3, 1)[None] / 2]
            sources, elements = combined(self.n, count, products, weights)
            matrix = np.zeros((len(sources),) * 2, dtype)
            np.put_along_axis(matrix, sources, elements[..., 0], 1)
            blocks = opposite_spin_blocks(self.eri.astype(dtype), count)
            self._by_count[count, dtype] = matrix, blocks
        return self._by_count[count, dtype]

    def _iterated(
        self, electrons: int, twice_spin: int, count: int, start: Floats | None, tolerance: float
    ) -> Multiplets:
        sector = Species(electrons, twice_spin, 0).sectors[0]
        diagonal, irreps = self.diagonal(sector), determinant_irreps(self.irreps, sector)

        def pure(vector: Floats) -> Floats:
            return lowest_spin(self.n, sector, vector.reshape(diagonal.shape)).ravel()

        if start is None:
            # The lowest states among the lowest determinants.
            picked = np.argsort(diagonal, axis=None, kind="stable")[: _GUESSES * (count + 1)]
            start = leading(
                lowest_spin(self.n, sector, _units(diagonal.shape, picked)), INDEPENDENT
            )
            start = self.within(sector, start).vectors[: 2 * count]
        converged, _, vectors = lib.davidson1(
            lambda block: list(self.apply(sector, np.array(block))),
            list(rows(start)),
            lambda error, energy, _: pure(
                error / np.maximum(diagonal.ravel() - energy, SMALLEST_GAP)
            ),
            tol=tolerance,
            tol_residual=tolerance,
            max_cycle=400,
            max_space=16,
            lindep=1e-18,
            nroots=min(count, len(start)),
            verbose=0,
        )
        if not all(converged):
            raise ConvergenceError(
                f"the states of a fragment of {self.n} orbitals did not converge"
            )
        vectors = np.reshape([pure(vector) for vector in vectors], (-1, *diagonal.shape))
        found = {}
        for irrep in np.unique(irreps).tolist():
            # A root of a degenerate level can mix irreps; each part is a root too.
            if len(space := leading(vectors * (irreps == irrep), _OWN_IRREP)):
                species = Species(electrons, twice_spin, irrep)
                found[species] = self.within(sector, space)
        return found


def diagonalized(space: Floats, images: Floats) -> Levels:
    """The eigenstates within an orthonormal `space`, on which the Hamiltonian gives `images`."""
    energies, mixing = np.linalg.eigh(rows(space) @ rows(images).T)
    return Levels(energies, np.tensordot(mixing.T, space, 1))


def _units(shape: tuple[int, ...], determinants: Integers) -> Floats:
    vectors = np.zeros((len(determinants), math.prod(shape)))
    vectors[np.arange(len(determinants)), determinants] = 1
    return vectors.reshape(-1, *shape)


@functools.lru_cache(256)
def _spin_adapted(irreps: tuple[int, ...], sector: Sector) -> dict[int, Floats]:
    """An orthonormal basis of S = Sz for each irrep; fragments of like orbitals share it."""
    labels = determinant_irreps(np.array(irreps), sector)
    spaces = {}
    for irrep in np.unique(labels).tolist():
        units = _units(labels.shape, np.flatnonzero(labels == irrep))
        if len(space := leading(lowest_spin(len(irreps), sector, units), SURVIVES)):
            spaces[irrep] = space
    return spaces
