"""A measured spectrum, from a text file of two columns."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.text import read_text
from xrcc.models._vibrational.readers.lines import naming, numbered

_NUMBER = r"([-+]?(?:[0-9]+(?:{0}[0-9]*)?|{0}[0-9]+)(?:[eE][-+]?[0-9]+)?)"
# With decimal points; or with decimal commas, where a comma cannot part the columns.
_ROWS = (
    re.compile(r"[\s,;]+".join(2 * [_NUMBER.format(r"\.")])),
    re.compile(r"[\s;]+".join(2 * [_NUMBER.format(",")])),
)
_BEGINS_ROW = re.compile(r'"?[0-9.]+"?\s*[,;\t]')


class Measured(NamedTuple):
    """Ascending energies in the unit of the picture, and a signal in any unit."""

    name: str
    energies: Floats
    signal: Floats

    @property
    def depths(self) -> Floats:
        """The distance from the baseline, which serves absorbance and transmittance alike."""
        return np.asarray(abs(self.signal - np.median(self.signal)))


def read_measured(path: str) -> Measured:
    """Lines before the first row are a heading, and # begins a comment."""
    rows = []
    with naming(path):
        for line in numbered(read_text(path), "#"):
            text = line.text[:200].replace('"', "").strip(",; \t")
            if match := _ROWS[0].fullmatch(text) or _ROWS[1].fullmatch(text):
                rows.append([line.real(x.replace(",", "."), "a field") for x in match.groups()])
            elif text and (rows or _BEGINS_ROW.match(line.text)):
                raise line.error(f"expected an energy and a signal, not {line.quoted()}")
    if len(rows) < 2:
        raise ValueError(
            f"{path} is not a spectrum: expected rows of two numbers, energy and signal"
        )
    energies, signal = np.array(sorted(rows)).T
    return Measured(Path(path).name, energies, signal)
