"""ORCA's .vpt2 file: a Hessian, and derivatives along dimensionless modes that it does not list."""

import math
import re

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ANGSTROMS_PER_BOHR, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.molecule import Molecule, element_of_number, harmonic_modes
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.readers import derivatives, phases
from xrcc.models._vibrational.readers.derivatives import elements
from xrcc.models._vibrational.readers.lines import NO_LINE_END, Line, numbered

MARK = re.compile(
    r"^[ \t]*#[ \t]*(vpt2\s+settings|atomic\s+coordinates\s+in\s+angstroem)",
    re.IGNORECASE | re.MULTILINE,
)


class _Sections:
    """The lines of the file under each heading, the heading first."""

    def __init__(self, text: str) -> None:
        self.lines = numbered(text)
        self._sections: list[list[Line]] = []
        for line in self.lines:
            if line.text.startswith("#"):
                self._sections.append([line])
            elif self._sections:
                self._sections[-1].append(line)

    def __contains__(self, name: str) -> bool:
        return bool(self._named(name))

    def __getitem__(self, name: str) -> list[Line]:
        found = self._named(name)
        if len(found) > 1:
            raise found[1][0].error(f"there is a second section '{name}'; give one job in a file")
        if not found or len(found[0]) < 2:
            raise self.lines[-1].error(f"there is no section '{name}'; is the file cut short?")
        return found[0]

    def array(self, name: str, *shape: int) -> Floats:
        """A section that gives its shape, and then each element after its indices."""
        heading, sizes, *rows = self[name]
        if sizes.text.split() != list(map(str, shape)):
            raise sizes.error(f"expected the sizes {shape} of this molecule, not {sizes.quoted()}")
        if len(rows) != math.prod(shape):
            raise heading.error(f"expected {math.prod(shape)} rows, but {len(rows)} follow")
        array = np.full(shape, np.nan)
        for line in rows:
            *words, value = line.text.split()
            index = tuple(line.whole(word, "an index") for word in words)
            inside = len(index) == len(shape) and all(map(int.__lt__, index, shape))
            if not inside or not np.isnan(array[index]):
                raise line.error(f"expected {len(shape)} new indices and a number: {line.quoted()}")
            array[index] = line.real(value, "an element")
        return array

    def _named(self, name: str) -> list[list[Line]]:
        return [s for s in self._sections if s[0].plain().lstrip("# ").startswith(name.lower())]


def parse(text: str) -> Contents:
    """Modes ascend, and count from 0."""
    sections = _Sections(text)
    molecule = _molecule(sections)
    count, size = len(molecule.frequencies), molecule.positions.size
    cubic = sections.array("Cubic", count, count, count) / WAVENUMBERS_PER_HARTREE
    quartic = sections.array("Semi-quartic", count, count, count) / WAVENUMBERS_PER_HARTREE
    estimates = [*elements(cubic), *elements(quartic.transpose(2, 0, 1), first_twice=True)]
    potential = derivatives.potential(molecule.frequencies, estimates)
    contents = Contents(list(map(str, range(count))), molecule.frequencies.tolist(), potential)
    if sections["Semi-quartic"][-1] == sections.lines[-1] and text[-1] != "\n":
        contents.doubts.append((sections.lines[-1].number, NO_LINE_END))

    heading, *rows = sections["Inertia tensor Derivatives"]
    numbers = [line.reals("a derivative") for line in rows]
    if list(map(len, numbers)) != [1, 3, 3, 3] * count:
        raise heading.error(f"expected {count} modes, each with its number and a 3 by 3 matrix")
    inertia = np.reshape([row for row in numbers if len(row) == 3], (count, 3, 3))
    equations = [phases.matching(phases.inertia_derivatives(molecule), inertia)]
    if has_dipole := "2nd Dipole Derivatives" in sections:
        second = sections.array("2nd Dipole Derivatives", count, size, 3)
        mixed = molecule.displacements.reshape(count, size) @ second
        # The derivative along i and j is that along j and i. This signs the remaining modes.
        equations.append(lambda u: (u @ mixed, (u @ mixed).transpose(1, 0, 2)))
    if (theirs := phases.phased(molecule, equations, [])) is None:
        raise heading.error("these derivatives do not belong to the modes of the file's Hessian")
    if has_dipole:
        contents.dipole = _dipole(sections, theirs, second)
    derivatives.with_molecule(heading, contents, theirs)
    derivatives.check_curvature(sections["Hessian"][0], contents)
    return contents


def _molecule(sections: _Sections) -> Molecule:
    heading, count, *rows = sections["Atomic coordinates"]
    if count.whole(count.text, "the number of atoms") != len(rows) or not rows:
        raise count.error(f"expected {count.text} atoms, but {len(rows)} follow")
    atoms = [Line(line.number, line.text.split(maxsplit=1)[-1]).reals("a field") for line in rows]
    for line, atom in zip(rows, atoms, strict=True):
        if len(atom) != 5:
            raise line.error(f"expected an element, its number, mass, x, y and z: {line.quoted()}")
    table = np.array(atoms)
    masses, positions = table[:, 1], table[:, 2:] / ANGSTROMS_PER_BOHR
    hessian = sections.array("Hessian", positions.size, positions.size)
    derivatives.check_atoms(heading, masses, positions)
    frequencies, displacements = harmonic_modes(masses, positions, hessian)
    derivatives.check_frequencies(sections["Hessian"][0], frequencies)
    symbols = [element_of_number(int(z)) for z in table[:, 0]]
    return Molecule.of(symbols, masses, positions, frequencies, displacements)


def _dipole(sections: _Sections, molecule: Molecule, second: Floats) -> list[Polynomial]:
    """The file has no permanent dipole, on which no intensity depends."""
    count, size, _ = second.shape
    moving = molecule.displacements.reshape(count, size)
    first = sections.array("Dipole Derivatives", size, 3)
    if "3rd Dipole Derivatives" not in sections:
        return derivatives.dipole(moving @ first, moving @ second)
    # Some versions store (P(h) + P(-h)) / h^2 without the central -2 P(0) / h^2, which dwarfs it.
    stored = sections.array("3rd Dipole Derivatives", count, size, 3)
    third = min(stored, stored - 2 * first / _step(sections) ** 2, key=lambda t: abs(t).sum())
    if abs(third).max() > max(abs(first).max(), abs(second).max()):
        raise sections["3rd Dipole Derivatives"][0].error(
            "these are larger than the lower derivatives, which the step AnharmDisp does not"
            " explain; delete this section to go on without them"
        )
    return derivatives.dipole(moving @ first, moving @ second, third=moving @ third)


def _step(sections: _Sections) -> float:
    for line in sections["VPT2 settings"]:
        name, _, value = line.plain().partition("=")
        if name.strip() == "anharmdisp":
            return Line(line.number, value.strip() or "?").positives("AnharmDisp")[0]
    raise sections["VPT2 settings"][0].error("the settings lack the step, AnharmDisp")
