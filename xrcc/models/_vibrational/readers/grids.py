"""A folder of SINDO: a .mop file, and grids of the potential and the dipole in a few modes each."""

import re
from pathlib import Path

import numpy as np

from xrcc._base.text import read_text
from xrcc._data.terms import MAX_RANK
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.readers import mop
from xrcc.models._vibrational.readers.grid_file import Grid, polynomials, read_grid
from xrcc.models._vibrational.readers.lines import naming, warn

MARK = re.compile(r"^#[ \t]*number of grids and data", re.IGNORECASE | re.MULTILINE)

NAME = re.compile(r"((?:q[1-9][0-9]{0,3})+)\.(pot|dipole)", re.IGNORECASE)


def read_folder(folder: Path, files: dict[str, Path]) -> Contents:
    """A grid replaces the terms in exactly its modes. Without a .mop file, grids are all."""
    potentials, dipoles = _grids(files, "pot", 1), _grids(files, "dipole", 3)
    contents = _polynomial_part(folder, files) or _curvatures(folder, potentials, dipoles)
    for grid in (*potentials.values(), *dipoles.values()):
        if grid.modes[-1] >= len(contents.names):
            raise ValueError(f"{grid.path} is not among the {len(contents.names)} modes")
    contents.potential = {
        monomial: coefficient
        for monomial, coefficient in contents.potential.items()
        if tuple(dict.fromkeys(monomial)) not in potentials
    }
    for grid in potentials.values():
        contents.potential |= polynomials(grid, contents.frequencies)[0]
    for m in contents.active or [0]:
        if (m, m) not in contents.potential:
            raise ValueError(f"{folder} is without a potential for mode {m + 1}: q{m + 1}.pot")
    if dipoles:
        if missing := [m for m in contents.active if (m,) not in dipoles]:
            raise ValueError(
                f"{folder} is without q{missing[0] + 1}.dipole, so its dipole surface is incomplete"
            )
        contents.dipole = _dipole(list(dipoles.values()), files.get("eq.dipole"), contents)
    return contents


def _grids(files: dict[str, Path], ending: str, components: int) -> dict[tuple[int, ...], Grid]:
    grids: dict[tuple[int, ...], Grid] = {}
    for name, path in files.items():
        if (match := NAME.fullmatch(name)) and match[2] == ending:
            modes = tuple(sorted(int(word) - 1 for word in match[1].split("q")[1:]))
            if modes in grids:
                raise ValueError(f"{path} is a second grid of the modes of {grids[modes].path}")
            if not len(set(modes)) == len(modes) <= MAX_RANK:
                raise ValueError(f"{path} is not named for up to {MAX_RANK} different modes")
            grids[modes] = read_grid(path, modes, components)
    return grids


def _polynomial_part(folder: Path, files: dict[str, Path]) -> Contents | None:
    found = [path for name, path in files.items() if name.endswith(".mop") and name[0] != "."]
    if not found:
        return None
    if len(found) > 1 and "prop_no_1.mop" not in files:
        raise ValueError(f"{folder} is ambiguous: it has several .mop files, and no prop_no_1.mop")
    path = files.get("prop_no_1.mop", found[0])
    with naming(path):
        contents = mop.parse(read_text(path))
    warn(path, contents.doubts)
    return Contents(contents.names, contents.frequencies, contents.potential)


def _curvatures(
    folder: Path, potentials: dict[tuple[int, ...], Grid], dipoles: dict[tuple[int, ...], Grid]
) -> Contents:
    """The frequencies from the one-mode grids."""
    used = {m for modes in (*potentials, *dipoles) for m in modes}
    frequencies = [1.0] * (max(used) + 1)
    for m in used:
        if (m,) not in potentials:
            raise ValueError(f"{folder} is without a potential for mode {m + 1}: q{m + 1}.pot")
        grid = potentials[m,]
        # Any scale of q will do for the curvature; grids reach to about q = 4.
        frequencies[m] = (4 / max(float(abs(grid.points[0]).max()), 1e-30)) ** 2
        half_curvature = polynomials(grid, frequencies)[0].get((m, m), 0.0) * frequencies[m]
        if half_curvature <= 0:
            raise ValueError(f"{grid.path} is not at a minimum; give a frequency in a .mop file")
        frequencies[m] = float(np.sqrt(2 * half_curvature))
    return Contents([str(m + 1) for m in range(len(frequencies))], frequencies, {})


def _dipole(grids: list[Grid], reference: Path | None, contents: Contents) -> list[Polynomial]:
    components: list[Polynomial] = [{}, {}, {}]
    if reference:
        components = [{(): value} for value in read_grid(reference, (), 3).values.tolist()]
    for grid in grids:
        for total, part in zip(components, polynomials(grid, contents.frequencies), strict=True):
            total |= part
    return components
