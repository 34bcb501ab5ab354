"""Orthonormal fragment orbitals, in which Hartree-Fock is a product of fragment states."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, lib, mcscf

from xrcc._base.checks import Floats
from xrcc.models._active_space.active import Functions, active_functions
from xrcc.models._active_space.hartree_fock import hartree_fock
from xrcc.models._active_space.integrals import Integrals, require_integrals
from xrcc.models._active_space.localize import divided, with_antibonds
from xrcc.models._active_space.spaces import Spaces, chosen_spaces, given_spaces
from xrcc.models._active_space.system import System, explaining_bonds
from xrcc.models._chemistry.molden import write_molden


@dataclass(frozen=True)
class Orbitals:
    """AO coefficients. Fragment m has the columns active[:, members[m]], filled by sectors[m]."""

    system: System
    mean_field: Any
    frozen: Floats
    active: Floats
    unused: Floats
    occupations: list[int]
    members: list[list[int]]
    sectors: list[tuple[int, int]]
    charges: list[int] | None

    def integrals(self) -> Integrals:
        """Those of the active orbitals in the field of the frozen ones, from PySCF's CASCI."""
        molecule, active, size = self.mean_field.mol, self.active, self.active.shape[1]
        alpha, beta = np.sum(self.sectors, axis=0).tolist()
        cas = self.system.given_space or mcscf.CASCI(self.mean_field, size, (alpha, beta))
        # Unlike CASCI's own get_h1eff: given the orbitals, density fitting makes K far sooner.
        filled = np.full(self.frozen.shape[1], 2.0)
        density = lib.tag_array(
            2 * self.frozen @ self.frozen.T, mo_coeff=self.frozen, mo_occ=filled
        )
        bare, field = cas.get_hcore(), cas.get_veff(molecule, density) if filled.size else 0.0
        with molecule.with_common_origin((0, 0, 0)):
            position = molecule.intor("int1e_r")
        nuclei = molecule.atom_charges() @ molecule.atom_coords()
        return Integrals(
            active.T @ (bare + field) @ active,
            ao2mo.restore(4, cas.get_h2eff(active), size),
            float(cas.energy_nuc() + np.vdot(density, bare + field / 2)),
            (alpha, beta),
            active.T @ position @ active,
            nuclei - np.tensordot(position, density),
        )

    def turned_to(self, coefficients: Floats) -> "Orbitals":
        """With other frozen, active and unused orbitals, in this order."""
        ends = np.cumsum([self.frozen.shape[1], self.active.shape[1]])
        frozen, active, unused = np.split(coefficients, ends, axis=1)
        return replace(self, frozen=frozen, active=active, unused=unused)

    def description(self, geometry: Any, active: Any) -> dict[str, str | float]:
        """For a Hamiltonian's `info`, with the arguments that led to these orbitals."""
        named = self.system.molecule.basis
        default = "all but the cores" if self.system.given_space is None else "that of a CAS object"
        found: dict[str, str | float] = {
            "basis": named if isinstance(named, str) else "custom",
            "active": default if active is None else ", ".join(np.ravel(active)),
            "hartree_fock_energy": float(self.mean_field.e_tot),
        }
        if isinstance(geometry, str | os.PathLike):
            found["geometry"] = os.fspath(geometry)
        return found

    def write_molden(self, path: str | os.PathLike[str]) -> None:
        """The active orbitals, each with its fragment as its symmetry label: F0, F1 and so on."""
        labels = [f"F{m}" for m, listed in enumerate(self.members) for _ in listed]
        write_molden(path, self.mean_field.mol, self.active, self.occupations, labels)


def fragment_orbitals(
    system: System,
    active: Any,
    require: Callable[[list[int]], None],
    density_fit: bool = False,
) -> Orbitals:
    """The orbitals that `active` names. `require` may refuse the fragments' numbers of them."""
    functions = active_functions(system, active)
    if system.given_space is None:
        with explaining_bonds(system):
            require(functions.sizes(system))
        require_integrals(len(functions.chosen))
    mean_field = hartree_fock(system, density_fit)
    if system.given_space is None:
        spaces = chosen_spaces(system, mean_field, functions)
    else:
        spaces = given_spaces(system)
    orbitals = _localized(system, mean_field, functions, spaces)
    with explaining_bonds(system):
        require(list(map(len, orbitals.members)))
    if functions.selective and not system.cuts_bonds:
        _warn_if_short(functions.sizes(system), orbitals)
    return orbitals


