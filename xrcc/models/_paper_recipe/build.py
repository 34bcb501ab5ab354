"""The driver: from fragments to their XR2' Hamiltonian.

1. Fragments with the same atoms, basis and shape, to 5e-6 angstrom, are copies of one kind. They
   share Hartree-Fock orbitals and states, turned to each copy's orientation.
2. Each distinct pair of neighbours is solved by FCI. A fragment's neighbours lie within 1.3 times
   the distance to its nearest; the closest pair of any two kinds counts too.
3. Each FCI vector is written in products of fragment states, and gives both fragments a density
   matrix in Fock space. A kind averages these: every kind of neighbour equally, and within it each
   pair by the probability that it draws out of the leading state. The average is symmetrized over
   the molecule's point group, or for an atom over inversion. For a chain this is the paper's
   average of left and right.
4. The eigenvectors above the threshold are the states, and the most probable is the reference.
5. A pair's block is S^-1 H in the products of these states, less the two monomers. Pairs that
   differ by a translation share it, as do molecules whose frames differ by one common rotation.
6. Where the overlap of two fragments' orbitals is under 1e-9 (its square, without charge
   transfer), the block is the Coulomb energy of their transition densities. For each two kinds,
   the pair of these that overlaps most is also built in full. If an element differs by more than
   1e-9 hartree, it keeps its full block and the next pair is checked.

Elements that change the total charge or Sz, or the parity under a mirror plane of a straight or
planar system, are exactly zero. The solver finds its symmetry from these zeros.
"""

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
