"""The restricted mean field of the whole system, from which the orbitals come."""

from typing import Any

import numpy as np
from pyscf import gto, scf

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._active_space.system import System

# An eigenvalue of the overlap below this makes the orbitals' integrals unreliable.
_DEPENDENT = 1e-9


def hartree_fock(system: System) -> Any:
    """The user's mean field, checked; or else RHF, or ROHF with all unpaired spins up."""
    molecule = system.molecule
    if np.linalg.eigvalsh(molecule.intor("int1e_ovlp"))[0] < _DEPENDENT:
        raise ValueError("the basis is linearly dependent")
    if system.mean_field is not None:
        return _checked(system.mean_field)
    solver = _solver(molecule)
    solver.run(_guess(system), conv_tol=1e-11, conv_tol_grad=1e-7)
    if not solver.converged:
        solver = solver.newton().run(solver.mo_coeff, solver.mo_occ, conv_tol_grad=1e-6)
    if not solver.converged:
        raise ConvergenceError("Hartree-Fock did not converge; pass a converged PySCF mean field")
    return solver


def _solver(molecule: gto.Mole) -> Any:
    kind = scf.rohf.ROHF if molecule.spin else scf.hf.RHF
    return kind(molecule).set(verbose=0, chkfile=None, max_cycle=100)


def _guess(system: System) -> Floats | None:
    """Ions and radicals start from their own densities, so that the electrons stay with them."""
    whole, charges, spins = system.molecule, system.charges, system.spins
    if system.cuts_bonds or not charges or not spins or not any(charges + spins):
        return None
    density, ranges = np.zeros((2, whole.nao, whole.nao)), whole.aoslice_by_atom()[:, 2:]
    settings = {"basis": whole._basis, "ecp": whole._ecp, "cart": whole.cart, "unit": "Bohr"}
    for atoms, charge, spin in zip(system.groups, charges, spins, strict=True):
        listed = [whole._atom[atom] for atom in atoms]
        part = gto.M(
            atom=listed, charge=charge, spin=abs(spin), verbose=0, parse_arg=False, **settings
        )
        if max(part.nelec) > part.nao:
            raise ValueError(f"the basis of atoms {atoms[:10]} is too small for their electrons")
        if part.nelectron:
            own = np.concatenate([np.arange(*ranges[atom]) for atom in atoms])
            density[:, own[:, None], own] = _solver(part).run().make_rdm1() / (1 if spin else 2)
    return density if whole.spin else density.sum(axis=0)


def _checked(mean_field: Any) -> Any:
    orbitals, occupations = mean_field.mo_coeff, mean_field.mo_occ
    if orbitals is None or occupations is None:
        raise ValueError("the mean field has no orbitals; has its kernel() been called?")
    if (
        np.ndim(occupations) != 1
        or len(orbitals) != mean_field.mol.nao
        or np.iscomplexobj(orbitals)
    ):
        raise ValueError("the mean field must be real and restricted: RHF, ROHF, RKS or ROKS")
    if not np.isin(occupations, (0, 1, 2)).all():
        raise ValueError("the mean field has fractional occupations")
    if orbitals.shape[1] != len(orbitals):
        raise ValueError("the mean field has fewer orbitals than basis functions")
    if not mean_field.converged:
        raise ValueError("the mean field has not converged")
    if hasattr(mean_field, "with_solvent"):
        raise ValueError("the mean field has a solvent model, which the Hamiltonian cannot hold")
    return mean_field
