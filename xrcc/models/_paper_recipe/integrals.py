"""The Hamiltonian of the active electrons of one or two fragments, with their cores frozen."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from pyscf import ao2mo, gto, scf

from xrcc._base.checks import Floats
from xrcc.models._chemistry.mean_field import DEPENDENT
from xrcc.models._paper_recipe.advice import OTHER_BUILDER


class Orbitals(NamedTuple):
    """A fragment in its place: its molecule, and its orbitals as [atomic orbital, orbital]."""

    molecule: gto.Mole
    frozen: Floats
    active: Floats


class Integrals(NamedTuple):
    """Over the active orbitals of two fragments, `sizes` of each, which are not orthogonal.

    `repulsion` is (pq|rs); `core` and `constant` include the nuclei and the frozen electrons.
    """

    sizes: tuple[int, int]
    constant: float
    overlap: Floats
    core: Floats
    repulsion: Floats


def active_integrals(*fragments: Orbitals) -> Integrals:
    """The integrals of a dimer, or of one fragment beside a second that has no orbitals."""
    molecule = functools.reduce(gto.conc_mol, [part.molecule for part in fragments])
    frozen = scipy.linalg.block_diag(*[part.frozen for part in fragments])
    active = scipy.linalg.block_diag(*[part.active for part in fragments])
    metric = molecule.intor("int1e_ovlp")
    everything = np.hstack([frozen, active])
    if (smallest := np.linalg.eigvalsh(everything.T @ metric @ everything)[0]) < DEPENDENT:
        raise ValueError(
            f"the orbitals of two fragments are linearly dependent (overlap eigenvalue"
            f" {smallest:.0e}): the fragments are too close, or the basis is too diffuse;"
            f" for close fragments, use {OTHER_BUILDER}"
        )
    projector = frozen @ np.linalg.solve(frozen.T @ metric @ frozen, frozen.T)
    # Antisymmetry removes from each active orbital its part in the other fragment's core.
    active = active - projector @ metric @ active
    repulsion = molecule.intor("int2e", aosym="s8")
    coulomb, exchange = scf.hf.dot_eri_dm(repulsion, projector, hermi=1)
    bare = scf.hf.get_hcore(molecule)
    screened = bare + 2 * coulomb - exchange
    size, first = active.shape[1], fragments[0].active.shape[1]
    return Integrals(
        (first, size - first),
        float(molecule.energy_nuc() + np.vdot(projector, bare + screened)),
        active.T @ metric @ active,
        active.T @ screened @ active,
        ao2mo.full(repulsion, active, compact=False).reshape((size,) * 4),
    )