def _warn_if_short(named: list[int], orbitals: Orbitals) -> None:
    for m, (count, members) in enumerate(zip(named, orbitals.members, strict=True)):
        if len(members) < count:
            warnings.warn(
                f"fragment {m} gets {len(members)} of the {count} orbitals that `active` (--active)"
                " names on it, as the mean field shares the others with a neighbour; give each"
                " fragment's `charges` and `spins` (--charges, --spins), or join the two",
                RuntimeWarning,
                stacklevel=4,
            )
            return


def _localized(system: System, mean_field: Any, functions: Functions, spaces: Spaces) -> Orbitals:
    """Doubly occupied, singly occupied and virtual orbitals, each localized among themselves."""
    molecule, atomic = system.molecule, functions.atomic
    own = [atomic.projection[np.isin(atomic.atoms, atoms)] for atoms in system.groups]

    def weights(space: Floats) -> list[Floats]:
        return [(x @ space).T @ (x @ space) for x in own]

    unpaired = None if system.spins is None else [abs(spin) for spin in system.spins]
    paired = None
    only_cores_frozen = not functions.selective and system.given_space is None
    if system.charges and unpaired and not system.cuts_bonds and only_cores_frozen:
        cores = [np.isin(atomic.atoms[atomic.core], atoms).sum() for atoms in system.groups]
        paired = ((np.subtract(system.electrons(system.charges), unpaired)) // 2 - cores).tolist()
    doubly = [spaces.doubly @ x for x in divided(weights(spaces.doubly), paired)]
    singly = [spaces.singly @ x for x in divided(weights(spaces.singly), unpaired)]
    on_own = [x @ part for x, part in zip(own, doubly, strict=True)]
    couplings = [(x @ spaces.virtual).T @ part for x, part in zip(own, on_own, strict=True)]
    shares = with_antibonds(weights(spaces.virtual), [x.T @ x for x in on_own], couplings)
    virtual = [spaces.virtual @ x for x in divided(shares)]

    covariant = molecule.intor("int1e_ovlp") @ mean_field.mo_coeff
    fock, moments = covariant * mean_field.mo_energy @ covariant.T, _moments(molecule)
    kinetic = molecule.intor("int1e_kin")
    columns, occupations, members, sectors = [], list[int](), [], []
    for m, parts in enumerate(zip(doubly, singly, virtual, strict=True)):
        sizes = [part.shape[1] for part in parts]
        if not sum(sizes):
            raise ValueError(
                f"fragment {m} is left without active orbitals, as they went to its neighbours;"
                " join it to one of them, or give `spins` to keep unpaired electrons apart"
            )
        columns.append(_signed(np.hstack([_canonical(x, fock, moments) for x in parts]), kinetic))
        members.append(list(range(len(occupations), len(occupations) + sum(sizes))))
        occupations += np.repeat([2, 1, 0], sizes).tolist()
        down = (system.spins[m] if system.spins else molecule.spin) < 0
        sectors.append((sizes[0] + sizes[1] * (not down), sizes[0] + sizes[1] * down))
    charges = None if system.cuts_bonds else system.charges
    whole = spaces.frozen, np.hstack(columns), spaces.unused
    return Orbitals(system, mean_field, *whole, occupations, members, sectors, charges)


def _canonical(orbitals: Floats, fock: Floats, moments: Floats) -> Floats:
    """Eigenvectors of `fock` within a space, and of `moments` where they are degenerate."""
    energies, mixing = np.linalg.eigh(orbitals.T @ fock @ orbitals)
    levels = np.split(orbitals @ mixing, np.flatnonzero(np.diff(energies) > 1e-6) + 1, axis=1)
    return np.hstack([x @ np.linalg.eigh(x.T @ moments @ x)[1] for x in levels])


def _signed(orbitals: Floats, kinetic: Floats) -> Floats:
    """Signs that do not depend on where a fragment lies, so that copies get equal integrals."""
    matrix, signs = orbitals.T @ kinetic @ orbitals, np.ones(orbitals.shape[1])
    for p in range(1, len(signs)):
        q = abs(matrix[p, :p]).round(5).argmax()
        signs[p] = signs[q] * np.copysign(1, matrix[p, q])
    return orbitals * signs


def _moments(molecule: gto.Mole) -> Floats:
    """A second moment along the principal axes of the nuclei, which has their mirror planes."""
    charges, positions = molecule.atom_charges(), molecule.atom_coords()
    centre = charges @ positions / charges.sum()
    axes = np.linalg.eigh((positions - centre).T * charges @ (positions - centre))[1]
    with molecule.with_common_origin(centre):
        return np.tensordot((axes * [1, 0.4, 0] @ axes.T).ravel(), molecule.intor("int1e_rr"), 1)
