"""Self-consistent fields: converging our own, and checking a user's."""

from typing import Any

import numpy as np
from pyscf import gto, scf

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._chemistry.molecule import formula

# Below this eigenvalue of an overlap matrix, its inverse loses more digits than we can spare.
DEPENDENT = 1e-7


def restricted(molecule: gto.Mole) -> Any:
    """A quiet RHF, or ROHF with all unpaired spins up, that has not been run."""
    kind = scf.rohf.ROHF if molecule.spin else scf.hf.RHF
    return kind(molecule).set(verbose=0, chkfile=None)


def converged(solver: Any, gradient: float, remedy: str, guess: Floats | None = None) -> Any:
    """Any SCF of PySCF's, run to this orbital gradient by DIIS, or else by Newton's method.

    PySCF drops combinations of basis functions whose overlap eigenvalue is under 1e-6, so there
    may be fewer orbitals than functions. `remedy` ends the message if it does not converge.
    """
    solver.run(guess, conv_tol=1e-11, conv_tol_grad=gradient, max_cycle=200, chkfile=None)
    if not solver.converged:
        # At PySCF's own tolerances, which bound squares, the steps end near a gradient of 1e-7.
        newton = solver.newton().set(max_cycle=50, ah_conv_tol=1e-20, ah_lindep=1e-20)
        solver = newton.run(solver.mo_coeff, solver.mo_occ).undo_soscf()
    _check_independent(solver)
    if not solver.converged:
        raise ConvergenceError(f"the SCF of {formula(solver.mol)} did not converge; {remedy}")
    return solver


def checked_mean_field(mean_field: Any, *, must_converge: bool = True) -> Any:
    """A user's mean field, if it is restricted and has a Hamiltonian that does not depend on it."""
    orbitals, occupations = mean_field.mo_coeff, mean_field.mo_occ
    if orbitals is None or occupations is None:
        raise ValueError("the mean field has no orbitals; has its kernel() been called?")
    if (
        np.ndim(occupations) != 1
        or len(orbitals) != mean_field.mol.nao
        or np.iscomplexobj(orbitals)
    ):
        raise ValueError("the mean field must be real and restricted: RHF, ROHF, RKS or ROKS")
    if must_converge and not np.isin(occupations, (0, 1, 2)).all():
        raise ValueError("the mean field has fractional occupations")
    if must_converge and not mean_field.converged:
        raise ValueError("the mean field has not converged")
    if hasattr(mean_field, "with_solvent"):
        raise ValueError("the mean field has a solvent model, which the Hamiltonian cannot hold")
    _check_independent(mean_field)
    return mean_field


def _check_independent(mean_field: Any) -> None:
    # Orthonormal orbitals that span an overlap eigenvalue s have coefficients of 1 / sqrt(s).
    largest = np.linalg.norm(mean_field.mo_coeff, 2, axis=(-2, -1)).max()
    if largest**2 * DEPENDENT > 1:
        raise ValueError(
            f"the basis of {formula(mean_field.mol)} is linearly dependent, with an overlap"
            f" eigenvalue of {largest**-2:.0e}, and the mean field has kept that orbital; choose a"
            " less diffuse basis, or let PySCF remove it"
        )
