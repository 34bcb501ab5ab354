"""Which reader a file or a folder needs."""

import os
import re
from pathlib import Path

from xrcc._base.text import read_text
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.readers import gaussian, grids, mop, mop_notes, vhci
from xrcc.models._vibrational.readers.lines import LineError, naming, warn

_START = 1 << 16
_MIDAS = re.compile("midas", re.IGNORECASE)


def read_contents(path: str | os.PathLike[str]) -> Contents:
    """The force field in a file of any format, or in a folder of SINDO's grids."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(path):
        return grids.read_folder(Path(path))
    text = read_text(path)
    with naming(path):
        is_mop = mop.MARK.search(text)
        if not is_mop and gaussian.MARK.search(text):
            contents = gaussian.parse(text)
        elif not is_mop and vhci.MARK.search(text):
            contents = vhci.parse(text)
        elif not is_mop and grids.MARK.search(text):
            raise LineError(1, "this is one of SINDO's grids; give the folder that holds them all")
        elif not is_mop and Path(path).suffix.lower() == ".xyz":
            raise LineError(1, "this is a geometry; ForceField.compute makes its force field")
        else:
            contents = mop.parse(text)
            mop_notes.read_notes(text, Path(path), contents)
    warn(path, contents.doubts)
    return contents


def looks_like_force_field(path: str | os.PathLike[str]) -> bool:
    """Whether `read_contents` is the reader to try, judged from the start of a file."""
    if os.path.isdir(path):
        return True
    with open(path, "rb") as file:
        # Without its zeros and its byte-order mark, UTF-16 reads as ASCII.
        start = file.read(_START).replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    marks = _MIDAS, mop.MARK, gaussian.MARK, vhci.MARK, grids.MARK
    ending = os.path.splitext(path)[1].lower()
    return ending in (".mop", ".log") or any(mark.search(start) for mark in marks)
