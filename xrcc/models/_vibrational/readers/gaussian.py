"""The tables of force constants in a log of Gaussian's Freq=Anharmonic."""

import math
import re
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import Rotor, rotational_constants
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.readers.derivatives import check_curvature
from xrcc.models._vibrational.readers.gaussian_blocks import Log
from xrcc.models._vibrational.readers.gaussian_molecule import add_molecule
from xrcc.models._vibrational.readers.lines import LONGEST, Line, LineError, numbered, quote

MARK = re.compile(
    r"(quadratic|cubic|quartic)\s+force\s+constants\s+in\s+normal\s+modes"
    r"|entering gaussian system|second-order perturbative anharmonic analysis",
    re.IGNORECASE,
)

_TITLE = re.compile(
    r"[:\s]*(?:(quadratic|cubic|quartic)\s+force\s+constants\s+in\s+normal\s+modes"
    r"|(gradient)\s+in\s+normal\s+modes|:\s*(coriolis)\s+couplings)[:\s]*",
    re.IGNORECASE,
)
# The frame around a title, the legend inside it, and the names of the columns.
_FRAME = re.compile(r":|\.{5}|(ax\s+)?i\s", re.IGNORECASE)
_ROW = re.compile(r"([xyz]\s+)?[0-9](?!.{0,80}larger\s+than)", re.IGNORECASE)
# The number of rows, as Gaussian 16 and as Gaussian 09 give it.
_COUNT = re.compile(
    r"num\.\s+of\s.{0,80}:\s*([0-9]{1,9})\s+over|([0-9]{1,9})\s.{0,80}larger\s+than", re.IGNORECASE
)
# Gaussian marks constants that it believes to be forbidden, yet uses, and imaginary ones.
_REMARK = re.compile(r"(?<=[0-9])\s+(symm|im)\..*")
_MOMENTS = re.compile(
    r"inertia moments\s*:\s*x=\s*([^\s,]+)\s*,\s*y=\s*([^\s,]+)\s*,\s*z=\s*(\S+)", re.IGNORECASE
)
_DEGREES = {"quadratic": 2, "cubic": 3, "quartic": 4}
# In cm-1. A slope this steep moves a frequency by several cm-1.
_STEEP = 30.0
# In hartree: less than the last digit that is printed.
_ZERO = 1e-11
# In dalton bohr^2: a thousand times less than the moment of inertia of H2.
_LEAST_MOMENT = 1e-3


class _Table(NamedTuple):
    """`counted` says that a line after the rows gives their number."""

    title: Line
    rows: list[Line]
    counted: bool


def parse(text: str) -> Contents:
    """Modes come in the order of the quadratic table. As in Gaussian, the gradient is left out."""
    lines = numbered(text)
    tables = _tables(lines)
    for name in _DEGREES:
        if name not in tables:
            raise lines[-1].error(
                f"there is no table of {name.upper()} FORCE CONSTANTS IN NORMAL MODES:"
                " the log is cut short, or its job did not have Freq=Anharmonic"
            )
        if not tables[name].counted and (tables["quadratic"].counted or not tables[name].rows):
            raise tables[name].title.error("this table has no end; is the log cut short?")
    modes: dict[str, int] = {}
    frequencies: list[float] = []
    for line in tables["quadratic"].rows:
        (first, second), (value, *_) = _row(line, 2)
        if first != second or modes.setdefault(first, len(modes)) != len(frequencies):
            raise line.error(f"expected the frequency of a new mode, not {line.quoted()}")
        # Gaussian writes an imaginary frequency as a negative one.
        frequencies.append(line.real(value, "a frequency") / WAVENUMBERS_PER_HARTREE)
        if abs(frequencies[-1]) < _ZERO:
            raise line.error(f"mode {quote(first)} has no frequency: it is a free motion")
    if not modes:
        raise tables["quadratic"].title.error("this table names no mode")
    potential: Polynomial = {(m, m): omega / 2 for m, omega in enumerate(frequencies)}
    for name in ("cubic", "quartic"):
        for line in tables[name].rows:
            labels, (value, unscaled, _) = _row(line, _DEGREES[name])
            monomial, coefficient = line.derivative(value, _modes(line, labels, modes))
            if min(frequencies[m] for m in monomial) < 0:
                # Dividing by roots of an imaginary frequency has left its phase in the value.
                coefficient = math.copysign(coefficient, line.real(unscaled, "a derivative"))
            if potential.setdefault(monomial, coefficient) != coefficient:
                raise line.error("this derivative has another value on an earlier line")
    zetas = _zetas(tables["coriolis"], modes, frequencies) if "coriolis" in tables else None
    contents = Contents(list(modes), frequencies, potential, rotor=_rotor(lines, zetas))
    title = tables["quadratic"].title
    try:
        add_molecule(Log(lines, lines.index(title)), title, contents, zetas)
    except LineError as error:
        doubt = f"{error}; so the geometry and the dipole of this log are not used"
        contents.doubts.append((error.number, doubt))
    if _is_cut(lines, tables["quartic"].title):
        loss = "the dipole may lack terms" if contents.dipole else "no intensities could be read"
        doubt = f"the log ends before its job does: the force constants are whole, but {loss}"
        contents.doubts.append((lines[-1].number, doubt))
    check_curvature(tables["quadratic"].rows[int(np.argmin(frequencies))], contents)
    for line in tables["gradient"].rows if "gradient" in tables else []:
        if abs(slope := line.real(_row(line, 1)[1][0], "a gradient")) > _STEEP:
            doubt = f"the geometry is not stationary; a gradient of {slope:g} cm-1 is left out"
            contents.doubts.append((line.number, doubt))
            break
    return contents


