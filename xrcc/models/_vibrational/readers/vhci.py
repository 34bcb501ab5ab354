"""The input of VHCI: keyword lines, then the modes and the derivatives in cm-1."""

import re

from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import summed
from xrcc.models._vibrational.readers.lines import NO_LINE_END, Line, Term, numbered

MARK = re.compile(r"^[ \t]*(modes|force_constants|hci_eps)[ \t]*:", re.IGNORECASE | re.MULTILINE)

_KEYWORD = re.compile(r"([a-z]\w*)\s*:\s*(.*)", re.IGNORECASE)
_TABLES = {"modes": "Modes", "force_constants": "Force_constants"}


def parse(text: str) -> Contents:
    """The other keywords, and the quanta of each mode, are settings of VHCI's own solver."""
    lines = numbered(text, "#|!|//")
    tables = _tables(lines)
    frequencies: list[float] = []
    for line in tables["modes"]:
        words = line.text.split()
        if len(words) != 3:
            raise line.error(f"expected a mode, its frequency and its quanta, not {line.quoted()}")
        if line.whole(words[0], "a mode") != len(frequencies):
            raise line.error(f"expected mode {len(frequencies)}: modes count from 0, in order")
        line.whole(words[2], "the number of quanta")
        frequencies.append(line.frequency(words[1], words[0]))
    if not frequencies:
        raise lines[-1].error("there are no modes")
    terms: list[Term] = [((m, m), omega / 2) for m, omega in enumerate(frequencies)]
    terms += [_term(line, len(frequencies)) for line in tables["force_constants"]]
    contents = Contents([str(m) for m in range(len(frequencies))], frequencies, summed(terms))
    if lines[-1] in tables["force_constants"][-1:] and text.endswith(lines[-1].text):
        contents.doubts.append((lines[-1].number, NO_LINE_END))
    return contents


def _tables(lines: list[Line]) -> dict[str, list[Line]]:
    """The rows under each of the two keywords that announce some."""
    found: dict[str, tuple[Line, int, list[Line]]] = {}
    rows: list[Line] | None = None
    for line in lines:
        if keyword := _KEYWORD.fullmatch(line.text):
            name, rows = keyword[1].lower(), None
            if name in found:
                raise line.error(f"there is a second '{_TABLES[name]}:'")
            if name in _TABLES:
                rows = []
                found[name] = line, line.whole(keyword[2], "the number of rows"), rows
        elif rows is not None:
            rows.append(line)
        elif found:
            raise line.error(f"{line.quoted()} stands under neither Modes nor Force_constants")
    for name, title in _TABLES.items():
        if name not in found:
            raise lines[-1].error(f"there is no '{title}:' line; is the file cut short?")
        heading, count, rows = found[name]
        if len(rows) != count:
            raise heading.error(f"{title} announces {count} rows, but {len(rows)} follow")
    return {name: rows for name, (_, _, rows) in found.items()}


def _term(line: Line, count: int) -> Term:
    first, *words = line.text.split()
    degree = line.whole(first, "the degree")
    if not degree or len(words) != degree + 1:
        raise line.error(f"expected a degree, as many modes and a derivative, not {line.quoted()}")
    modes = [line.whole(word, "a mode") for word in words[:-1]]
    if max(modes) >= count:
        raise line.error(f"{max(modes)} is not a mode: modes are 0 to {count - 1}")
    return line.derivative(words[-1], modes)
