"""What a Gaussian log says of the molecule, outside its tables of force constants."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ANGSTROMS_PER_BOHR, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.readers.lines import LARGEST, Line, square

# A title stands at most this many lines above its first row.
_HEAD = 8
_NUMBER = r" ?(-?[0-9]*\.[0-9]+(?:[de][-+]?[0-9]+)?)"
_MODE = r"([0-9]{1,4}[a-z]?)"


class Log:
    """The lines of a log whose anharmonic analysis has its frequencies at position `at`.

    Each property is None, or empty, where the log lacks it. Lengths are in bohr.
    """

    def __init__(self, lines: list[Line], at: int) -> None:
        self._lines, self._at = lines, at
        self._plain = [line.plain() for line in lines]

    @cached_property
    def masses(self) -> list[tuple[int, float]]:
        """The atomic number and the mass of each atom."""
        row = r"atom ?[0-9]+ has atomic number ([0-9]{1,3}) and mass" + _NUMBER
        return [(int(z), _real(m)) for z, m in self._rows(self._before("temperature .*pres"), row)]

    @cached_property
    def reference(self) -> tuple[list[str], Floats | None]:
        """The elements and the geometry in the axes of the analysis, as Gaussian 16 lists them."""
        rows = self._rows(self._before("reference system$"), "([a-z]{1,2})" + 3 * _NUMBER)
        return [row[0].title() for row in rows], _lengths([row[1:] for row in rows])

    def equilibrium(self) -> Floats | None:
        """The geometry in the axes of the analysis, from the table of average coordinates."""
        row = r"[xyz]\( ?[0-9]+\) \(angs\)" + _NUMBER + ".*"
        return _lengths(self._rows(self._after("average cartesian coordinates$"), row))

    def orientation(self, kind: str) -> Floats | None:
        """The last geometry before the analysis under a title such as 'Standard orientation'."""
        row = "[0-9]+ [0-9]+ -?[0-9]+" + 3 * _NUMBER
        return _lengths(self._rows(self._before(f"({kind}) orientation:"), row))

    def printed_modes(self, atoms: int) -> tuple[Floats, Floats] | None:
        """The harmonic frequencies, and their displacements with two decimals."""
        frequencies: list[float] = []
        modes: list[Floats] = []
        start = self._before(r"harmonic frequencies \(cm")
        for at in range(self._at if start is None else start, self._at):
            if self._plain[at].startswith("frequencies -- "):
                values = Line(self._lines[at].number, self._plain[at][15:]).reals("a frequency")
                rows = self._rows(at, "[0-9]+ [0-9]+" + 3 * len(values[:3]) * _NUMBER, 2 * _HEAD)
                if len(rows) != atoms or len(values) > 3:
                    return None
                frequencies += values
                modes += [*_reals(rows).reshape(atoms, -1, 3).transpose(1, 0, 2)]
        return (np.array(frequencies) / WAVENUMBERS_PER_HARTREE, np.array(modes)) if modes else None

    def inertia_derivatives(self) -> dict[str, Floats]:
        """The 3 by 3 matrix dI/dQ of each mode, by its name."""
        title = "inertia moments derivatives|derivatives of the inertia moments"
        rows = self._rows(self._after(title), rf"q\( ?{_MODE}\)" + 6 * _NUMBER)
        return {mode: square(_reals([numbers])[0], 3) for mode, *numbers in rows}

    def moments(self, bands: str) -> dict[tuple[str, ...], Floats]:
        """The transition dipoles of a kind of band, by its modes, before resonances mix them."""
        row = rf"{_MODE}\([12]\)(?: {_MODE}\(1\))?" + 3 * _NUMBER
        rows = self._rows(self._after(f"electric dipole ?: {bands}"), row)
        return {(first, second or first): _reals([xyz])[0] for first, second, *xyz in rows}

    def resonances(self) -> list[tuple[str, ...]] | None:
        """(k, i, j) for each Fermi resonance of k with i + j that the analysis took out.

        None unless the line that ends their table confirms their number.
        """
        row = " ".join(3 * [_MODE]) + 3 * _NUMBER
        rows = self._rows(self._after("fermi resonances$"), row, 4)
        count = f"{len(rows)} active" if rows else "no"
        return [found[:3] for found in rows] if self._after(f"{count} fermi resonance") else None

    def archived(self, name: str) -> Floats | None:
        """A list of numbers in the summary that ends the job, such as Dipole."""
        match = re.search(rf"\\{name}=([^\\]+)\\", self._archive)
        return match and self._archived_numbers(match[1])

    def archived_hessian(self, size: int) -> Floats | None:
        match = re.search(r"\\nimag=[0-9]+\\\\([^\\]+)\\", self._archive)
        values = match and self._archived_numbers(match[1])
        return None if values is None or 2 * len(values) != size**2 + size else square(values, size)

    def archived_geometry(self) -> Floats | None:
        """None also if it is a Z-matrix."""
        sections = [*self._archive.split("\\\\", 4), "", "", ""]
        row = re.compile("[a-z][^,]*(?:,-?[0-9]+)?" + 3 * r",(-?[0-9]+\.[0-9]*)")
        atoms = [row.fullmatch(atom) for atom in sections[3].split("\\")[1:]]
        return _lengths([atom.groups() for atom in atoms if atom]) if all(atoms) else None

    @cached_property
    def _archive(self) -> str:
        """The summary, which is folded over many lines. Windows has | in place of the backslash."""
        start = self._after(r"1[\\|]1[\\|]")
        end = start and self._find(range(start, len(self._lines)), lambda text: text.endswith("@"))
        if start is None or end is None:
            return ""
        return (
            "".join(line.text for line in self._lines[start : end + 1]).lower().replace("|", "\\")
        )

    def _archived_numbers(self, text: str) -> Floats:
        line = self._lines[self._after(r"1[\\|]1[\\|]") or 0]
        return np.array([line.real(word, "a number of the summary") for word in text.split(",")])

    def _before(self, title: str) -> int | None:
        return self._find(range(self._at, -1, -1), re.compile(title).match)

    def _after(self, title: str) -> int | None:
        return self._find(range(self._at, len(self._lines)), re.compile(title).match)

    def _find(self, places: range, fits: Callable[[str], object]) -> int | None:
        return next((at for at in places if fits(self._plain[at])), None)

    def _rows(self, title: int | None, pattern: str, head: int = _HEAD) -> list[tuple[str, ...]]:
        """The groups of `pattern` in the first run of lines after the title that match it."""
        rows: list[tuple[str, ...]] = []
        matches = re.compile(pattern).fullmatch
        for at in () if title is None else range(title + 1, len(self._lines)):
            if match := matches(self._plain[at]):
                rows.append(match.groups(""))
            elif rows or at > (title or 0) + head:
                break
        return rows


def _real(word: str) -> float:
    """Clipped, so that a damaged number fails a later check and does not overflow."""
    return min(max(float(word.replace("d", "e")), -LARGEST), LARGEST)


def _reals(rows: list[tuple[str, ...]] | list[list[str]]) -> Floats:
    return np.array([[_real(word) for word in row] for row in rows])


def _lengths(rows: list[tuple[str, ...]]) -> Floats | None:
    values = _reals(rows)
    return values.reshape(-1, 3) / ANGSTROMS_PER_BOHR if rows and not values.size % 3 else None
