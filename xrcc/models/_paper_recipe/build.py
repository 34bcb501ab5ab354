"""The driver: from fragments to their XR2' Hamiltonian."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._parallel.workers import Workers
from xrcc.models._chemistry.molecule import formula
from xrcc.models._paper_recipe.arrangement import Arrangement
from xrcc.models._paper_recipe.blocks import Monomer, dimer_energy
from xrcc.models._paper_recipe.couplings import couple
from xrcc.models._paper_recipe.dipoles import dipole_operators
from xrcc.models._paper_recipe.geometry import Fragment
from xrcc.models._paper_recipe.ordering import Hops, warn_of_order
from xrcc.models._paper_recipe.selection import select, warn_of_new_directions
from xrcc.models._paper_recipe.shapes import Shape
from xrcc.models._paper_recipe.truncation import interactions, warn_of_threshold


class Recipe(NamedTuple):
    """The options that decide the numbers."""

    threshold: float
    charge_transfer: bool
    frozen_core: bool


def build(
    fragments: Sequence[Fragment],
    reference: Sequence[Fragment],
    recipe: Recipe,
    workers: Workers,
    arrange: Callable[[Sequence[Fragment], Sequence[Shape]], Arrangement] = Arrangement,
) -> Hamiltonian:
    """The Hamiltonian of `fragments`, in the states that are chosen at the `reference` geometry."""
    selection = select(reference, recipe.threshold, recipe.frozen_core, workers)
    arrangement = arrange(fragments, [states.kind.shape for states in selection.states])
    if len(arrangement.shapes) > len(selection.states):
        m = arrangement.kinds.index(len(selection.states))
        raise ValueError(
            f"fragment {m} ({formula(fragments[m].molecule)}) has no copy, with the same bond"
            " lengths and basis, in the geometry that the states are taken from"
        )
    if reference is not fragments and workers.rank == 0:
        warn_of_new_directions(selection, arrangement)
    kept = [
        (states if recipe.charge_transfer else states.neutral(),) for states in selection.states
    ]
    monomers = workers.map("monomer blocks", Monomer, kept)
    pairs = arrangement.pairs()
    couplings = couple(monomers, [pair for pair, _ in pairs], workers)

    charges = [monomer.charges.tolist() for monomer in monomers]
    hamiltonian = Hamiltonian(
        [len(charges[kind]) for kind in arrangement.kinds],
        charges=[charges[kind] for kind in arrangement.kinds],
    )
    for kind, monomer in enumerate(monomers):
        hamiltonian.add_shared(np.argwhere(np.equal(arrangement.kinds, kind)), monomer.block)
    hops = Hops(len(arrangement.kinds))
    contacts = {
        side.key: i for i, pair in enumerate(selection.contacts) for side in (pair, pair.reversed())
    }
    dimers = {}
    for pair, members in pairs:
        first, second = (monomers[kind] for kind in pair.kinds)
        block = couplings.blocks.pop(0).dense()
        hamiltonian.add_shared(members, block)
        hops.add(members, first, second, block)
        if pair.key in contacts:
            dimers[contacts[pair.key]] = dimer_energy(first, second, block)
    # Without charge transfer the pairs are meant to differ from FCI, whatever the threshold.
    checked = interactions(selection, monomers, dimers, workers) if recipe.charge_transfer else []
    sign_error = hops.sign_error(arrangement.order)
    if workers.rank == 0:
        if pairs:  # One state is exact for a fragment that is alone.
            warn_of_threshold(checked, monomers, recipe.threshold)
        warn_of_order(sign_error, arrangement.is_line)
    hamiltonian.operators.update(dipole_operators(monomers, arrangement))
    separated = np.array([monomer.separated_energy for monomer in monomers])
    hamiltonian.info.update(
        kind="electronic",
        fragments=", ".join(
            f"{count} {formula(m.kind.shape.molecule)} ({len(m.states)} states)"
            for kind, m in enumerate(monomers)
            if (count := arrangement.kinds.count(kind))
        ),
        probability_threshold=recipe.threshold,
        charge_transfer="on" if recipe.charge_transfer else "off",
        frozen_core="on" if recipe.frozen_core else "off",
        separated_energy=math.fsum(separated[arrangement.kinds]),
        full_blocks=len(pairs) - couplings.coulomb_count,
        coulomb_blocks=couplings.coulomb_count,
        coulomb_error=couplings.coulomb_error,
        sign_error_estimate=sign_error,
    )
    if dimers:
        hamiltonian.info["dimer_error"] = max(e - selection.energies[i] for i, e in dimers.items())
    if checked:
        hamiltonian.info["interaction_error"] = max(pair.error for pair in checked)
    return hamiltonian
