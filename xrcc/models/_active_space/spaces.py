"""The orbitals of the whole system, sorted into frozen, active and unused ones."""

from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.active import Functions
from xrcc.models._active_space.system import System
from xrcc.models._chemistry.atomic import cores_first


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


def chosen_spaces(mean_field: Any, functions: Functions) -> Spaces:
    """As in AVAS, but with as many active orbitals as there are functions."""
    order = np.argsort(mean_field.mo_energy, kind="stable")
    orbitals, occupations = np.asarray(mean_field.mo_coeff)[:, order], mean_field.mo_occ[order]
    doubly, singly, virtual = (orbitals[:, occupations == count] for count in (2, 1, 0))

    def by_overlap(space: Floats) -> tuple[Floats, Floats]:
        overlaps = functions.chosen @ space
        values, vectors = np.linalg.eigh(overlaps.T @ overlaps)
        return values, space @ vectors

    virtual_values, virtual = by_overlap(virtual)
    room = len(functions.chosen) - singly.shape[1]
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
    functions.warn_if_missed(spaces.active)
    return spaces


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