def _is_cut(lines: list[Line], last: Line) -> bool:
    """Whether a log has its beginning, unlike an excerpt, but no end after the `last` table."""
    at = lines.index(last)
    begins = any("entering gaussian system" in line.text.lower() for line in lines[:at])
    return begins and not any("normal termination" in line.text.lower() for line in lines[at:])


def _tables(lines: list[Line]) -> dict[str, _Table]:
    tables: dict[str, _Table] = {}
    for at, line in enumerate(lines):
        if len(line.text) > LONGEST or not (title := _TITLE.fullmatch(line.text)):
            continue
        name = (title[1] or title[2] or title[3]).lower()
        if name in tables:
            raise line.error("a second anharmonic analysis begins; give one job in each file")
        start = at + 1
        while start < len(lines) and _FRAME.match(lines[start].text):
            start += 1
        end = start
        while end < len(lines) and _ROW.match(lines[end].text):
            end += 1
        count = _COUNT.match(lines[end].text) if end < len(lines) else None
        if count and (rows := int(count[1] or count[2])) != end - start:
            raise lines[end].error(f"the table has {end - start} rows, not {rows}")
        if not count and end < len(lines) and _interrupts(lines[end : end + 2]):
            raise lines[end].error(f"{lines[end].quoted()} is not a row of the table")
        tables[name] = _Table(line, lines[start:end], bool(count))
    return tables


def _interrupts(lines: list[Line]) -> bool:
    """Whether the line that ends a table is a damaged row, or has more rows after it."""
    return bool(re.search(r"\.[0-9]{5}$", lines[0].text) or _ROW.match(lines[-1].text))


def _row(line: Line, degree: int) -> tuple[list[str], list[str]]:
    """The modes, and the derivative in cm-1 and in two other units. Wide numbers may touch."""
    text = _REMARK.sub("", line.plain())
    words = re.sub(r"(?<=[0-9])-(?=[0-9]*\.)", " -", text).split()
    if len(words) != degree + 3:
        raise line.error(f"expected {degree} modes and 3 numbers, not {line.quoted()}")
    return words[:degree], words[degree:]


def _modes(line: Line, labels: list[str], modes: dict[str, int]) -> list[int]:
    for label in labels:
        if label not in modes:
            raise line.error(f"the mode {quote(label)} has no quadratic force constant")
    return [modes[label] for label in labels]


def _rotor(lines: list[Line], zetas: Floats | None) -> Rotor | None:
    """Only Gaussian 16 gives the moments of inertia about the axes of the zetas."""
    found = [(line, match) for line in lines if (match := _MOMENTS.match(line.text))]
    if zetas is None or not found:
        return None
    line, match = found[-1]
    moments = np.array([line.real(word, "a moment of inertia") for word in match.groups()])
    if moments.min() < 0 or moments.max() < _LEAST_MOMENT:
        raise LineError(line.number, "the moments of inertia must be positive")
    return Rotor(rotational_constants(moments * ELECTRON_MASSES_PER_DALTON), zetas)


def _zetas(table: _Table, modes: dict[str, int], frequencies: list[float]) -> Floats:
    """A row has zeta[higher mode, lower mode], in whichever order it names the two."""
    zetas = np.zeros((3, len(modes), len(modes)))
    for line in table.rows:
        axis, *words = line.text.lower().split()
        if axis not in ("x", "y", "z") or len(words) != 3 or words[0] == words[1]:
            raise line.error(f"expected an axis, two modes and zeta, not {line.quoted()}")
        j, i = sorted(_modes(line, words[:2], modes), key=lambda m: (round(frequencies[m], 8), m))
        zeta = line.real(words[2], "zeta")
        zetas["xyz".index(axis), [i, j], [j, i]] = zeta, -zeta
    return zetas
