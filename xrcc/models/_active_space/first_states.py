"""The sets of states that need no choosing."""

import math
from collections import defaultdict

import numpy as np

from xrcc.models._active_space.multiplets import (
    SURVIVES,
    Basis,
    Levels,
    Multiplets,
    Species,
    leading,
    rows,
)
from xrcc.models._active_space.reference import Reference

# A cation and an anion make a singlet and a triplet, either way round: so many excited states.
_PER_ION = 4


def first_states(reference: Reference, m: int, excited: int) -> Multiplets:
    """The reference of fragment m; for excited states also its lowest excitations and ions."""
    fragment, (own, _) = reference.fragments[m], reference.states[m]
    found = []
    for electrons in (own.electrons - 1, own.electrons, own.electrons + 1) if excited else ():
        count = excited + 1 if electrons == own.electrons else math.ceil(excited / _PER_ION)
        spins = [s for s in fragment.spins(electrons) if abs(s - own.twice_spin) <= 2]
        levels = [level for spin in spins for level in fragment.lowest(electrons, spin, count)]
        found += sorted(levels, key=lambda level: level[1].energies[0])[:count]
    return _behind_reference(reference, m, found)


def earlier_states(reference: Reference, m: int, earlier: Basis) -> Multiplets:
    """The reference of fragment m, and the states that it had in other integrals."""
    found = [
        (species, reference.fragments[m].within(species.sectors[0], vectors))
        for species, (_, vectors) in earlier.multiplets.items()
    ]
    return _behind_reference(reference, m, found)


def all_states(reference: Reference, m: int) -> Multiplets:
    """Every state of fragment m."""
    fragment = reference.fragments[m]
    found = [
        level
        for electrons in range(2 * fragment.n + 1)
        for spin in fragment.spins(electrons)
        for level in fragment.spectrum(electrons, spin).items()
    ]
    return _behind_reference(reference, m, found)


def _behind_reference(
    reference: Reference, m: int, found: list[tuple[Species, Levels]]
) -> Multiplets:
    """The reference, and after it what `found` adds."""
    own, state = reference.states[m]
    grouped = defaultdict(list, {own: [Levels(state.energies[:0], state.vectors[:0])]})
    for species, levels in found:
        grouped[species].append(levels)
    multiplets = {s: _joined(listed) for s, listed in grouped.items()}
    vectors = multiplets[own].vectors
    along = np.tensordot(rows(vectors) @ rows(state.vectors).T, state.vectors, 1)
    others = leading(vectors - along, SURVIVES)
    rest = reference.fragments[m].within(own.sectors[0], others)
    return multiplets | {own: _joined([state, rest])}


def _joined(listed: list[Levels]) -> Levels:
    return Levels(*map(np.concatenate, zip(*listed, strict=True)))
