"""The Fortran namelist that heads an FCIDUMP file."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

MAX_ORBITALS = 1000

START = re.compile(r"[&$] ?FCI(?:DUMP)?\b", re.IGNORECASE)
_END = re.compile(r"[&$] ?END\b|/|[&$]\s*$", re.IGNORECASE)
_QUOTED = re.compile(r"'[^'\n]{0,500}'|\"[^\"\n]{0,500}\"")
_KEY = re.compile(r"\b([A-Z]\w{0,40})(?:\([^()=]{0,20}\))?\s{0,100}=")
_INTEGER = re.compile(r"(?:1\*)?([+-]?[0-9]{1,9})(?:\.0*)?")
_OFF = re.compile(r"(?:[0-9]+\*)?(?:[+-]?0+|\.?F[A-Z]*\.?)")

# The keys by which a file says that it holds another kind of integrals, unless they are 0 or false.
_UNRESTRICTED = "the integrals are unrestricted; write them in restricted (RHF or ROHF) orbitals"
_REFUSED = {
    "ST": "the Hamiltonian is similarity-transformed (transcorrelated), and so non-Hermitian",
    "UHF": _UNRESTRICTED,
    "IUHF": _UNRESTRICTED,
    "TREL": "the integrals are relativistic and complex; xrcc needs real spin-free ones",
    "SYMLZ": "complex orbitals of definite Lz lack the eightfold symmetry; write real orbitals",
}


class Header(NamedTuple):
    """What the namelist says, and the number of its last line.

    A `general` file lists each of eight equal integrals.
    """

    orbitals: int
    electrons: int
    twice_sz: int
    general: bool
    last_line: int


def looks_like_fcidump(path: str) -> bool:
    """Whether a line near the start of a file opens the namelist, in any encoding."""
    if os.path.isdir(path):
        return False
    with open(path, "rb") as file:
        start = file.read(2**16).replace(b"\0", b"")
    return bool(re.search(rb"(?i)(?:^[\x80-\xff]{0,3}|[\r\n])[ \t\"]*[&$] ?FCI", start))


def read_header(lines: Sequence[str]) -> Header:
    """The namelist, after any title. Errors begin with their line."""
    first = next((n for n, line in enumerate(lines) if START.search(uncommented(line))), None)
    if first is None:
        raise ValueError("line 1: this is not an FCIDUMP file, which begins with &FCI")
    text = []
    for last in range(first, len(lines)):
        line = uncommented(_QUOTED.sub("TEXT", lines[last]) if "=" in lines[last] else lines[last])
        line = START.split(line, maxsplit=1)[-1] if last == first else line
        inside, *after = _END.split(line, maxsplit=1)
        text.append(inside)
        if after:
            if after[0].strip(' \t,;"/'):
                raise ValueError(f"line {last + 1}: more follows the end of the namelist")
            try:
                return _header(" ".join(text).upper(), last + 1)
            except ValueError as error:
                raise ValueError(f"line {first + 1}: {error}") from None
    raise ValueError(f"line {first + 1}: no &END or / closes the namelist; is the file cut short?")


def uncommented(line: str) -> str:
    """A line up to its ! or #."""
    return line.partition("!")[0].partition("#")[0]


def _header(text: str, last_line: int) -> Header:
    parts = _KEY.split(" ".join(text.split()))[1:]
    values: dict[str, list[str]] = {}
    for key, listed in zip(parts[::2], parts[1::2], strict=True):
        values.setdefault(key, []).extend(re.sub('[,;"]', " ", listed).split())

    def is_set(key: str) -> bool:
        return not all(map(_OFF.fullmatch, values.get(key, [])))

    def integer(key: str) -> int:
        if key not in values:
            raise ValueError(f"the namelist lacks {key}")
        if len(set(values[key])) != 1 or not (match := _INTEGER.fullmatch(values[key][0])):
            raise ValueError(f"{key} must be one integer, not {' '.join(values[key])[:40]!r}")
        return int(match[1])

    for key, cause in _REFUSED.items():
        if is_set(key):
            raise ValueError(f"{key} is set: {cause}")
    orbitals, electrons = integer("NORB"), integer("NELEC")
    if not 1 <= orbitals <= MAX_ORBITALS:
        raise ValueError(f"NORB must be 1 to {MAX_ORBITALS}, not {orbitals}")
    twice_sz = integer("MS2") if "MS2" in values else electrons % 2
    return Header(orbitals, electrons, twice_sz, is_set("IGENERAL"), last_line)
