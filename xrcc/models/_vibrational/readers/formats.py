"""Which reader a file or a folder needs."""

import errno
import os
import re
from pathlib import Path

from xrcc._base.text import read_text
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.readers import (
    cfour,
    fchk,
    gaussian,
    grids,
    mop,
    mop_notes,
    orca,
    vhci,
)
from xrcc.models._vibrational.readers.lines import LineError, naming, warn

_START = 1 << 16  # bytes, within which every format names itself
_MIDAS = re.compile("midas", re.IGNORECASE)
_READERS = {
    fchk.MARK: fchk.parse,
    gaussian.MARK: gaussian.parse,
    orca.MARK: orca.parse,
    vhci.MARK: vhci.parse,
}
# Files that lie beside a force field, and the way to it.
_NEIGHBOURS = {
    grids.MARK: "this is one of SINDO's grids; give the folder that holds them all",
    re.compile(r"\* O   R   C   A \*|\$orca_hessian_file"): (
        "this is ORCA's output or Hessian; give the .vpt2 file that a job with !VPT2 writes"
    ),
    re.compile("CFOUR Coupled-Cluster techniques|% back-transformed dimensionless"): (
        "this is a file of CFOUR; give the folder of a job with ANHARM=VPT2"
    ),
}
_ENDINGS = (".mop", ".log", ".fchk", ".fch", ".vpt2")


def read_contents(path: str | os.PathLike[str]) -> Contents:
    """The force field in a file of any format, or in a folder of SINDO or CFOUR."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(path):
        return _read_folder(Path(path))
    text = read_text(path)
    with naming(path):
        contents = None if mop.MARK.search(text) else _other_format(text, Path(path))
        if contents is None:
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
    if Path(path).suffix.lower() in _ENDINGS or Path(path).name in cfour.POTENTIAL:
        return True
    return any(mark.search(start) for mark in (_MIDAS, mop.MARK, *_READERS, *_NEIGHBOURS))


def _other_format(text: str, path: Path) -> Contents | None:
    for mark, parse in _READERS.items():
        if mark.search(text):
            return parse(text)
    for mark, advice in _NEIGHBOURS.items():
        if mark.search(text):
            raise LineError(1, advice)
    if path.name in cfour.POTENTIAL:
        raise LineError(1, "this is a file of CFOUR; give the folder that holds it")
    if path.suffix.lower() == ".xyz":
        raise LineError(1, "this is a geometry; ForceField.compute makes its force field")
    return None


def _read_folder(folder: Path) -> Contents:
    files = {path.name.lower(): path for path in sorted(folder.iterdir())}
    if any(map(grids.NAME.fullmatch, files)):
        return grids.read_folder(folder, files)
    if files.keys() & {*cfour.POTENTIAL, "quadrature"}:
        return cfour.read_folder(folder, files)
    cause = "Is a directory, and holds no grids of SINDO such as q1.pot, nor CFOUR's file 'cubic'"
    raise IsADirectoryError(errno.EISDIR, cause, str(folder))
