"""The orbitals of the whole system, sorted into frozen, active and unused ones."""

from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.active import Functions
from xrcc.models._active_space.localize import SHARED, divided
from xrcc.models._active_space.system import System
from xrcc.models._chemistry.atomic import cores_first

# With less than this of an unpaired electron on a fragment, its orbital there is unknown.
_TRACE = 0.05


class Spaces(NamedTuple):
    """AO coefficients. The active ones hold two, one and no electrons in the reference."""

    frozen: Floats
    doubly: Floats
    singly: Floats
    virtual: Floats
    unused: Floats

    @property
    def active(self) -> Floats:
        return np.hstack([self.doubly, self.singly, self.virtual])


def chosen_spaces(system: System, mean_field: Any, functions: Functions) -> Spaces:
    """As in AVAS, but with one active orbital for each function, and all singly occupied ones."""
    order = np.argsort(mean_field.mo_energy, kind="stable")
    orbitals, occupations = np.asarray(mean_field.mo_coeff)[:, order], mean_field.mo_occ[order]
    doubly, singly, virtual = (orbitals[:, occupations == count] for count in (2, 1, 0))
    if functions.selective:
        doubly, singly = _with_own_spins(system, functions, doubly, singly)

    def by_overlap(space: Floats) -> tuple[Floats, Floats]:
        overlaps = functions.chosen @ space
        values, vectors = np.linalg.eigh(overlaps.T @ overlaps)
        return values, space @ vectors

    virtual_values, virtual = by_overlap(virtual)
    outside = functions.outside(singly)
    room = len(functions.chosen) + outside.shape[1] - singly.shape[1]
    if (
        functions.selective
    ):  # Functions that are asked for by name are active even if they are cores.
        values, doubly = by_overlap(doubly)
        ranks = np.argsort(-np.concatenate([values, virtual_values]), kind="stable")
        frozen = len(values) - int(np.sum(ranks[: max(room, 0)] < len(values)))
    else:
        cores = functions.atomic.projection[functions.atomic.core]
        if (frozen := len(cores)) > doubly.shape[1]:
            raise ValueError(
                "too few electrons are paired to fill the cores; choose `active` by labels"
            )
        doubly = cores_first(doubly, mean_field.mo_energy[order][occupations == 2], cores)[0]
    unused = max(virtual.shape[1] - max(room - doubly.shape[1] + frozen, 0), 0)
    spaces = Spaces(
        doubly[:, :frozen], doubly[:, frozen:], singly, virtual[:, unused:], virtual[:, :unused]
    )
    functions.warn_if_added(outside)
    functions.warn_if_missed(spaces.active)
    return spaces


def _with_own_spins(
    system: System, functions: Functions, doubly: Floats, singly: Floats
) -> tuple[Floats, Floats]:
    """The same occupied space, with the unpaired electrons on the fragments that were given them.

    Hartree-Fock may spread a hole over several molecules, and over orbitals of unlike kinds.
    """
    if system.cuts_bonds or not system.charges or not system.spins or not singly.size:
        return doubly, singly
    atomic, unpaired = functions.atomic, np.abs(system.spins)
    own = [atomic.projection[np.isin(atomic.atoms, atoms)] for atoms in system.groups]
    # For each fragment, the shares of the unpaired electrons that fit it best.
    best = [np.linalg.svd(x @ singly, full_matrices=False) for x in own]
    shares = [x.S[:n].min(initial=1) ** 2 for x, n in zip(best, unpaired, strict=True)]
    if min(shares) > SHARED:
        return doubly, singly
    if shares[m := int(np.argmin(shares))] < _TRACE:
        raise ValueError(
            f"the mean field has only {shares[m]:.0%} of an unpaired electron on fragment {m},"
            " where `charges` and `spins` (--charges, --spins) put it; move it to where it costs"
            " least, or pass a PySCF mean field of the state that you mean"
        )
    occupied = np.hstack([doubly, singly])
    quotas = (np.add(system.electrons(system.charges), unpaired) // 2).tolist()
    parts = divided([(x @ occupied).T @ (x @ occupied) for x in own], quotas)
    # Within each fragment, the orbitals that resemble the singly occupied ones come first.
    turned = [occupied @ x @ np.linalg.svd(x[doubly.shape[1] :].T).U for x in parts]
    first, rest = zip(
        *(np.split(x, [n], 1) for x, n in zip(turned, unpaired, strict=True)), strict=True
    )
    return np.hstack(rest), np.hstack(first)


def given_spaces(system: System) -> Spaces:
    """Those of a CASCI or CASSCF object. Its natural orbitals are filled in order.

    Before it has run, they are the natural orbitals of its mean field within the active space.
    """
    cas, unpaired = system.given_space, abs(system.molecule.spin)
    frozen, active, unused = np.split(np.asarray(cas.mo_coeff), np.cumsum([cas.ncore, cas.ncas]), 1)
    has_state = cas.ci is not None and (hasattr(cas, "weights") or not isinstance(cas.ci, list))
    if has_state:
        density = cas.fcisolver.make_rdm1(cas.ci, cas.ncas, cas.nelecas)
    else:
        overlaps = active.T @ cas._scf.get_ovlp() @ cas._scf.mo_coeff
        density = overlaps * cas._scf.mo_occ @ overlaps.T
    natural = active @ np.linalg.eigh(-density)[1]
    paired = (sum(cas.nelecas) - unpaired) // 2
    if paired < 0 or paired + unpaired > cas.ncas:
        raise ValueError(f"the active space has no room for {unpaired} unpaired electrons")
    doubly, singly, virtual = np.split(natural, [paired, paired + unpaired], axis=1)
    return Spaces(frozen, doubly, singly, virtual, unused)
