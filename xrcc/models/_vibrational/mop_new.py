"""The new .mop dialect: tagged sections, and lines of `coefficient Q^2(Q0) Q^1(Q1)`."""

import re

from xrcc.models._vibrational.mop_lines import Contents, Line, Term, quote

_TAG = re.compile(r"#\s*([012])\s*([a-z]{2}.*)", re.IGNORECASE)
_FACTOR = re.compile(r"[\s*]*q\s*(?:\^\s*([0-9]{1,9})\s*)?\(\s*([^\s()]+)\s*\)", re.IGNORECASE)
_KINETIC = re.compile(r"ddq|d\^?2?/dq", re.IGNORECASE)
_BEGIN, _END = "0midasoperator", "0midasoperatorend"
_SECTIONS = {
    "1modenames": "ModeNames",
    "1scalefactors": "ScaleFactors",
    "1operatorterms": "OperatorTerms",
}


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
    heading, *body = sections["ScaleFactors"]
    scales = [value for line in body for value in line.positives("a scale factor")]
    if len(scales) != len(names):
        raise heading.error(f"there are {len(scales)} scale factors for {len(names)} modes")
    terms = [_term(line, modes) for line in sections["OperatorTerms"][1:]]
    return Contents(names, [scale**2 for scale in scales], terms)


def _sections(lines: list[Line]) -> dict[str, list[Line]]:
    """The lines of each section, its tag first."""
    if tag(lines[0]) != _BEGIN:
        raise lines[0].error(f"expected '#0 MidasOperator', not {lines[0].quoted()}")
    end = next((i for i, line in enumerate(lines) if tag(line) == _END), None)
    if end is None:
        raise lines[-1].error("the file ends without '#0 MidasOperatorEnd'; is it cut short?")
    sections: dict[str, list[Line]] = {}
    current: list[Line] | None = None
    for line in lines[1:end]:
        if name := tag(line):
            if name not in _SECTIONS:
                raise line.error(
                    f"{line.quoted()} is not supported: the sections are ModeNames, ScaleFactors"
                    " and OperatorTerms, each with its tag on a line of its own"
                )
            if _SECTIONS[name] in sections:
                raise line.error(f"there is a second {_SECTIONS[name]} section")
            current = sections[_SECTIONS[name]] = []
        if current is None:
            raise line.error(f"{line.quoted()} stands outside any section")
        current.append(line)
    if lines[end + 1 :]:
        raise lines[end + 1].error(f"{lines[end + 1].quoted()} stands after MidasOperatorEnd")
    for name in _SECTIONS.values():
        if name not in sections:
            hint = ", so the kinetic energy is unknown: give the square root of each frequency"
            raise lines[end].error(
                f"there is no '#1 {name}' section{hint if name == 'ScaleFactors' else ''}"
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
