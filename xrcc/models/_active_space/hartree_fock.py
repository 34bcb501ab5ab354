"""The restricted mean field of the whole system, from which the orbitals come."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import gto

from xrcc._base.checks import Floats
from xrcc.models._active_space.system import System
from xrcc.models._chemistry.mean_field import checked_mean_field, converged, restricted
from xrcc.models._chemistry.molecule import assembled, with_electrons


def hartree_fock(system: System, density_fit: bool = False) -> Any:
    """The user's mean field, checked; or else RHF, or ROHF with all unpaired spins up."""
    if system.mean_field is not None:
        return checked_mean_field(system.mean_field, must_converge=system.given_space is None)

    def solver(molecule: gto.Mole) -> Any:
        return restricted(molecule).density_fit() if density_fit else restricted(molecule)

    remedy = "check the charges and spins, or pass a converged PySCF mean field"
    return converged(solver(system.molecule), 1e-7, remedy, _guess(system, solver))


def _guess(system: System, solver: Callable[[gto.Mole], Any]) -> Floats | None:
    """Ions and radicals start from their own densities, so that the electrons stay with them."""
    whole, charges, spins = system.molecule, system.charges, system.spins
    if system.cuts_bonds or not charges or not spins or not any(charges + spins):
        return None
    density, ranges = np.zeros((2, whole.nao, whole.nao)), whole.aoslice_by_atom()[:, 2:]
    listed = zip(system.groups, charges, spins, system.electrons(charges), strict=True)
    for atoms, charge, spin, electrons in listed:
        if electrons:
            part = with_electrons(assembled((whole, atom) for atom in atoms), charge, abs(spin))
            own = np.concatenate([np.arange(*ranges[atom]) for atom in atoms])
            density[:, own[:, None], own] = solver(part).run().make_rdm1() / (1 if spin else 2)
    return density if whole.spin else density.sum(axis=0)
