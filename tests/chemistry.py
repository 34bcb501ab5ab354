"""Small molecules, and PySCF's answers for them."""

import functools

import numpy as np
from pyscf import fci, gto, scf

import xrcc


def molecule(atoms, basis="6-31g", **options):
    return gto.M(atom=atoms, basis=basis, verbose=0, parse_arg=False, **options)


def atoms(element, positions, basis="6-31g"):
    return [molecule([(element, position)], basis) for position in positions]


def turned(parts, rotation, shift=(0.3, -1.0, 2.0)):
    """The same fragments after a rigid motion."""
    return [
        part.set_geom_(part.atom_coords("Angstrom") @ rotation.T + shift, inplace=False)
        for part in parts
    ]


def pyscf_fci(parts):
    field = scf.RHF(functools.reduce(gto.conc_mol, parts)).run()
    return fci.FCI(field).set(conv_tol=1e-12).kernel()[0]


def build(geometry, **options):
    return xrcc.models.molecules(geometry, progress=False, **options)


def exact(hamiltonian):
    """The energy of an XR2' Hamiltonian with no truncation of the wavefunction."""
    return xrcc.fci(hamiltonian).energies[0]


def blocks(hamiltonian):
    """{fragments: dense block}."""
    return {
        tuple(fragments): shared.block.dense()
        for shared in hamiltonian._terms.blocks
        for fragments in shared.tuples.tolist()
    }


def triangle(degrees, first, second):
    """Three positions with this angle, and these sides, at the middle one."""
    angle = np.radians(degrees)
    return np.array([[first, 0, 0], [0, 0, 0], [second * np.cos(angle), second * np.sin(angle), 0]])
