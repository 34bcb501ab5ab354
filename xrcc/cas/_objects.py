"""PySCF's CASCI and CASSCF, with this solver and the orbitals of `models.active_space`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import lib, mcscf, scf

from xrcc._base.checks import Floats
from xrcc.cas._forces import CASCIGradients
from xrcc.cas._solver import Solver
from xrcc.models._active_space.limits import require_fragments
from xrcc.models._active_space.models import THRESHOLD
from xrcc.models._active_space.orbitals import Orbitals, fragment_orbitals
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.system import read_system


def CASCI(
    mf: Any,
    fragments: Sequence[Sequence[int]] | None = None,
    active: str | Sequence[str] | None = None,
    order: str | int = "SD",
    threshold: float = THRESHOLD,
    *,
    charges: Sequence[int] | None = None,
    spins: Sequence[int] | None = None,
    **options: Any,
) -> Any:
    """PySCF's CASCI object on a converged restricted mean field, ready to run.

    `fragments`, `active`, `charges` and `spins` are those of `models.active_space`. The rest are
    those of `Solver`.
    """
    orbitals = _orbitals(mf, fragments, active, charges, spins, threshold, options)
    mc = from_orbitals(orbitals, False, order, threshold, **options)
    recipe = orbitals.system.groups, active, charges, spins, threshold, options
    mc._fragment_orbitals = lambda mean_field: _coefficients(_orbitals(mean_field, *recipe))
    return lib.set_class(mc, (_Relocalizing, type(mc)), type(mc).__name__)


def CASSCF(
    mf: Any,
    fragments: Sequence[Sequence[int]] | None = None,
    active: str | Sequence[str] | None = None,
    order: str | int = "SD",
    threshold: float = THRESHOLD,
    *,
    charges: Sequence[int] | None = None,
    spins: Sequence[int] | None = None,
    **options: Any,
) -> Any:
    """PySCF's CASSCF object, with the arguments of `CASCI`."""
    orbitals = _orbitals(mf, fragments, active, charges, spins, threshold, options)
    return from_orbitals(orbitals, True, order, threshold, **options)


def from_orbitals(orbitals: Orbitals, optimized: bool, *arguments: Any, **options: Any) -> Any:
    """A CASSCF if the orbitals are to be `optimized`, or a CASCI. The rest is for `Solver`."""
    mean_field = orbitals.mean_field
    if mean_field.mol.symmetry:  # The orbitals of fragments belong to no irrep.
        mean_field = mean_field.copy()
        mean_field.mol = mean_field.mol.copy().set(symmetry=False)
    electrons = tuple(np.sum(orbitals.sectors, axis=0).tolist())
    mc = (mcscf.CASSCF if optimized else mcscf.CASCI)(
        mean_field, orbitals.active.shape[1], electrons
    )
    mc.fcisolver = Solver(orbitals.members, *arguments, electrons=orbitals.sectors, **options)
    mc.fcisolver.mol, mc.mo_coeff = mc.mol, _coefficients(orbitals)
    return mc


class _Relocalizing:
    """PySCF's CASCI takes the canonical orbitals at each new geometry, and for its forces."""

    _scf: Any
    _fragment_orbitals: Any

    def kernel(self, mo_coeff: Any = None, ci0: Any = None, *rest: Any, **more: Any) -> Any:
        if mo_coeff is self._scf.mo_coeff:
            mo_coeff = self._fragment_orbitals(self._scf)
            self.ci = ci0 = None  # Its orbitals may have had other signs, or another order.
        return super().kernel(mo_coeff, ci0, *rest, **more)  # type: ignore[misc]

    def Gradients(self) -> CASCIGradients:
        return CASCIGradients(self)

    nuc_grad_method = Gradients


def _orbitals(
    mf: Any,
    fragments: Any,
    active: Any,
    charges: Any,
    spins: Any,
    threshold: Any,
    options: dict[str, Any],
) -> Orbitals:
    if not isinstance(mf, scf.hf.SCF):
        raise TypeError(f"expected a PySCF mean field that has run, not {type(mf).__name__}")
    recipe = Recipe.checked(threshold, options.get("max_states"), 0)
    system = read_system(mf, None, fragments, charges, spins)
    return fragment_orbitals(system, active, lambda sizes: require_fragments(sizes, recipe))


def _coefficients(orbitals: Orbitals) -> Floats:
    return np.hstack([orbitals.frozen, orbitals.active, orbitals.unused])
