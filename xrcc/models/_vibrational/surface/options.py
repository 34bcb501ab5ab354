"""The arguments of `ForceField.compute`, checked."""

import os
from typing import Any

import numpy as np
from pyscf import gto

from xrcc._base import checks
from xrcc._parallel.workers import Workers
from xrcc.models._vibrational.arguments import checked_modes
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.surface.atoms import Nuclei, is_ase_atoms, isotope_masses, read_nuclei
from xrcc.models._vibrational.surface.build import compute_contents
from xrcc.models._vibrational.surface.jobs import Jobs
from xrcc.models._vibrational.surface.store import Method, Store
from xrcc.models._vibrational.surface.theory import Theory

_FINEST_GRID = 9  # of PySCF's levels
# The defaults of `ForceField.compute`; other values would have no effect on a calculator.
_BASIS, _GRID = "cc-pvdz", 4
_XTB = {"xtb": "GFN2-xTB", "gfn2xtb": "GFN2-xTB", "gfn1xtb": "GFN1-xTB"}


def compute(
    geometry: Any,
    method: Any,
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
    charge = checks.integer(charge, "the charge", minimum=-1000)
    unpaired = checks.integer(unpaired, "the number of unpaired electrons")
    if is_ase_atoms(geometry):
        charge = charge or round(geometry.get_initial_charges().sum())
        unpaired = unpaired or abs(round(geometry.get_initial_magnetic_moments().sum()))
    with Workers(comm, progress) as workers:
        nuclei = workers.gathered(lambda: read_nuclei(geometry, charge, unpaired))[0]
        masses = isotope_masses(nuclei, {} if isotopes is None else isotopes)
        modes = None if active is None else checked_modes(active, max(3 * len(masses) - 5, 1))
        if isinstance(method, str) and _xtb(method) is None:
            theory: Method = _theory(nuclei, method, basis, charge, unpaired, grid)
        elif (basis, grid) != (_BASIS, _GRID):
            raise ValueError("a basis set and a grid are for PySCF, not for xTB or a calculator")
        else:
            theory = _calculator(geometry, nuclei, method, charge, unpaired)
        workers.gathered(lambda: theory.check(nuclei.positions))
        workers.gathered(lambda: Store.check(folder))
        jobs = Jobs(Store(theory, folder), workers)
        contents = compute_contents(jobs, nuclei.positions, masses, modes)
    is_file = isinstance(geometry, str | os.PathLike)
    name = os.path.basename(geometry) if is_file else "".join(nuclei.elements)
    changed = "".join(f", {key}={value}" for key, value in (isotopes or {}).items())
    return contents, f"{name}, {theory.name}{changed}"


def _xtb(method: str) -> str | None:
    return _XTB.get(method.lower().replace("-", ""))


def _theory(
    nuclei: Nuclei, method: str, basis: Any, charge: int, unpaired: int, grid: int
) -> Theory:
    if not isinstance(basis, str):
        raise TypeError('the basis set must be a name, such as "cc-pvdz"')
    if os.path.isfile(basis):
        raise ValueError(f"the basis set must be a name that PySCF knows, and {basis} is a file")
    if checks.integer(grid, "the level of the grid") > _FINEST_GRID:
        raise ValueError(f"the level of the grid must be 0 to {_FINEST_GRID}, not {grid}")
    method = {"rhf": "hf", "uhf": "hf"}.get(method.lower(), method.lower())
    return Theory(nuclei.elements, method, basis.lower(), charge, unpaired, int(grid))


def _calculator(geometry: Any, nuclei: Nuclei, method: Any, charge: int, unpaired: int) -> Method:
    if isinstance(method, str):
        electrons = sum(map(gto.charge, nuclei.elements)) - charge
        if electrons < max(unpaired, 1) or (electrons - unpaired) % 2:  # tblite lets that pass.
            raise ValueError(f"{electrons} electrons cannot have {unpaired} unpaired")
    elif isinstance(method, type) or not hasattr(method, "get_forces"):
        raise TypeError(f'the method must be a name such as "xtb", or an ASE calculator: {method}')
    import ase

    from xrcc.models._vibrational.surface.calculator import Calculator, TightBinding

    atoms = geometry.copy() if is_ase_atoms(geometry) else ase.Atoms(nuclei.elements)
    # Most calculators add up the atoms' charges and moments; learned potentials look in `info`.
    shares = np.eye(len(atoms))[0]
    if charge != round(atoms.get_initial_charges().sum()):
        atoms.set_initial_charges(charge * shares)
    if unpaired != abs(round(atoms.get_initial_magnetic_moments().sum())):
        atoms.set_initial_magnetic_moments(unpaired * shares)
    if charge or unpaired:
        atoms.info |= {"charge": charge, "spin": unpaired + 1}
    if isinstance(method, str):
        return TightBinding(atoms, str(_xtb(method)), unpaired)
    return Calculator(atoms, method)
