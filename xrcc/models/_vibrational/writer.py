"""A force field as MidasCpp operator files."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from xrcc._base.atomic import write_file
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import Polynomial, powers
from xrcc.models._vibrational.readers.mop_notes import PREFIX, VERSION


def dipole_paths(path: str | os.PathLike[str]) -> list[Path]:
    """Where the components of the dipole go, beside the potential at `path`."""
    return [Path(path).with_name(f"{Path(path).stem}_dipole_{axis}.mop") for axis in "xyz"]


def write_mop(contents: Contents, path: str | os.PathLike[str], title: str) -> None:
    """The potential goes last, so that it never names a file that is not there."""
    # Version 1 is version 2 without the molecule, and earlier releases read it.
    notes = [f"version {VERSION if contents.molecule else 1}"]
    if contents.dipole:
        for axis, file, component in zip("xyz", dipole_paths(path), contents.dipole, strict=True):
            _write(file, f"{title}: dipole along {axis}, in atomic units", [], contents, component)
            notes.append(f"dipole {axis} {file.name}")
    if contents.rotor:
        constants, zetas = contents.rotor
        notes.append("rotational_constants " + " ".join(f"{b:.16e}" for b in constants))
        for a, i, j in np.argwhere(np.triu(zetas)):
            notes.append(f"zeta {'xyz'[a]} Q{i} Q{j} {zetas[a, i, j]:.16e}")
    if molecule := contents.molecule:
        atoms = zip(molecule.elements, molecule.masses, molecule.positions, strict=True)
        notes += [f"atom {symbol} {_numbers([mass, *place])}" for symbol, mass, place in atoms]
        names = {mode: f"Q{m}" for m, mode in enumerate(molecule.kept)}
        for mode, omega in enumerate(molecule.frequencies):
            numbers = _numbers([omega, *molecule.modes[mode].ravel()])
            notes.append(f"mode {names.get(mode, '-')} {numbers}")
    _write(path, f"{title}: potential, in hartree", notes, contents, contents.potential)


def _numbers(values: Sequence[float]) -> str:
    return " ".join(f"{round(value, 14):z.12g}" for value in values)


def _write(
    path: str | os.PathLike[str],
    title: str,
    notes: Sequence[str],
    contents: Contents,
    polynomial: Polynomial,
) -> None:
    lines = [
        "#0 MidasOperator",
        "// " + " ".join(title.split()),
        *(PREFIX + note for note in notes),
        "#1 ModeNames",
        " ".join(f"Q{m}" for m in range(len(contents.names))),
        "#1 ScaleFactors",
        " ".join(f"{math.sqrt(omega):.16e}" for omega in contents.frequencies),
        "#1 OperatorTerms",
    ]
    for monomial in sorted(polynomial, key=lambda modes: (len(modes), modes)):
        factors = (f"Q^{power}(Q{m})" for m, power in (powers(monomial) or {0: 0}).items())
        lines.append(f"{polynomial[monomial]: .16e} {' '.join(factors)}")
    write_file(path, "\n".join([*lines, "#0 MidasOperatorEnd", ""]).encode())
