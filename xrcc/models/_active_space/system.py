"""From any form of geometry to one PySCF molecule and the atoms of its fragments."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto, mcscf, scf
from pyscf.data.nist import BOHR

from xrcc._base import checks
from xrcc.models._chemistry.bonds import bonded_groups, bonds, checked_groups, doubtful_bond
from xrcc.models._chemistry.molecule import (
    DEFAULT_BASIS,
    assembled,
    check_apart,
    checked_molecule,
    make_molecule,
    with_electrons,
)
from xrcc.models._chemistry.xyz import Electrons, read_xyz


class System(NamedTuple):
    """Fragment m has the atoms groups[m], which the user gave or which were found `by_bonds`.

    Its charge and 2 Sz are charges[m] and spins[m], or None where the mean field decides.
    `cuts_bonds` if a covalent bond joins two fragments.
    `mean_field` and `given_space`, a CASCI or CASSCF object, are the user's, or None.
    """

    molecule: gto.Mole
    groups: list[list[int]]
    by_bonds: bool
    cuts_bonds: bool
    charges: list[int] | None
    spins: list[int] | None
    mean_field: Any
    given_space: Any

    def electrons(self, charges: Sequence[int]) -> list[int]:
        """Those of each fragment, if it has this charge."""
        nuclei = self.molecule.atom_charges()
        return [int(nuclei[atoms].sum()) - q for atoms, q in zip(self.groups, charges, strict=True)]


def read_system(geometry: Any, basis: Any, groups: Any, charges: Any, spins: Any) -> System:
    """The arguments of `active_space`, checked. A molecule that is given is not changed."""
    cas = _checked_space(geometry) if isinstance(geometry, mcscf.casci.CASBase) else None
    mean_field = geometry if isinstance(geometry, scf.hf.SCF) else getattr(cas, "_scf", None)
    charges, spins = _integers(charges, "charges"), _integers(spins, "spins")
    fixed = False  # A molecule that has a charge or a spin keeps them, and so does a mean field.
    if isinstance(geometry, list | tuple):
        if (groups, charges, spins) != (None, None, None):
            raise ValueError("each molecule of a list is a fragment, with its own charge and spin")
        molecule, groups = _joined([_checked_molecule(part, basis) for part in geometry])
        charges, spins = [part.charge for part in geometry], [part.spin for part in geometry]
    elif isinstance(geometry, str | os.PathLike):
        molecule = _from_file(geometry, basis, charges, spins)
    else:
        molecule = _checked_molecule(geometry if mean_field is None else geometry.mol, basis)
        if cas is not None:
            # An active space can hold unpaired electrons that its mean field has paired.
            unpaired = sum(map(abs, spins)) if spins else abs(cas.nelecas[0] - cas.nelecas[1])
            molecule = with_electrons(molecule, molecule.charge, unpaired)
        fixed = geometry is mean_field or bool(molecule.charge or molecule.spin)
    by_bonds = groups is None
    groups = bonded_groups(molecule) if by_bonds else checked_groups(groups, molecule.natm)
    owner = {atom: m for m, atoms in enumerate(groups) for atom in atoms}
    cuts_bonds = any(owner[i] != owner[j] for i, j in bonds(molecule))
    system = System(molecule, groups, by_bonds, cuts_bonds, charges, spins, mean_field, cas)
    with explaining_bonds(system):
        for values, what in (charges, "charges"), (spins, "spins"):
            if values is not None and len(values) != len(groups):
                raise ValueError(
                    f"`{what}` (--{what}) must list one integer for each of the {len(groups)}"
                    " fragments"
                )
        if cas is not None and charges and sum(charges) != molecule.charge:
            raise ValueError(f"the charges must add up to the molecule's, {molecule.charge}")
        return _with_totals(system, fixed)


@contextlib.contextmanager
def explaining_bonds(system: System) -> Iterator[None]:
    """If the bonds made the fragments, add to a refusal one that may not have been meant."""
    try:
        yield
    except ValueError as error:
        atoms = range(system.molecule.natm)
        if system.by_bonds and (doubt := doubtful_bond(system.molecule, atoms)):
            raise ValueError(f"{error}{doubt}") from None
        raise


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
        molecule = with_electrons(molecule, charge, None if spins is None else sum(map(abs, spins)))
    if charges and spins and not system.cuts_bonds:
        for m, (count, spin) in enumerate(zip(system.electrons(charges), spins, strict=True)):
            if count < abs(spin) or (count - spin) % 2:
                raise ValueError(f"fragment {m} cannot have {count} electrons and 2 Sz = {spin}")
    return system._replace(molecule=molecule, charges=charges, spins=spins)


def _from_file(
    path: str | os.PathLike[str], basis: Any, charges: list[int] | None, spins: list[int] | None
) -> gto.Mole:
    charge, remedy = sum(charges or []), "give `charges` and `spins` (--charges, --spins) to match"
    multiplicities = (abs(sum(spins)) + 1, sum(map(abs, spins)) + 1) if spins else (1, 2)
    atoms = read_xyz(path, Electrons(charge, multiplicities, remedy))
    symbols, positions = zip(*atoms, strict=True)
    basis = DEFAULT_BASIS if basis is None else basis
    return make_molecule(symbols, np.array(positions) / BOHR, basis, charge)


def _joined(parts: list[gto.Mole]) -> tuple[gto.Mole, list[list[int]]]:
    """One molecule of all the atoms, and those of each part."""
    if not parts:
        raise ValueError("the list of molecules is empty")
    molecule = assembled((part, atom) for part in parts for atom in range(part.natm))
    check_apart(molecule.atom_coords())
    ends = np.cumsum([part.natm for part in parts]).tolist()
    return molecule, [[*range(end - x.natm, end)] for x, end in zip(parts, ends, strict=True)]


def _checked_molecule(value: Any, basis: Any) -> gto.Mole:
    if not isinstance(value, gto.Mole):
        raise TypeError(
            "the geometry must be the path of an XYZ file, a PySCF molecule, a list of them, or"
            f" a PySCF mean field, CASCI or CASSCF, not {type(value).__name__}"
        )
    if basis is not None and str(basis).lower() != str(value.basis).lower():
        raise ValueError("PySCF molecules bring their own basis; `basis` is for XYZ files")
    return checked_molecule(value)


def _checked_space(cas: Any) -> Any:
    if cas.mo_coeff is None or np.ndim(cas.mo_coeff) != 2 or hasattr(cas, "with_solvent"):
        raise ValueError("a CASCI or CASSCF object must have restricted orbitals, and no solvent")
    return cas


def _integers(values: Any, what: str) -> list[int] | None:
    if values is None:
        return None
    if not isinstance(values, Sequence | np.ndarray):
        raise ValueError(f"{what} must list one integer for each of the fragments")
    return [checks.integer(value, f"each of the {what}", minimum=-1000) for value in values]
