"""Gaussian's formatted checkpoint after Freq=Anharmonic, in atomic units."""

import re

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.molecule import Molecule, element_of_number
from xrcc.models._vibrational.readers import derivatives
from xrcc.models._vibrational.readers.derivatives import elements
from xrcc.models._vibrational.readers.lines import NO_LINE_END, Line, numbered, square

MARK = re.compile(r"^[ \t]*number\s+of\s+atoms\s+i\s+[0-9]", re.IGNORECASE | re.MULTILINE)

_ARRAY = re.compile(r"([a-z].{0,60}?) [ir] n= ?([0-9]{1,9})")
_DERIVATIVES = "Cartesian 3rd/4th derivatives"
# The estimates of a cubic constant agree to 5 cm-1 with the right modes, and by no more than
# their own size with the wrong ones. This is the share of the largest constant that is allowed.
_DISAGREEMENT = 0.1


class _Arrays:
    """The arrays of numbers in the file, by name. Only those that are asked for are converted."""

    def __init__(self, text: str) -> None:
        self.lines = numbered(text)
        self._starts: dict[str, tuple[int, int]] = {}
        self._ended = text.rstrip(" \t").endswith("\n")
        self.doubts: list[tuple[int, str]] = []
        for at, line in enumerate(self.lines):
            if line.text[0].isalpha() and (match := _ARRAY.fullmatch(line.plain())):
                self._starts.setdefault(match[1], (at, int(match[2])))

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._starts

    def heading(self, name: str) -> Line:
        if name not in self:
            raise self.lines[-1].error(
                f"there is no '{name}': the checkpoint is cut short, or its job did not have"
                " Freq=Anharmonic"
            )
        return self.lines[self._starts[name.lower()][0]]

    def read(self, name: str, *shape: int) -> Floats:
        """The array in this shape, whose first length may be -1."""
        heading, (at, count) = self.heading(name), self._starts[name.lower()]
        values: list[float] = []
        while (at := at + 1) < len(self.lines) and not self.lines[at].text[0].isalpha():
            values += self.lines[at].reals(f"an element of '{name}'")
        if len(values) != count or not count:
            raise heading.error(f"'{name}' announces {count} numbers, but {len(values)} follow")
        if at == len(self.lines) and not self._ended:
            self.doubts.append((self.lines[-1].number, NO_LINE_END))
        try:
            return np.reshape(values, shape)
        except ValueError:
            raise heading.error(f"{count} numbers in '{name}' do not fit the molecule") from None


def parse(text: str) -> Contents:
    """Modes ascend, as in Gaussian's harmonic output."""
    arrays = _Arrays(text)
    heading = arrays.heading(_DERIVATIVES)
    molecule = _molecule(arrays)
    count, size = len(molecule.frequencies), molecule.positions.size
    # The file's Q is in bohr times the root of a dalton.
    step = 1 / np.sqrt(abs(molecule.frequencies) * ELECTRON_MASSES_PER_DALTON)[:, None, None]
    moving = molecule.displacements.reshape(count, size)
    once, twice = square(arrays.read(_DERIVATIVES, 2, count, size * (size + 1) // 2), size)
    cubic = step * (moving @ once @ moving.T)

    # Gaussian 09 keeps only Vib-Modes, whose signs s may differ from those of its displacements.
    # Then sum_k cubic[i, j, k] cubic[j, i, k] has the sign of s_i s_j.
    products = np.einsum("ijk,jik->ij", cubic, cubic)
    signs = np.where(products[abs(np.einsum("ijj->ij", cubic)).sum(axis=1).argmax()] < 0, -1, 1)
    if "Anharmonic displacements" not in arrays:
        signs *= 1 if signs.sum() >= 0 else -1
        molecule.modes[:] *= signs[:, None, None]
        moving, cubic = moving * signs[:, None], cubic * np.outer(signs, signs)
    if abs(cubic - cubic.transpose(1, 0, 2)).max() > _DISAGREEMENT * abs(cubic).max():
        raise heading.error("these derivatives were not taken along the file's modes; give the log")

    quartic = step**2 * (moving @ twice @ moving.T)
    estimates = [*elements(cubic), *elements(quartic, first_twice=True)]
    names = [str(m + 1) for m in range(count)]
    potential = derivatives.potential(molecule.frequencies, estimates)
    contents = Contents(names, molecule.frequencies.tolist(), potential, doubts=arrays.doubts)
    if "Dipole Derivatives num derivs" in arrays:
        first = moving @ arrays.read("Dipole Derivatives", size, 3)
        once, twice = moving @ arrays.read("Dipole Derivatives num derivs", 2, count, size, 3)
        permanent = arrays.read("Dipole Moment", 3)
        contents.dipole = derivatives.dipole(permanent, first, step * once, third=step**2 * twice)
    derivatives.with_molecule(arrays.heading("Vib-Modes"), contents, molecule)
    derivatives.check_curvature(arrays.heading("Vib-E2"), contents)
    return contents


def _molecule(arrays: _Arrays) -> Molecule:
    symbols = [element_of_number(int(z)) for z in arrays.read("Atomic numbers", -1)]
    atoms = len(symbols)
    masses = arrays.read("Vib-AtMass", atoms)
    positions = arrays.read("Current cartesian coordinates", atoms, 3)
    derivatives.check_atoms(arrays.heading("Current cartesian coordinates"), masses, positions)
    modes = arrays.read("Vib-Modes", -1, atoms, 3)
    if "Anharmonic displacements" in arrays:
        moved = arrays.read("Anharmonic displacements", -1, atoms, 3)
        if len(moved) != len(modes):
            raise arrays.heading("Anharmonic displacements").error(
                f"the job displaced {len(moved)} of the {len(modes)} modes; give its log"
            )
        modes = moved
    frequencies = arrays.read("Vib-E2", -1, len(modes))[0] / WAVENUMBERS_PER_HARTREE
    derivatives.check_frequencies(arrays.heading("Vib-E2"), frequencies)
    return Molecule.of(symbols, masses, positions, frequencies, modes)
