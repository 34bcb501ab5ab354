"""The electronic structure at one geometry. Positions are in bohr, and results in atomic units."""

import importlib.util
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pyscf import cc, dft, gto, mp, scf
from pyscf.dft.dft_parser import parse_dft

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError

_CORRELATED = ("mp2", "ccsd")
# The electric field whose central difference gives a correlated method's relaxed dipole.
_FIELD = 5e-4


class Theory(NamedTuple):
    """A method and a basis set for a molecule; `grid` is PySCF's level of a DFT grid."""

    elements: tuple[str, ...]
    method: str
    basis: str
    charge: int
    unpaired: int
    grid: int

    @property
    def has_hessian(self) -> bool:
        return self.method not in _CORRELATED

    def check(self, positions: Floats) -> None:
        """Refuse, before any work, what PySCF cannot do."""
        electrons = sum(map(gto.charge, self.elements)) - self.charge
        if electrons < max(self.unpaired, 1) or (electrons - self.unpaired) % 2:
            raise ValueError(
                f"{electrons} electrons cannot have {self.unpaired} unpaired;"
                " give the charge and the number of unpaired electrons"
            )
        if self.method not in ("hf", *_CORRELATED):
            _check_functional(self.method)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._molecule(positions)
        except (RuntimeError, KeyError, ValueError) as error:
            cause = " ".join(str(error).split())
            raise ValueError(f"PySCF cannot use the basis set {self.basis!r}: {cause}") from None

    def gradient(self, positions: Floats) -> dict[str, Any]:
        """The energy and its gradient[atom, axis]."""
        return _with_gradient(self._solve(positions))

    def gradient_and_dipole(self, positions: Floats) -> dict[str, Any]:
        """Those, and the dipole about the origin."""
        solution = self._solve(positions)
        if self.has_hessian:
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

    def _molecule(self, positions: Floats) -> Any:
        heavy = {e for e in self.elements if gto.charge(e) > 18 and _has_ecp(self.basis, e)}
        return gto.M(
            atom=list(zip(self.elements, positions, strict=True)),
            unit="bohr",
            basis=self.basis,
            ecp=dict.fromkeys(heavy, self.basis),
            charge=self.charge,
            spin=self.unpaired,
            verbose=0,
        )

    def _solve(self, positions: Floats, field: Floats | None = None) -> Any:
        molecule = self._molecule(positions)
        if self.method in ("hf", *_CORRELATED):
            solution = (scf.uhf.UHF if self.unpaired else scf.RHF)(molecule)
        else:
            solution = (dft.UKS if self.unpaired else dft.RKS)(molecule, xc=self.method)
            solution.grids.level = self.grid
        if field is not None:
            core = solution.get_hcore() + np.tensordot(field, molecule.intor("int1e_r"), 1)
            solution.get_hcore = lambda *_: core
        # Fourth derivatives magnify the error of a gradient several hundred times.
        solution.run(conv_tol=1e-11, conv_tol_grad=2e-8, max_cycle=200, chkfile=None)
        _require_converged(solution, "the SCF")
        if self.method == "mp2":
            return mp.MP2(solution).set_frozen().run()
        if self.method == "ccsd":
            coupled = cc.CCSD(solution).set_frozen()
            coupled.run(conv_tol=1e-11, conv_tol_normt=1e-8, max_cycle=200)
            return _require_converged(coupled, "CCSD")
        return solution


Calculation = Callable[[Theory, Floats], dict[str, Any]]


def _check_functional(name: str) -> None:
    try:
        functional, _, dispersion = parse_dft(name)
        known = any(dft.libxc.parse_xc(functional)[1])
    except (KeyError, ValueError, IndexError, RuntimeError):
        known = False
    if not known:
        raise ValueError(
            f"unknown method {name!r}: give hf, mp2, ccsd or a functional that PySCF supports"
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


def _require_converged(solution: Any, what: str) -> Any:
    if not solution.converged:
        raise ConvergenceError(
            f"{what} did not converge at one geometry; check the charge, the spin and the basis set"
        )
    return solution


def _has_ecp(basis: str, element: str) -> bool:
    try:
        return bool(gto.basis.load_ecp(basis, element))
    except (RuntimeError, OSError):
        return False
