"""The old .mop dialect: scaling frequencies, then lines of `coefficient i j k ...`."""

import re

from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import summed
from xrcc.models._vibrational.readers.lines import NO_LINE_END, Line, Term, quote

_HEADER = re.compile(r"scaling\s+frequencies\s+n_frqs\s*=\s*([0-9]{1,9})", re.IGNORECASE)
_MODE = re.compile(r"[0-9]{1,9}")
_TERMS = "dalton_for_midas"


def begins(line: Line) -> bool:
    """Whether a file with this first line is in the old dialect."""
    return line.text.lower().startswith(("scaling", _TERMS))


def parse(lines: list[Line], ended: bool) -> Contents:
    """`ended` says that a line end or a comment follows the last line."""
    header = _HEADER.fullmatch(lines[0].text)
    if not header or int(header[1]) == 0:
        raise lines[0].error(f"expected 'SCALING FREQUENCIES N_FRQS=n', not {lines[0].quoted()}")
    count = int(header[1])
    title = next((i for i, line in enumerate(lines) if line.text.lower().startswith(_TERMS)), None)
    if title is None:
        raise lines[-1].error("the file ends without a DALTON_FOR_MIDAS line; is it cut short?")
    frequencies = [value for line in lines[1:title] for value in line.positives("a frequency")]
    if len(frequencies) != count:
        raise lines[title].error(f"N_FRQS is {count}, but {len(frequencies)} frequencies are given")
    body = lines[title + 1 :]
    terms = [_term(line, count) for line in body]
    if not ended and _looks_cut(body, terms):
        raise body[-1].error(
            "the file seems cut short in the middle of this term; if it is whole, add a line end"
        )
    doubts = []
    if terms and not ended and _could_go_on(body, count):
        doubts.append((body[-1].number, NO_LINE_END))
    names = [str(mode + 1) for mode in range(count)]
    return Contents(names, frequencies, summed(terms), doubts=doubts)


def _term(line: Line, count: int) -> Term:
    first, *words = line.text.split()
    coefficient = line.real(first, "a coefficient")
    if not words:
        raise line.error("the coefficient has no modes after it; is the file cut short?")
    for word in words:
        if not _MODE.fullmatch(word) or not 1 <= int(word) <= count:
            raise line.error(f"{quote(word)} is not a mode: modes are 1 to {count}")
    return line.term(coefficient, [(int(word) - 1, 1) for word in words])


def _could_go_on(body: list[Line], count: int) -> bool:
    """Whether the last term has room for another mode, or its last mode for another digit."""
    degrees = [len(line.text.split()) - 1 for line in body]
    return degrees[-1] < max(4, *degrees) or 10 * int(body[-1].text.split()[-1]) <= count


def _looks_cut(body: list[Line], terms: list[Term]) -> bool:
    """The dialect has no end mark, but a term that lost its tail breaks the file's pattern."""
    if len(terms) < 2:
        return False
    *earlier, last = (monomial for monomial, _ in terms)
    written = [[int(word) for word in line.text.split()[1:]] for line in body]
    *others_ascend, last_ascends = (modes == sorted(modes) for modes in written)
    return (
        len(last) < len(earlier[-1])
        or (last in earlier and len(set(earlier)) == len(earlier))
        or (all(others_ascend) and not last_ascends)
    )
