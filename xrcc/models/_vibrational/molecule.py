"""The geometry of a molecule and its normal modes."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON
from xrcc.models._vibrational.coriolis import LINEAR, Rotor, mass_weighted


@dataclass(frozen=True, eq=False)
class Molecule:
    """Masses in dalton, positions[atom, axis] in bohr, and frequencies in hartree.

    modes[mode, atom, axis] are mass-weighted and of length 1, and an imaginary frequency is
    negative. All modes stay when a force field loses some, since they decide the numbering;
    mode m of the force field is mode kept[m] here.
    """

    elements: tuple[str, ...]
    masses: Floats
    positions: Floats
    frequencies: Floats
    modes: Floats
    kept: tuple[int, ...]

    @classmethod
    def of(
        cls,
        elements: Sequence[str] | None,
        masses: Floats,
        positions: Floats,
        frequencies: Floats,
        displacements: Floats,
    ) -> "Molecule":
        """From Cartesian displacements of any length. Without elements, the masses tell them."""
        modes = mass_weighted(masses, displacements)
        names = tuple(elements or map(element_of_mass, masses))
        return cls(names, masses, positions, np.array(frequencies), modes, (*range(len(modes)),))

    def only(self, modes: Sequence[int]) -> "Molecule":
        return replace(self, kept=tuple(self.kept[m] for m in modes))

    @property
    def is_complete(self) -> bool:
        """Whether it has every mode."""
        return len(self.modes) == internal_space(self.masses, self.positions).shape[1]

    @property
    def centred(self) -> Floats:
        """The positions from the centre of mass."""
        return self.positions - self.masses @ self.positions / self.masses.sum()

    @property
    def displacements(self) -> Floats:
        """[mode, atom, axis], in bohr for q = 1."""
        scale = np.outer(abs(self.frequencies), self.masses * ELECTRON_MASSES_PER_DALTON)
        return self.modes / np.sqrt(scale)[:, :, None]

    def rotor(self) -> Rotor:
        """The Coriolis constants of the kept modes."""
        moving = self.displacements[list(self.kept)]
        return Rotor.of_geometry((self.masses, self.positions, moving), len(moving))


def internal_space(masses: Floats, positions: Floats) -> Floats:
    """Orthonormal columns for the mass-weighted motions that neither translate nor rotate."""
    import scipy.linalg

    centred = positions - masses @ positions / masses.sum()
    rigid = [np.broadcast_to(axis, positions.shape) for axis in np.eye(3)]
    rigid += [np.cross(axis, centred) for axis in np.eye(3)]
    weighted = (np.array(rigid) * np.sqrt(masses)[:, None]).reshape(6, -1)
    return scipy.linalg.null_space(weighted, rcond=np.sqrt(LINEAR))


def harmonic_modes(masses: Floats, positions: Floats, hessian: Floats) -> tuple[Floats, Floats]:
    """Ascending frequencies, negative if imaginary, and Cartesian displacements of any length.

    PySCF's `harmonic_analysis` does this too, but the readers must work without PySCF.
    """
    roots = np.sqrt(masses * ELECTRON_MASSES_PER_DALTON).repeat(3)
    internal = internal_space(masses, positions) / roots[:, None]
    curvatures = internal.T @ hessian.reshape(roots.size, -1) @ internal
    squares, vectors = np.linalg.eigh((curvatures + curvatures.T) / 2)
    displacements = (internal @ vectors).T.reshape(-1, *positions.shape)
    return np.sign(squares) * np.sqrt(abs(squares)), displacements


def element_of_number(number: int) -> str:
    """The symbol for an atomic number, or X if there is none."""
    import periodictable

    return next((x.symbol for x in periodictable.elements if x.number == number > 0), "X")


@functools.cache
def element_of_mass(mass: float) -> str:
    """The element whose mean mass, or a natural isotope or tritium, is nearest to this."""
    import periodictable

    isotopes = [
        (abs(isotope.mass - mass), element.symbol)
        for element in periodictable.elements
        if element.number
        for isotope in (element, *element)
        if isotope in (element, periodictable.T) or isotope.abundance
    ]
    return min(isotopes)[1]


def usual_mass(symbol: str) -> float:
    """In dalton: that of the element's most abundant isotope, or 0 if there is no such element."""
    import periodictable

    isotopes = (
        i for element in periodictable.elements if element.symbol == symbol for i in element
    )
    ranked = ((i.abundance, -abs(i.mass - i.element.mass), i.mass) for i in isotopes)
    return float(max(ranked, default=(0, 0, 0.0))[2])
