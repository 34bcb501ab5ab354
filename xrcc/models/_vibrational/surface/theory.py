"""The electronic structure at one geometry. Positions are in bohr, and results in atomic units."""

import importlib.util
from typing import Any

import numpy as np
from pyscf import cc, dft, mp, scf
from pyscf.dft.dft_parser import parse_dft

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._chemistry.mean_field import converged
from xrcc.models._chemistry.molecule import make_molecule

_CORRELATED = ("mp2", "ccsd")
# The electric field whose central difference gives a correlated method's relaxed dipole.
_FIELD = 5e-4
# Fourth derivatives magnify the error of a gradient several hundred times.
_ORBITAL_GRADIENT = 2e-8
# CCSD converges as tightly, for the same reason.
_CCSD_CONVERGENCE = {"conv_tol": 1e-11, "conv_tol_normt": 1e-8, "max_cycle": 200}


class Theory:
    """A method and a basis set of PySCF's for a molecule; `grid` is the level of a DFT grid."""

    has_dipole = can_be_copied = True

    def __init__(
        self,
        elements: tuple[str, ...],
        method: str,
        basis: str,
        charge: int,
        unpaired: int,
        grid: int,
    ) -> None:
        self.elements, self.method, self.basis = elements, method, basis
        self.charge, self.unpaired, self.grid = charge, unpaired, grid
        self.identity: dict[str, Any] = vars(self).copy()  # the arguments
        self.name, self._is_dft = f"{method}/{basis}", method not in ("hf", *_CORRELATED)
        self.has_hessian = method not in _CORRELATED
        self.remedy = "Check the charge and the spin; a degenerate state has no force field"
        if self._is_dft:
            self.remedy = f"Raise `grid` (--grid) above {grid}; or c{self.remedy[1:]}"

    def check(self, positions: Floats) -> None:
        """Refuse, before any work, what PySCF cannot do."""
        if self._is_dft:
            _check_functional(self.method)
        self._molecule = make_molecule(
            self.elements, positions, self.basis, self.charge, self.unpaired
        )
        if self._molecule.ecp:
            self.identity["potentials"] = self._molecule.ecp
        # PySCF's hessian needs electrons of both spins.
        self.has_hessian &= min(self._molecule.nelec) > 0

    def gradient(self, positions: Floats) -> dict[str, Any]:
        """The energy and its gradient[atom, axis]."""
        return _with_gradient(self._solve(positions))

    def gradient_and_dipole(self, positions: Floats) -> dict[str, Any]:
        """The energy, its gradient, and the dipole about the origin."""
        solution = self._solve(positions)
        if self.method not in _CORRELATED:
            return _with_gradient(solution) | {"dipole": solution.dip_moment(unit="AU", verbose=0)}
        molecule = solution.mol
        dipole = molecule.atom_charges() @ molecule.atom_coords()
        for axis, field in enumerate(_FIELD * np.eye(3)):
            plus, minus = (self._solve(positions, sign * field).e_tot for sign in (1, -1))
            dipole[axis] -= (plus - minus) / (2 * _FIELD)
        return _with_gradient(solution) | {"dipole": dipole}

    def hessian(self, positions: Floats) -> dict[str, Any]:
        """The analytic hessian[atom, axis, atom, axis]."""
        return {"hessian": self._solve(positions).Hessian().kernel().transpose(0, 2, 1, 3)}

    def _solve(self, positions: Floats, field: Floats | None = None) -> Any:
        molecule = self._molecule.set_geom_(positions, unit="Bohr", inplace=False)
        if not self._is_dft:
            solution = (scf.uhf.UHF if self.unpaired else scf.RHF)(molecule)
        else:
            solution = (dft.UKS if self.unpaired else dft.RKS)(molecule, xc=self.method)
            solution.grids.level = self.grid
        if field is not None:
            core = solution.get_hcore() + np.tensordot(field, molecule.intor("int1e_r"), 1)
            solution.get_hcore = lambda *_: core
        remedy = "check the charge, the spin and the basis set"
        solution = converged(solution, _ORBITAL_GRADIENT, remedy)
        if self.method == "mp2":
            return mp.MP2(solution).set_frozen().run()
        if self.method == "ccsd":
            coupled = cc.CCSD(solution).set_frozen()
            coupled.run(**_CCSD_CONVERGENCE)
            if not coupled.converged:
                raise ConvergenceError(f"CCSD did not converge at one geometry; {remedy}")
            return coupled
        return solution


def _check_functional(name: str) -> None:
    try:
        functional, _, dispersion = parse_dft(name)
        known = any(dft.libxc.parse_xc(functional)[1])
    except (KeyError, ValueError, IndexError, RuntimeError):
        known = False
    if not known:
        raise ValueError(
            f"unknown method {name!r}: give hf, mp2, ccsd, xtb or a functional that PySCF supports"
        )
    if name.startswith("b2") or dft.libxc.is_nlc(functional):
        raise ValueError(f"{name!r} has nonlocal correlation, which is unsupported")
    if dispersion and importlib.util.find_spec("pyscf.dispersion") is None:
        raise ImportError(f"{name} needs its dispersion term: run pip install pyscf-dispersion")


def _with_gradient(solution: Any) -> dict[str, Any]:
    gradients = solution.nuc_grad_method()
    if hasattr(gradients, "grid_response"):
        gradients.grid_response = True  # The DFT grid moves with the atoms.
    return {"energy": solution.e_tot, "gradient": gradients.kernel()}
