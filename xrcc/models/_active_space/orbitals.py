"""Orthonormal fragment orbitals, in which Hartree-Fock is a product of fragment states."""

import io
import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, lo, scf
from pyscf.tools import molden

from xrcc._base.atomic import replacing
from xrcc._base.checks import Floats
from xrcc.models._active_space.active import Functions
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.localize import divided, with_antibonds
from xrcc.models._active_space.system import System


@dataclass(frozen=True)
class Orbitals:
    """AO coefficients. Fragment m has the columns active[:, members[m]], filled by sectors[m]."""

    mean_field: Any
    frozen: Floats
    active: Floats
    occupations: list[int]
    members: list[list[int]]
    sectors: list[tuple[int, int]]
    charges: list[int] | None

    def integrals(self) -> Integrals:
        """Those of the active orbitals, in the field of the frozen ones. None is density-fitted."""
        molecule, active = self.mean_field.mol, self.active
        bare, density = self.mean_field.get_hcore(), 2 * self.frozen @ self.frozen.T
        stored = getattr(self.mean_field, "_eri", None)
        if stored is None:
            coulomb, exchange = scf.hf.get_jk(molecule, density)
        else:
            coulomb, exchange = scf.hf.dot_eri_dm(stored, density, hermi=1)
        field = coulomb - exchange / 2
        with molecule.with_common_origin((0, 0, 0)):
            position = molecule.intor("int1e_r")
        nuclei = molecule.atom_charges() @ molecule.atom_coords()
        alpha, beta = np.sum(self.sectors, axis=0).tolist()
        return Integrals(
            active.T @ (bare + field) @ active,
            ao2mo.restore(
                4, ao2mo.full(molecule if stored is None else stored, active), active.shape[1]
            ),
            float(self.mean_field.energy_nuc() + np.vdot(density, bare + field / 2)),
            (alpha, beta),
            active.T @ position @ active,
            nuclei - np.tensordot(position, density),
        )

    def write_molden(self, path: str | os.PathLike[str]) -> None:
        """The active orbitals, each with its fragment as its symmetry label: F0, F1 and so on."""
        molecule, text = self.mean_field.mol, io.StringIO()
        if max(molecule.bas_angular(shell) for shell in range(molecule.nbas)) > 4:
            raise ValueError("the Molden format has no functions beyond g")
        labels = [f"F{m}" for m, listed in enumerate(self.members) for _ in listed]
        molden.header(molecule, text)
        molden.orbital_coeff(molecule, text, self.active, symm=labels, occ=self.occupations)
        with replacing(path) as file:
            data = memoryview(text.getvalue().encode())
            while data:
                data = data[file.write(data) :]


def fragment_orbitals(system: System, mean_field: Any, functions: Functions) -> Orbitals:
    """Doubly occupied, singly occupied and virtual orbitals, each localized among themselves."""
    molecule = system.molecule
    overlap = molecule.intor("int1e_ovlp")
    with warnings.catch_warnings(action="ignore"):
        # [orthonormal atomic function, AO]
        atomic = lo.orth_ao(molecule, "meta_lowdin", s=overlap).T @ overlap
    frozen, spaces = _active_spaces(mean_field, atomic, functions)
    owner = np.array([label[0] for label in molecule.ao_labels(fmt=False)])
    own = [atomic[np.isin(owner, atoms)] for atoms in system.groups]

    def weights(space: Floats) -> list[Floats]:
        return [(x @ space).T @ (x @ space) for x in own]

    unpaired = None if system.spins is None else [abs(spin) for spin in system.spins]
    paired = None
    if system.charges and unpaired and not system.cuts_bonds and not functions.by_label:
        counts = zip(system.electrons(system.charges), unpaired, functions.cores, strict=True)
        paired = [(count - single) // 2 - cores for count, single, cores in counts]
    doubly = [spaces[0] @ x for x in divided(weights(spaces[0]), paired)]
    singly = [spaces[1] @ x for x in divided(weights(spaces[1]), unpaired)]
    on_own = [x @ part for x, part in zip(own, doubly, strict=True)]
    couplings = [(x @ spaces[2]).T @ part for x, part in zip(own, on_own, strict=True)]
    shares = with_antibonds(weights(spaces[2]), [x.T @ x for x in on_own], couplings)
    virtual = [spaces[2] @ x for x in divided(shares)]

    covariant, kinetic = overlap @ mean_field.mo_coeff, molecule.intor("int1e_kin")
    fock, moments = covariant * mean_field.mo_energy @ covariant.T, _moments(molecule)
    columns, occupations, members, sectors = [], list[int](), [], []
    for m, parts in enumerate(zip(doubly, singly, virtual, strict=True)):
        sizes = [part.shape[1] for part in parts]
        if not sum(sizes):
            raise ValueError(
                f"fragment {m} is left without orbitals, as its bonds went to its neighbours;"
                " join it to one of them, or give `spins` to keep unpaired electrons apart"
            )
        columns.append(_signed(np.hstack([_canonical(x, fock, moments) for x in parts]), kinetic))
        members.append(list(range(len(occupations), len(occupations) + sum(sizes))))
        occupations += np.repeat([2, 1, 0], sizes).tolist()
        down = (system.spins[m] if system.spins else molecule.spin) < 0
        sectors.append((sizes[0] + sizes[1] * (not down), sizes[0] + sizes[1] * down))
    charges = None if system.cuts_bonds else system.charges
    return Orbitals(mean_field, frozen, np.hstack(columns), occupations, members, sectors, charges)


def _active_spaces(
    mean_field: Any, atomic: Floats, functions: Functions
) -> tuple[Floats, list[Floats]]:
    """The frozen orbitals; and the active ones that hold two, one and no electrons."""
    order = np.argsort(mean_field.mo_energy, kind="stable")
    orbitals, occupations = np.asarray(mean_field.mo_coeff)[:, order], mean_field.mo_occ[order]
    doubly, singly, virtual = (orbitals[:, occupations == count] for count in (2, 1, 0))
    target = atomic[np.concatenate(functions.by_fragment)]
    cores = sum(functions.cores)
    if cores > doubly.shape[1]:
        raise ValueError(
            "too few electrons are paired to fill the cores; choose `active` by labels"
        )

    def by_overlap(space: Floats) -> tuple[Floats, Floats]:
        values, vectors = np.linalg.eigh((target @ space).T @ (target @ space))
        return values, space @ vectors

    # As in AVAS, but with as many active orbitals as there are functions.
    virtual_values, virtual = by_overlap(virtual)
    room = len(target) - singly.shape[1]
    if functions.by_label:
        values, doubly = by_overlap(doubly)
        ranks = np.argsort(-np.concatenate([values, virtual_values]), kind="stable")
        cores = len(values) - int(np.sum(ranks[: max(room, 0)] < len(values)))
    inactive = virtual.shape[1] - max(room - doubly.shape[1] + cores, 0)
    return doubly[:, :cores], [doubly[:, cores:], singly, virtual[:, max(inactive, 0) :]]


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
