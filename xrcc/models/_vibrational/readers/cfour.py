"""The folder of a CFOUR job: derivatives along the dimensionless modes, in one file a degree."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.text import read_text
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.readers import derivatives
from xrcc.models._vibrational.readers.derivatives import Estimate
from xrcc.models._vibrational.readers.lines import (
    NO_LINE_END,
    Line,
    LineError,
    naming,
    numbered,
    warn,
)

POTENTIAL = ("quadratic", "cubic", "quartic")

_DIPOLE = ("dipolex", "dipoley", "dipolez")
# The share by which two files of one job may differ; they print five decimals or more.
_AGREEMENT = 1e-3


def read_folder(folder: Path, files: Mapping[str, Path]) -> Contents:
    """`files` has the folder's by their names in lower case. Modes keep CFOUR's numbers."""
    if missing := [name for name in POTENTIAL if name not in files]:
        raise ValueError(
            f"{folder} is without CFOUR's file '{missing[0]}', which ANHARM=VPT2 writes"
        )
    with naming(files["quadratic"]):
        lines = _lines(files["quadratic"])
        modes, frequencies = _frequencies(lines)
    estimates = [
        (indices, value / WAVENUMBERS_PER_HARTREE)
        for name, degree in (("cubic", 3), ("quartic", 4))
        for indices, value in _rows(files[name], degree, modes)
    ]
    listed = {tuple(indices) for indices, _ in estimates}
    for name, m in modes.items():
        if (m,) * 4 not in listed:
            raise ValueError(
                f"{files['quartic']} is cut short: it lacks the constant of mode {name}"
            )
    potential = derivatives.potential(frequencies, estimates)
    contents = Contents(list(map(str, modes)), frequencies.tolist(), potential)
    if any(name in files for name in _DIPOLE):
        if missing := [name for name in _DIPOLE if name not in files]:
            raise ValueError(f"{folder} is without '{missing[0]}', so its dipole is incomplete")
        rows = (_rows(files[name], 3, modes, padded=True) for name in _DIPOLE)
        contents.dipole = list(map(derivatives.series, rows))
    if "quadrature" in files:
        with naming(files["quadrature"]):
            _add_molecule(contents, _lines(files["quadrature"]))
    with naming(files["quadratic"]):
        derivatives.check_curvature(lines[0], contents)
    warn(files["quadratic"], contents.doubts)
    return contents


def _lines(path: Path, *, may_be_empty: bool = False) -> list[Line]:
    text = read_text(path)
    lines = numbered(text)
    if not lines and not may_be_empty:
        raise LineError(1, "the file is empty")
    if not lines:
        warn(path, [(1, "the file is empty, so this component of the dipole is zero")])
    if lines and text.endswith(lines[-1].text):
        warn(path, [(lines[-1].number, NO_LINE_END)])
    return lines


def _frequencies(lines: list[Line]) -> tuple[dict[int, int], Floats]:
    modes: dict[int, int] = {}
    frequencies = np.zeros(len(lines))
    for m, line in enumerate(lines):
        words = line.text.split()
        if len(words) != 2 or modes.setdefault(line.whole(words[0], "a mode"), m) != m:
            raise line.error(f"expected a new mode and its frequency, not {line.quoted()}")
        frequencies[m] = line.real(words[1], "a frequency") / WAVENUMBERS_PER_HARTREE
        derivatives.check_frequencies(line, frequencies[m : m + 1])
    return modes, frequencies


def _rows(
    path: Path, degree: int, modes: dict[int, int], *, padded: bool = False
) -> list[Estimate]:
    """An absent row is zero. In `padded` rows, the lower derivatives have 0 in place of modes."""
    rows: list[Estimate] = []
    with naming(path):
        for line in _lines(path, may_be_empty=padded):
            *words, value = line.text.split()
            if len(words) != degree:
                raise line.error(f"expected {degree} modes and a number, not {line.quoted()}")
            numbers = [n for word in words if (n := line.whole(word, "a mode")) or not padded]
            if unknown := [n for n in numbers if n not in modes]:
                raise line.error(f"mode {unknown[0]} is not in the file 'quadratic'")
            rows.append(([modes[n] for n in numbers], line.real(value, "a derivative")))
    return rows


def _add_molecule(contents: Contents, lines: list[Line]) -> None:
    """QUADRATURE has each frequency with its displacements for q = 1, and then the geometry."""
    numbers = [line.reals("a coordinate") for line in lines if not line.text.startswith("%")]
    count, vectors = len(contents.names), [row for row in numbers if len(row) == 3]
    atoms = len(vectors) // (count + 1)
    if not atoms or list(map(len, numbers)) != [1, *[3] * atoms] * count + [3] * atoms:
        raise lines[-1].error(f"expected {count} modes and the geometry; is the file cut short?")
    frequencies = np.array(contents.frequencies)
    own = np.array([row[0] for row in numbers if len(row) == 1]) / WAVENUMBERS_PER_HARTREE
    if abs(abs(own / frequencies) - 1).max() > _AGREEMENT:
        raise lines[0].error("the frequencies are not those of the file 'quadratic'")
    table = np.reshape(vectors, (count + 1, atoms, 3))
    displacements, positions = table[:-1], table[-1]
    masses = _masses(lines[0], displacements * np.sqrt(abs(frequencies))[:, None, None])
    derivatives.check_atoms(lines[-1], masses, positions)
    molecule = Molecule.of(None, masses, positions, frequencies, displacements)
    derivatives.with_molecule(lines[0], contents, molecule)


def _masses(line: Line, modes: Floats) -> Floats:
    """In dalton: those that make the modes orthonormal, and keep the centre of mass at rest."""
    count, atoms, _ = modes.shape
    overlaps = np.einsum("ina,jna->ijn", modes, modes).reshape(-1, atoms)
    shifts = modes.transpose(0, 2, 1).reshape(-1, atoms)
    matrix = np.vstack([overlaps, shifts / np.sqrt(ELECTRON_MASSES_PER_DALTON)])
    wanted = np.concatenate([np.eye(count).ravel(), np.zeros(len(shifts))])
    masses = np.linalg.lstsq(matrix, wanted)[0]
    if abs(matrix @ masses - wanted).max() > _AGREEMENT:
        raise line.error("no masses make these modes orthonormal; is the file damaged?")
    return masses / ELECTRON_MASSES_PER_DALTON
