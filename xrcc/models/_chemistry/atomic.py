"""Orthonormal functions of the atoms, by shell; and the cores among a molecule's orbitals."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg
from pyscf import gto, lo

from xrcc._base.checks import Floats, Integers
from xrcc.models._chemistry.bonds import atomic_numbers
from xrcc.models._chemistry.elements import period

# How many periods after its own number a shell fills: 3d in the fourth.
_DELAY = {"s": 0, "p": 0, "d": 1, "f": 2}
_NEVER = 99
# Valence orbitals have a weight of a few hundredths on the core functions. One with more than this
# holds part of a core.
_PART_OF_A_CORE = 0.1


class AtomicFunctions(NamedTuple):
    """Meta-Löwdin functions. `projection @ orbitals` gives orbitals as [function, orbital].

    A function has a label such as "0 C 2pz", and its shell fills `delays` periods after its atom's.
    """

    projection: Floats
    atoms: Integers
    labels: list[str]
    delays: Integers

    @property
    def core(self) -> np.ndarray:
        """Which lie in their atom's noble-gas core."""
        return self.delays < 0

    @property
    def valence(self) -> np.ndarray:
        """Which are of the shells that fill in their atom's period."""
        return self.delays == 0


def atomic_functions(molecule: gto.Mole) -> AtomicFunctions:
    """As many as the basis has. Cartesian shells give their spherical parts, and then the rest."""
    spherical, overlap = _spherical(molecule), molecule.intor("int1e_ovlp")
    with warnings.catch_warnings(action="ignore"):
        functions = lo.orth_ao(spherical, "meta_lowdin")
    named = spherical.ao_labels(fmt=False)
    atoms, delays = [atom for atom, *_ in named], _delays(molecule).tolist()
    # Without the numbers that tell a list's atoms apart.
    labels = [f"{atom} {molecule.atom_pure_symbol(atom)} {n}{m}" for atom, _, n, m in named]
    if molecule.nao > spherical.nao:
        to_cartesian, owners = molecule.cart2sph_coeff(), np.array(atoms)
        functions, blocks = to_cartesian @ functions, []
        for atom, (first, last) in enumerate(molecule.aoslice_by_atom()[:, 2:]):
            blocks.append(scipy.linalg.null_space(to_cartesian[first:last, owners == atom].T))
            atoms += [atom] * blocks[-1].shape[1]
        rest = scipy.linalg.block_diag(*blocks)
        rest -= functions @ (functions.T @ overlap @ rest)
        functions = np.hstack([functions, lo.orth.vec_lowdin(rest, overlap)])
        labels, delays = labels + [""] * rest.shape[1], delays + [_NEVER] * rest.shape[1]
    return AtomicFunctions(functions.T @ overlap, np.array(atoms), labels, np.array(delays))


def count_cores(molecule: gto.Mole) -> int:
    """The orbitals of the atoms' noble-gas cores, less those that potentials replace."""
    return int(np.sum(_delays(molecule) < 0))


def cores_first(occupied: Floats, energies: Floats, cores: Floats) -> tuple[Floats, Floats]:
    """Canonical orbitals in ascending order and their energies, with the atoms' cores put first.

    `cores` is the projection on the core functions. The cores are mostly the lowest orbitals, and
    then nothing changes. But O 2s lies below K 3p, and may mix with it: such orbitals are separated
    by their weights on the core functions, and each part is made canonical again.
    """
    overlaps = cores @ occupied
    reach = np.flatnonzero((overlaps**2).sum(axis=0) > _PART_OF_A_CORE).max(initial=-1) + 1
    if reach <= len(cores):
        return occupied, energies
    mixing = np.eye(len(energies))
    mixing[:reach, :reach] = np.linalg.svd(overlaps[:, :reach]).Vh.T
    parts = np.split(mixing, [len(cores)], axis=1)
    mixing = np.hstack([x @ np.linalg.eigh(x.T * energies @ x)[1] for x in parts])
    return occupied @ mixing, energies @ mixing**2


def _spherical(molecule: gto.Mole) -> gto.Mole:
    return molecule.copy(deep=False).set(cart=False, verbose=0, _nao=None)


def _delays(molecule: gto.Mole) -> Integers:
    periods = [period(number) for number in atomic_numbers(molecule)]
    return np.array(
        [
            int(shell[:-1]) + _DELAY.get(shell[-1], _NEVER) - periods[atom]
            for atom, _, shell, _ in _spherical(molecule).ao_labels(fmt=False)
        ]
    )
