"""MidasCpp operator files (.mop). Whatever is not understood is refused, never skipped."""

import re

from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.readers import mop_new, mop_old
from xrcc.models._vibrational.readers.lines import Line, LineError, quote

MARK = re.compile(
    r"^[ \t]*(#[ \t]*0[ \t]*midas|scaling\s+frequencies|dalton_for_midas)",
    re.IGNORECASE | re.MULTILINE,
)

OTHER_FORMATS = "a Gaussian log or .fchk, ORCA's .vpt2 or VHCI's input"

# One pattern, so that a "/*" inside another comment or the title opens nothing.
_COMMENT = re.compile(
    r"""
    (?: // | ! | \#(?![ \t]*[012][ \t]*[a-z]{2}) | (?<=dalton_for_midas) ) [^\n]*
    | /\* .*? (\*/|\Z)
    """,
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)


def parse(text: str, *, potential: bool = True) -> Contents:
    """The contents of a file in any dialect. A `potential` must hold each of its modes."""
    lines = _lines(text)
    untagged = [line for line in lines if not line.text.startswith("#")]
    old = bool(untagged) and mop_old.begins(untagged[0])
    if old:
        last = untagged[-1]
        ended = text.count("\n") >= last.number or text.rpartition("\n")[2].strip() != last.text
        contents = mop_old.parse(untagged, ended)
    elif any(mop_new.tag(line) for line in lines):
        contents = mop_new.parse(lines)
    elif untagged:
        raise untagged[0].error(
            "a .mop file begins with '#0 Midas...' or 'SCALING FREQUENCIES N_FRQS=n', not"
            f" {untagged[0].quoted()}; nor is this {OTHER_FORMATS}"
        )
    else:
        raise LineError(1, "the file is empty")
    if potential:
        _check_bound(contents, old, lines[-1])
    return contents


def _check_bound(contents: Contents, old: bool, last: Line) -> None:
    """Each mode needs an even power of its own, but for SINDO's inactive ones, in no term."""
    needed = list(range(len(contents.names)))
    used = contents.active
    # A file that is cut among its one-mode terms lacks its last modes and every coupling.
    coupled = any(modes and modes[0] != modes[-1] for modes in contents.potential)
    if old and (coupled or used != needed[: len(used)]):
        needed = used
    bound = {m[0] for m in contents.potential if m and len(m) % 2 == 0 and m[0] == m[-1]}
    for mode in needed:
        if mode not in bound:
            raise last.error(
                f"mode {quote(contents.names[mode])[1:-1]} has no quadratic term: the file is cut"
                " short, or leaves out the harmonic potential, which is not implied"
            )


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
