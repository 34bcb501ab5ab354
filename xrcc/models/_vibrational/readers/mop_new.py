"""The new .mop dialects: tagged sections, and lines of `coefficient Q^2(Q0) Q^1(Q1)`."""

import re

import numpy as np

from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import summed
from xrcc.models._vibrational.readers.lines import Line, Term, quote

_TAG = re.compile(r"#\s*([012])\s*([a-z]{2}.*)", re.IGNORECASE)
_FACTOR = re.compile(r"[\s*]*q\s*(?:\^\s*([0-9]{1,9})\s*)?\(\s*([^\s()]+)\s*\)", re.IGNORECASE)
_KINETIC = re.compile(r"ddq|d\^?2?/dq", re.IGNORECASE)
# Frequencies and squared scale factors, printed with seven digits or more, agree to this share.
_AGREEMENT = 1e-6
# The sections of each dialect. Constants and Functions only define names, and a term that uses
# one of them is refused.
_SHARED = ("ModeNames", "ScaleFactors", "Frequencies", "OperatorTerms")
_DIALECTS = {"MidasOperator": _SHARED, "MidasMopInput": (*_SHARED, "Constants", "Functions")}


def tag(line: Line) -> str | None:
    """The line's tag in lower case, without '#' and spaces, if it is one."""
    match = _TAG.fullmatch(line.text)
    return match[1] + "".join(match[2].lower().split()) if match else None


def parse(lines: list[Line]) -> Contents:
    """The contents of a file that has at least one tag."""
    sections = _sections([line for line in lines if tag(line) or not line.text.startswith("#")])
    names: list[str] = []
    modes: dict[str, int] = {}
    for line in sections["ModeNames"][1:]:
        for name in line.text.split():
            if modes.setdefault(name.lower(), len(names)) != len(names):
                raise line.error(f"the mode name {quote(name)} is repeated")
            names.append(name)
    if not names:
        raise sections["ModeNames"][0].error("ModeNames names no mode")
    frequencies = _frequencies(sections, len(names))
    terms = summed(_term(line, modes) for line in sections["OperatorTerms"][1:])
    return Contents(names, frequencies, terms)


def _frequencies(sections: dict[str, list[Line]], count: int) -> list[float]:
    found: list[list[float]] = []
    for name, one, many, power in (
        ("Frequencies", "a frequency", "frequencies", 1),
        ("ScaleFactors", "a scale factor", "scale factors", 2),
    ):
        if name in sections:
            heading, *body = sections[name]
            values = [value**power for line in body for value in line.positives(one)]
            if len(values) != count:
                raise heading.error(f"there are {len(values)} {many} for {count} modes")
            if found and not np.allclose(values, found[0], _AGREEMENT, atol=0):
                raise heading.error("the scale factors are not the square roots of the frequencies")
            found.append(values)
    return found[0]


def _sections(lines: list[Line]) -> dict[str, list[Line]]:
    """The lines of each section, its tag first."""
    dialect = next((name for name in _DIALECTS if tag(lines[0]) == f"0{name.lower()}"), None)
    if dialect is None:
        raise lines[0].error(
            f"expected '#0 MidasOperator' or '#0MIDASMOPINPUT', not {lines[0].quoted()}"
        )
    known = {f"1{name.lower()}": name for name in _DIALECTS[dialect]}
    closing = f"0{dialect.lower()}end"
    end = next((i for i, line in enumerate(lines) if tag(line) == closing), None)
    if end is None:
        raise lines[-1].error(f"the file ends without '#0 {dialect}End'; is it cut short?")
    sections: dict[str, list[Line]] = {}
    current: list[Line] | None = None
    for line in lines[1:end]:
        if name := tag(line):
            if name not in known:
                raise line.error(
                    f"{line.quoted()} is not supported: the sections are"
                    f" {', '.join(known.values())}, each with its tag on a line of its own"
                )
            if known[name] in sections:
                raise line.error(f"there is a second {known[name]} section")
            current = sections[known[name]] = []
        if current is None:
            raise line.error(f"{line.quoted()} stands outside any section")
        current.append(line)
    if lines[end + 1 :]:
        raise lines[end + 1].error(f"{lines[end + 1].quoted()} stands after {dialect}End")
    for name in ("ModeNames", "OperatorTerms"):
        if name not in sections:
            raise lines[end].error(f"there is no '#1 {name}' section")
    if not sections.keys() & {"ScaleFactors", "Frequencies"}:
        raise lines[end].error(
            "there is no '#1 ScaleFactors' or '#1 Frequencies' section, so the kinetic energy and"
            " the unit of the coordinates are unknown"
        )
    return sections


def _term(line: Line, modes: dict[str, int]) -> Term:
    first = line.text.split(maxsplit=1)[0]
    coefficient = line.real(first, "a coefficient")
    factors, position = [], len(first)
    while match := _FACTOR.match(line.text, position):
        if match[2].lower() not in modes:
            raise line.error(f"the mode {quote(match[2])} is not among the ModeNames")
        factors.append((modes[match[2].lower()], int(match[1] or 1)))
        position = match.end()
    if rest := line.text[position:].strip():
        if _KINETIC.search(rest):
            raise line.error(
                f"the explicit kinetic term {quote(rest)} is not supported:"
                " the kinetic energy is implied by the scale factors"
            )
        raise line.error(f"{quote(rest)} is not supported: a factor must be a power, as in Q^2(Q0)")
    if not factors:
        raise line.error("the coefficient has no factors after it")
    return line.term(coefficient, factors)
