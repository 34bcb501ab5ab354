"""A force field as a reader or a calculation hands it over."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from xrcc.models._vibrational.coriolis import Rotor
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.monomials import Polynomial, restricted


@dataclass
class Contents:
    """Polynomials in the dimensionless coordinates, in atomic units.

    `names` are the modes as the source calls them, `dipole` holds the x, y and z components, and
    `doubts` are (line, message) for what deserves a warning. An imaginary frequency is negative.
    """

    names: list[str]
    frequencies: list[float]
    potential: Polynomial
    dipole: list[Polynomial] | None = None
    rotor: Rotor | None = None
    doubts: list[tuple[int, str]] = field(default_factory=list)
    molecule: Molecule | None = None

    @property
    def active(self) -> list[int]:
        """The modes that are in some term, but for the imaginary one of a transition state."""
        return [mode for mode in self.present if self.frequencies[mode] > 0]

    @property
    def present(self) -> list[int]:
        """The modes that are in some term of the potential."""
        return sorted({mode for monomial in self.potential for mode in monomial})

    def only(self, modes: Sequence[int]) -> "Contents":
        """The same in these modes, with the others held at q = 0."""
        if list(modes) == list(range(len(self.names))):
            return self
        return Contents(
            [self.names[m] for m in modes],
            [self.frequencies[m] for m in modes],
            restricted(self.potential, modes),
            self.dipole and [restricted(component, modes) for component in self.dipole],
            self.rotor and self.rotor.only(modes),
            molecule=self.molecule and self.molecule.only(modes),
        )
