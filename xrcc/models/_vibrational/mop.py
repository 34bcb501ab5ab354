"""MidasCpp operator files (.mop). Whatever is not understood is refused, never skipped."""

import os
import re
import warnings

from xrcc._base.text import read_text
from xrcc.models._vibrational import mop_new, mop_old
from xrcc.models._vibrational.mop_lines import Contents, Line, LineError

# One pattern, so that a "/*" inside another comment or the title opens nothing.
_COMMENT = re.compile(
    r"""
    (?: // | ! | \#(?![ \t]*[012][ \t]*[a-z]{2}) | (?<=dalton_for_midas) ) [^\n]*
    | /\* .*? (\*/|\Z)
    """,
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)


def read_mop(
    path: str | os.PathLike[str],
) -> tuple[list[float], list[tuple[tuple[int, ...], float]]]:
    """The frequencies and the (monomial, coefficient) terms of a file in either dialect."""
    text = read_text(path)
    try:
        contents = _parse(text)
    except LineError as error:
        raise ValueError(f"{os.fspath(path)}, line {error.number}: {error}") from None
    if contents.unsure:
        warnings.warn(
            f"{os.fspath(path)}, line {contents.unsure}: the last term has no line end, so the"
            " file may be cut short; if it is whole, add one",
            RuntimeWarning,
            stacklevel=3,
        )
    return contents.frequencies, contents.terms


def _parse(text: str) -> Contents:
    lines = _lines(text)
    untagged = [line for line in lines if not line.text.startswith("#")]
    if untagged and mop_old.begins(untagged[0]):
        last = untagged[-1]
        ended = text.count("\n") >= last.number or text.rpartition("\n")[2].strip() != last.text
        contents = mop_old.parse(untagged, ended)
    elif any(mop_new.tag(line) for line in lines):
        contents = mop_new.parse(lines)
    elif untagged:
        raise untagged[0].error(
            "a .mop file begins with '#0 MidasOperator' or 'SCALING FREQUENCIES N_FRQS=n',"
            f" not {untagged[0].quoted()}"
        )
    else:
        raise LineError(1, "the file is empty")

    bound = {
        modes[0] for modes, _ in contents.terms if len(modes) % 2 == 0 and len(set(modes)) == 1
    }
    for mode, name in enumerate(contents.names):
        if mode not in bound:
            raise lines[-1].error(
                f"mode {name} has no quadratic term: the file is cut short,"
                " or leaves out the harmonic potential, which is not implied"
            )
    return contents


def _lines(text: str) -> list[Line]:
    """The lines that are not blank, without their comments."""

    def blank(comment: re.Match[str]) -> str:
        if comment[1] == "":
            number = text.count("\n", 0, comment.start()) + 1
            raise LineError(number, "the comment that '/*' opens here is never closed")
        return " " + "\n" * comment[0].count("\n")

    lines = []
    for number, line in enumerate(_COMMENT.sub(blank, text).split("\n"), 1):
        line = line.strip()
        if line:
            # Past the first column, '#' can only begin a comment.
            lines.append(Line(number, (line[0] + line[1:].partition("#")[0]).rstrip()))
    return lines
