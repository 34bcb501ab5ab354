"""The forces of CASCI, which PySCF has for canonical orbitals only, and those of MC-PDFT."""

import functools
from typing import Any

import numpy as np
from pyscf import scf
from pyscf.grad import casci

from xrcc._base.checks import Integers
from xrcc.cas._solution import Wavefunction

# A canonical orbital with less weight than this outside a space lies in it.
_OUTSIDE = 1e-9


class CASCIGradients(casci.Gradients):  # type: ignore[misc]
    """PySCF's, with the state turned to the canonical orbitals that span the active space."""

    def __init__(self, mc: Any) -> None:
        mean_field = mc._scf
        if mc.mol.spin or isinstance(mean_field, scf.hf.KohnShamDFT) or hasattr(mc, "with_df"):
            raise NotImplementedError(
                "PySCF has the forces of CASCI for RHF without density fitting only;"
                " use xrcc.cas.CASSCF"
            )
        _canonical_order(mc)
        super().__init__(mc)

    def grad_elec(self, mo_coeff: Any = None, ci: Any = None, *rest: Any, **more: Any) -> Any:
        mc, mean_field = self.base, self.base._scf.copy()
        order, active = _canonical_order(mc), slice(mc.ncore, mc.ncore + mc.ncas)
        for name in "mo_coeff", "mo_energy", "mo_occ":
            setattr(mean_field, name, np.asarray(getattr(mean_field, name))[..., order])
        turn = mc.mo_coeff[:, active].T @ mean_field.get_ovlp() @ mean_field.mo_coeff[:, active]
        ci = mc.fcisolver.transform_ci_for_orbital_rotation(mc.ci, mc.ncas, mc.nelecas, turn)
        canonical = self.copy()
        canonical.base = mc.copy().set(_scf=mean_field, mo_coeff=mean_field.mo_coeff, ci=ci)
        return casci.grad_elec(canonical, mean_field.mo_coeff, ci, *rest, **more)


def refuse_pdft_forces() -> None:
    """Make PySCF's MC-PDFT objects refuse forces by cause if they hold a state of ours.

    PySCF makes those objects anew, not from our class, and after `energy_tot()` alone it would fail
    on a missing attribute before it asks the solver anything. Other states are not affected.
    """
    try:
        from pyscf.mcpdft.mcpdft import _PDFT
    except ImportError:  # An older PySCF has no MC-PDFT.
        return
    original = _PDFT.nuc_grad_method

    @functools.wraps(original)
    def nuc_grad_method(pdft: Any, *rest: Any, **more: Any) -> Any:
        if isinstance(pdft.ci, Wavefunction):
            raise NotImplementedError(
                "xrcc.cas.Solver has no CI vector, whose response the forces of MC-PDFT need;"
                " optimize the geometry with CASSCF's forces, and take the MC-PDFT energy there"
            )
        return original(pdft, *rest, **more)

    _PDFT.nuc_grad_method = _PDFT.Gradients = nuc_grad_method


def _canonical_order(mc: Any) -> Integers:
    """The mean field's orbitals that span the frozen space, then the active one, then the rest."""
    overlaps = mc.mo_coeff.T @ mc._scf.get_ovlp() @ mc._scf.mo_coeff
    spaces = np.split(overlaps**2, [mc.ncore, mc.ncore + mc.ncas])
    weights = np.array([space.sum(axis=0) for space in spaces])
    if weights.max(axis=0).min() < 1 - _OUTSIDE:
        raise NotImplementedError(
            "PySCF's forces of CASCI need an active space of canonical orbitals, and this one was"
            " projected from atomic functions; use xrcc.cas.CASSCF, or leave out `active`"
        )
    return np.argsort(weights.argmax(axis=0), kind="stable")
