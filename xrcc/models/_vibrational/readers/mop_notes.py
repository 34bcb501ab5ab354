"""What a saved .mop file says in comments, since the format has no place for it.

// xrcc: version 2
// xrcc: dipole x water_dipole_x.mop
// xrcc: rotational_constants 1.2e-04 6.6e-05 4.3e-05
// xrcc: zeta z Q0 Q2 0.99
// xrcc: atom O 15.9949 0 0 0.2217
// xrcc: mode Q0 0.0075 0 0 0.2707 0 -0.4116 ...
"""

import re
from pathlib import Path

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import Rotor, are_orthonormal
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.readers.derivatives import check_atoms, check_frequencies
from xrcc.models._vibrational.readers.dipoles import read_component
from xrcc.models._vibrational.readers.lines import Line, numbered, quote

VERSION = 2
PREFIX = "// xrcc: "

_NOTE = re.compile(
    r"//\s*xrcc:\s*(version|dipole|rotational_constants|zeta|atom|mode)\s+(.*)", re.IGNORECASE
)


def read_notes(text: str, path: Path, contents: Contents) -> None:
    """Give `contents` the dipole, rotor and molecule that the comments of its file describe."""
    if "xrcc:" not in text.lower():
        return
    notes: dict[str, list[Line]] = {}
    for line in numbered(text):
        if match := _NOTE.fullmatch(line.text):
            notes.setdefault(match[1].lower(), []).append(Line(line.number, match[2]))
    for line in notes.get("version", []):
        if line.whole(line.text, "the version") > VERSION:
            raise line.error(f"this is from a newer xrcc; this one reads up to version {VERSION}")
    if "dipole" in notes:
        _read_dipole(notes["dipole"], path, contents)
    if "rotational_constants" in notes:
        contents.rotor = _rotor(notes["rotational_constants"][-1], notes.get("zeta", []), contents)
    if "atom" in notes:
        contents.molecule = _molecule(notes["atom"], notes.get("mode", []), contents)


def _molecule(atoms: list[Line], modes: list[Line], contents: Contents) -> Molecule:
    """A mode has its name in the force field, or "-" if the force field lacks it."""
    symbols, table = _named_rows(atoms, 4, "an element, its mass, x, y and z")
    check_atoms(atoms[0], table[:, 0], table[:, 1:])
    size = 3 * len(atoms)
    names, vectors = _named_rows(modes, 1 + size, f"a mode, its frequency and {size} elements")
    names = [name.lower() for name in names]
    if len(names) > size or any(names.count(name.lower()) != 1 for name in contents.names):
        raise atoms[0].error("expected the displacements of each mode once, after these atoms")
    check_frequencies(modes[0], vectors[:, 0])
    if not are_orthonormal(moves := vectors[:, 1:].reshape(len(names), -1, 3)):
        raise modes[0].error("these modes are not orthonormal")
    kept = tuple(names.index(name.lower()) for name in contents.names)
    elements = tuple(symbol.title()[:2] for symbol in symbols)
    return Molecule(elements, table[:, 0], table[:, 1:], vectors[:, 0], moves, kept)


def _named_rows(lines: list[Line], count: int, what: str) -> tuple[list[str], Floats]:
    rows = [line.text.split() for line in lines]
    for line, words in zip(lines, rows, strict=True):
        if len(words) != count + 1:
            raise line.error(f"expected {what}, not {line.quoted()}")
    numbers = [line.real(word, "a field") for line in lines for word in line.text.split()[1:]]
    return [words[0] for words in rows], np.reshape(numbers, (-1, count))


def _read_dipole(lines: list[Line], path: Path, contents: Contents) -> None:
    if [line.text.lower().split()[0] for line in lines] != ["x", "y", "z"]:
        raise lines[0].error("expected the files of the dipole's x, y and z, in this order")
    files = [path.parent / Path(line.text[1:].strip()[:250]).name for line in lines]
    for line, file in zip(lines, files, strict=True):
        if not file.is_file():
            doubt = f"{quote(file.name)} is not beside this file, so there is no dipole"
            contents.doubts.append((line.number, doubt))
            return
    contents.dipole = [read_component(file, contents, contents.names) for file in files]


def _rotor(heading: Line, lines: list[Line], contents: Contents) -> Rotor:
    constants = heading.reals("a rotational constant")
    number = {name.lower(): m for m, name in enumerate(contents.names)}
    zetas = np.zeros((3, len(number), len(number)))
    for line in lines:
        axis, *words = line.text.lower().split()
        if axis not in ("x", "y", "z") or len(words) != 3 or not number.keys() >= set(words[:2]):
            raise line.error(f"expected an axis, two modes and zeta, not {line.quoted()}")
        i, j, zeta = number[words[0]], number[words[1]], line.real(words[2], "zeta")
        zetas["xyz".index(axis), [i, j], [j, i]] = zeta, -zeta
    try:
        return Rotor.of_zetas((constants, zetas), len(number))
    except ValueError as error:
        raise heading.error(str(error)) from None
