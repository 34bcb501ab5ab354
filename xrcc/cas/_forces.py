"""The forces of CASCI, which PySCF has for canonical Hartree-Fock orbitals only."""

from typing import Any

import numpy as np
from pyscf import scf
from pyscf.grad import casci

from xrcc._base.checks import Integers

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
