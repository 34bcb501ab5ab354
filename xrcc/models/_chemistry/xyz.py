"""The XYZ format, as programs write it and as people type it."""

import math
import os
import re
from collections.abc import Collection
from typing import NamedTuple

from xrcc._base.text import read_text
from xrcc.models._chemistry.elements import nuclide_symbol

MAX_ATOMS = 100_000
# In angstrom. Further out, double precision no longer holds a bond length to our tolerance.
MAX_COORDINATE = 1e7

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([ed][+-]?[0-9]+)?", re.IGNORECASE)
_COUNT = re.compile(r"([0-9]{1,12})(\s+atoms?)?[\s,;]*", re.IGNORECASE)
_BOHR = re.compile(r"\b(in|units?\W*)\s*(bohrs?|au|a\.u|atomic units)\b|^\W*bohrs?\W*$|[(\[]bohr")
# A title's charge and multiplicity, by name or as a bare pair, unless it is a neutral singlet.
_CHARGE = re.compile(
    r"\b(?:total_|net_)?(?:charge|chrg) ?[=:]? ?[\"']?([+-]?[1-9])(?:\.0*)?(?![\w.])"
    r"|^([+-]?[1-4])[ ,]+[1-7]$"
)
_MULTIPLICITY = re.compile(
    r"\b(?:spin_)?mult(?:iplicity)? ?[=:]? ?[\"']?([2-9])\b|^[+-]?[0-4][ ,]+([2-7])$"
)


class Atom(NamedTuple):
    """An element's symbol, or D or T; and a position in angstrom."""

    symbol: str
    position: tuple[float, ...]


class Electrons(NamedTuple):
    """What the caller takes a file for, and its `remedy` for a title that says otherwise."""

    charge: int = 0
    multiplicities: Collection[int] = (1,)
    remedy: str = "give the charge and the spin as options"


def read_xyz(path: str | os.PathLike[str], electrons: Electrons | None = None) -> list[Atom]:
    """The atoms of a file with one geometry. The count and the title may be left out."""
    lines = list(enumerate(read_text(path).split("\n"), 1))
    try:
        return _atoms(lines, electrons or Electrons())
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}, {error}") from None


def _atoms(lines: list[tuple[int, str]], electrons: Electrons) -> list[Atom]:
    filled = [(number, text) for number, line in lines if (text := _uncommented(line))]
    if not filled:
        raise ValueError("line 1: the file holds no atoms")
    start, text = filled[0]
    count = int(match[1]) if (match := _COUNT.fullmatch(text)) else None
    if count is not None:
        if not 1 <= count <= MAX_ATOMS:
            raise ValueError(f"line {start}: the number of atoms must be 1 to {MAX_ATOMS}")
        filled = filled[1:]
        # The next line is the title, unless it is an atom that the count needs.
        if filled and filled[0][0] == start + 1 and not (len(filled) == count and _is_atom(filled)):
            filled = filled[1:]
    elif len(filled) > MAX_ATOMS:
        raise ValueError(f"line {filled[MAX_ATOMS][0]}: past the limit of {MAX_ATOMS} atoms")
    for number, line in lines[: filled[0][0] - 1 if filled else 0]:
        title = " ".join(line.lower().split())[:1000]
        if _BOHR.search(title):
            raise ValueError(f"line {number}: the title says bohr, but XYZ files are in angstrom")
        for mark, taken in (_CHARGE, [electrons.charge]), (_MULTIPLICITY, electrons.multiplicities):
            if (stated := mark.search(title)) and int(stated[1] or stated[2]) not in taken:
                raise ValueError(
                    f"line {number}: the title gives a charge or a multiplicity ({stated[0]!r})"
                    f" that the calculation does not have; {electrons.remedy}"
                )
        if "lattice=" in line.lower() and re.search(r'pbc="?[f ]*t', line.lower()[:1000]):
            raise ValueError(f"line {number}: periodic systems are not supported")
        if re.search("properties=(?!.?(species:s|z:i):1:pos:r:3)", line.lower()):
            raise ValueError(f"line {number}: the columns must begin with the element and x, y, z")
    atoms = [_atom(number, text) for number, text in filled[:count]]
    if count is not None and len(filled) < count:
        raise ValueError(
            f"line {start}: {count} atoms are announced, but {len(filled)} follow;"
            " is the file cut short?"
        )
    if count is not None and len(filled) > count:
        number, text = filled[count]
        if _COUNT.fullmatch(text):
            raise ValueError(f"line {number}: a second geometry begins; give one in each file")
        raise ValueError(
            f"line {number}: more follows the {count} atoms that line {start} announces"
        )
    return atoms


def _uncommented(line: str) -> str:
    return re.split("[#!]", line, maxsplit=1)[0].strip(" \t,;")


def _is_atom(lines: list[tuple[int, str]]) -> bool:
    try:
        _atom(*lines[0])
    except ValueError:
        return False
    return True


def _atom(number: int, text: str) -> Atom:
    fields = text.replace(";", " ").split()
    if len(fields) < 4 or fields[0].endswith(",") or fields[1].endswith(","):
        # Commas separate the fields; a fifth field might be half of a decimal number.
        fields = text.replace(",", " ").split()
        if len(fields) > 4:
            fields = [text]
    try:
        if len(fields) < 4:
            raise ValueError(f"expected an element and x, y and z, not {text[:60]!r}")
        if fields[0][0].isdigit() and len(fields) > 4:
            raise ValueError("a number and more than three columns: which are the coordinates?")
        if len(fields) == 5 and re.fullmatch(r"-?[0-9]+(\.0?)?", fields[1]) and "." in fields[4]:
            raise ValueError("four numbers follow the element: which are the coordinates?")
        return Atom(nuclide_symbol(fields[0]), tuple(map(_coordinate, fields[1:4])))
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def _coordinate(field: str) -> float:
    text = field.replace(",", ".").replace("*^", "e")  # A decimal comma; Mathematica's exponent.
    value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
    if not abs(value) <= MAX_COORDINATE:
        raise ValueError(f"{field[:30]!r} is not a coordinate in angstrom")
    return value
