"""What a saved .mop file says in comments, since the format has no place for it.

// xrcc: version 1
// xrcc: dipole x water_dipole_x.mop
// xrcc: rotational_constants 1.2e-04 6.6e-05 4.3e-05
// xrcc: zeta z Q0 Q2 0.99
"""

import re
from pathlib import Path

import numpy as np

from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import Rotor
from xrcc.models._vibrational.readers.dipoles import read_component
from xrcc.models._vibrational.readers.lines import Line, numbered, quote

VERSION = 1
PREFIX = "// xrcc: "

_NOTE = re.compile(r"//\s*xrcc:\s*(version|dipole|rotational_constants|zeta)\s+(.*)", re.IGNORECASE)


def read_notes(text: str, path: Path, contents: Contents) -> None:
    """Give `contents` the dipole and the rotor that the comments of its file describe."""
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
    constants = [heading.real(word, "a rotational constant") for word in heading.text.split()]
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
