"""The arguments of `ForceField.compute`, checked."""

import os
from typing import Any

from xrcc._base import checks
from xrcc._parallel.workers import Workers
from xrcc.models._vibrational.arguments import checked_modes
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.surface.atoms import isotope_masses, read_atoms
from xrcc.models._vibrational.surface.build import compute_contents
from xrcc.models._vibrational.surface.store import Store
from xrcc.models._vibrational.surface.theory import Theory


def compute(
    geometry: Any,
    method: str,
    basis: str,
    isotopes: Any,
    active: Any,
    charge: int,
    unpaired: int,
    grid: int,
    folder: str | os.PathLike[str] | None,
    progress: bool,
    comm: Any,
) -> tuple[Contents, str]:
    """The force field, and a title for it."""
    if not isinstance(method, str) or not isinstance(basis, str):
        raise TypeError('the method and the basis set must be names, such as "b3lyp" and "cc-pvdz"')
    if os.path.isfile(basis):
        raise ValueError(f"the basis set must be a name that PySCF knows, and {basis} is a file")
    if checks.integer(grid, "the level of the grid") > 9:
        raise ValueError(f"the level of the grid must be 0 to 9, not {grid}")
    method = {"rhf": "hf", "uhf": "hf"}.get(method.lower(), method.lower())
    with Workers(comm, progress) as workers:
        elements, start = workers.gathered(lambda: read_atoms(geometry))[0]
        masses = isotope_masses(elements, {} if isotopes is None else isotopes)
        modes = None if active is None else checked_modes(active, max(3 * len(elements) - 5, 1))
        theory = Theory(
            elements,
            method,
            basis.lower(),
            checks.integer(charge, "the charge", minimum=-1000),
            checks.integer(unpaired, "the number of unpaired electrons"),
            int(grid),
        )
        theory.check(start)
        store = workers.gathered(lambda: Store(theory, folder))[0]
        contents = compute_contents(store, start, masses, modes, workers)
    name = (
        os.path.basename(geometry) if isinstance(geometry, str | os.PathLike) else "".join(elements)
    )
    changed = "".join(f", {key}={value}" for key, value in (isotopes or {}).items())
    return contents, f"{name}, {method}/{basis}{changed}"
