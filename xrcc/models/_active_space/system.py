"""From any form of geometry to one PySCF molecule and the atoms of its fragments."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto, scf

from xrcc._base import checks
from xrcc.models._paper_recipe.geometry import (
    BOHR,
    DEFAULT_BASIS,
    _bonded,
    _check_apart,
    _checked,
    _molecule,
)
from xrcc.models._paper_recipe.kinds import _check_cores
from xrcc.models._paper_recipe.xyz import read_xyz


class System(NamedTuple):
    """Fragment m has the atoms groups[m]. `cuts_bonds` if a covalent bond joins two of them.

    Its charge and 2 Sz are charges[m] and spins[m], or None where the mean field decides.
    """

    molecule: gto.Mole
    groups: list[list[int]]
    cuts_bonds: bool
    charges: list[int] | None
    spins: list[int] | None
    mean_field: Any

    def electrons(self, charges: Sequence[int]) -> list[int]:
        """Those of each fragment, if it has this charge."""
        nuclei = self.molecule.atom_charges()
        return [int(nuclei[atoms].sum()) - q for atoms, q in zip(self.groups, charges, strict=True)]


def read_system(geometry: Any, basis: Any, groups: Any, charges: Any, spins: Any) -> System:
    """The arguments of `active_space`, checked. A molecule that is given is not changed."""
    mean_field = geometry if isinstance(geometry, scf.hf.SCF) else None
    if isinstance(geometry, list | tuple):
        if (groups, charges, spins) != (None, None, None):
            raise ValueError("each molecule of a list is a fragment, with its own charge and spin")
        molecule, groups = _joined([_checked_molecule(part, basis) for part in geometry])
        charges, spins = [part.charge for part in geometry], [part.spin for part in geometry]
    elif isinstance(geometry, str | os.PathLike):
        molecule = _from_file(geometry, basis)
    else:
        molecule = _checked_molecule(geometry if mean_field is None else mean_field.mol, basis)
    _check_apart(molecule.atom_coords())
    _check_cores(molecule)
    numbers = np.array([gto.charge(symbol) for symbol in molecule.elements])
    bonded = _bonded(numbers, molecule.atom_coords())
    groups = bonded if groups is None else _checked(groups, molecule.natm)
    owner = {atom: m for m, atoms in enumerate(groups) for atom in atoms}
    cuts_bonds = any(len({owner[atom] for atom in atoms}) > 1 for atoms in bonded)
    charges, spins = (
        _each(x, len(groups), what) for x, what in ((charges, "charges"), (spins, "spins"))
    )
    system = System(molecule, groups, cuts_bonds, charges, spins, mean_field)
    # A molecule that has a charge or a spin keeps them, and so does a mean field.
    is_file = isinstance(geometry, str | os.PathLike)
    fixed = mean_field is not None or (not is_file and bool(molecule.charge or molecule.spin))
    return _with_totals(system, fixed and not isinstance(geometry, list | tuple))


def _with_totals(system: System, fixed: bool) -> System:
    """The system with a molecule whose charge and spin are those of its fragments."""
    molecule, charges, spins = system.molecule, system.charges, system.spins
    if charges is None and not fixed:
        charges = [0] * len(system.groups)
    if spins is None and charges is not None and not fixed and not system.cuts_bonds:
        # Radicals are doublets, up and down in turn.
        odd = np.array(system.electrons(charges)) % 2
        spins = (odd * -((-1) ** odd.cumsum())).tolist()
    charge = molecule.charge if charges is None else sum(charges)
    if fixed:
        if charge != molecule.charge or (spins and sum(map(abs, spins)) != abs(molecule.spin)):
            raise ValueError(
                f"the molecule has charge {molecule.charge} and spin {molecule.spin}: the charges"
                " must add up to the first, and the spins, without their signs, to the second"
            )
    else:
        electrons = int(molecule.atom_charges().sum()) - charge
        unpaired = electrons % 2 if spins is None else sum(map(abs, spins))
        if electrons < max(unpaired, 1) or (electrons - unpaired) % 2:
            raise ValueError(f"{electrons} electrons cannot have {unpaired} unpaired")
        molecule = molecule.copy().set(charge=charge, spin=unpaired, nelectron=electrons)
    if charges and spins and not system.cuts_bonds:
        for m, (count, spin) in enumerate(zip(system.electrons(charges), spins, strict=True)):
            if count < abs(spin) or (count - spin) % 2:
                raise ValueError(f"fragment {m} cannot have {count} electrons and 2 Sz = {spin}")
    if max(molecule.nelec) > molecule.nao:
        raise ValueError("the basis is too small for the electrons")
    return system._replace(molecule=molecule, charges=charges, spins=spins)


def _from_file(path: str | os.PathLike[str], basis: Any) -> gto.Mole:
    atoms = read_xyz(path)
    basis = dict(basis) if isinstance(basis, Mapping) else basis
    settings = {"basis": DEFAULT_BASIS if basis is None else basis, "spin": None}
    positions = np.array([atom.position for atom in atoms]) / BOHR
    return _molecule([atom.element for atom in atoms], positions, settings)


def _joined(parts: list[gto.Mole]) -> tuple[gto.Mole, list[list[int]]]:
    """One molecule of all the atoms. Each is labelled, so that it keeps its own basis."""
    if not parts:
        raise ValueError("the list of molecules is empty")
    if len({bool(part.cart) for part in parts}) > 1:
        raise ValueError("the molecules mix Cartesian and spherical basis functions")
    atoms: list[tuple[str, Any]] = []
    bases, cores, groups = dict[str, Any](), dict[str, Any](), []
    for part in parts:
        groups.append(list(range(len(atoms), len(atoms) + part.natm)))
        for atom, position in enumerate(part.atom_coords()):
            names = part.atom_symbol(atom), part.atom_pure_symbol(atom)
            atoms.append((label := f"{names[1]}{len(atoms)}", position))
            for table, given in ((bases, part._basis), (cores, part._ecp)):
                if entry := given.get(names[0], given.get(names[1])):
                    table[label] = entry
    settings = {"basis": bases, "ecp": cores, "cart": parts[0].cart, "spin": None}
    return gto.M(atom=atoms, unit="Bohr", verbose=0, parse_arg=False, **settings), groups


def _checked_molecule(value: Any, basis: Any) -> gto.Mole:
    if not isinstance(value, gto.Mole) or hasattr(value, "lattice_vectors"):
        raise TypeError(
            "the geometry must be the path of an XYZ file, a PySCF molecule, a list of them or"
            f" a PySCF mean field, not {type(value).__name__}"
        )
    if basis is not None and str(basis).lower() != str(value.basis).lower():
        raise ValueError("PySCF molecules bring their own basis; `basis` is for XYZ files")
    if not value.natm or not value.nbas:
        raise ValueError("the molecule has no atoms or no basis; has its build() been called?")
    if value._pseudo or value.omega:
        raise ValueError("the molecule sets `pseudo` or `omega`, which are not supported")
    return value


def _each(values: Any, count: int, what: str) -> list[int] | None:
    if values is None:
        return None
    if not isinstance(values, Sequence | np.ndarray) or len(values) != count:
        raise ValueError(f"{what} must list one integer for each of the {count} fragments")
    return [checks.integer(value, f"each of the {what}", minimum=-1000) for value in values]
