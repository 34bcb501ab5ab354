"""From a fragment's reduced density matrix to its most probable states."""

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import Sector
from xrcc.models._active_space.multiplets import Basis, Levels, Species
from xrcc.models._active_space.side import Density, Side

# Probabilities this close, relative to their size, belong to one degenerate level.
DEGENERATE = 1e-3

Blocks = list[tuple[Sector, Floats]]  # [root, state of that sector, state of another fragment]
Directions = dict[Species, Floats]  # [candidate, state to keep], orthogonal to the reference


def reduced(basis: Basis, blocks: Blocks, bras: Blocks | None = None) -> Density:
    """The density of wave functions; with `bras`, the transition density from them to those."""
    density = {s: np.zeros((len(e),) * 2) for s, (e, _) in basis.multiplets.items()}
    for (sector, block), (_, bra) in zip(blocks, bras or blocks, strict=True):
        for species, place in basis.places[sector].items():
            product = (block[:, place] @ bra[:, place].mT).sum(axis=0)
            density[species] += product / (species.twice_spin + 1)
    return density


def most_probable(
    side: Side, density: Density, threshold: float, most: int
) -> tuple[Directions, float]:
    """The eigenvectors of `density` above the threshold, and the highest eigenvalue left out.

    With the reference they make at `most` so many states.
    """
    first = side.overlap(side.own)[:, :1]
    others = np.eye(len(first)) - first @ first.T
    density = density | {side.own: others @ density[side.own] @ others - first @ first.T}
    spectra = {s: np.linalg.eigh(x) for s, x in density.items() if x.trace() > 0 or s == side.own}
    listed = [(p, s.twice_spin + 1) for s, (values, _) in spectra.items() for p in values if p > 0]
    cut = _cut(sorted(listed, reverse=True), threshold, most - side.own.twice_spin - 1)
    directions = {s: natural[:, values >= cut] for s, (values, natural) in spectra.items()}
    return directions, max((p for p, _ in listed if p < cut), default=0.0)


def missing(side: Side, density: Density, floor: float) -> Directions:
    """The directions outside the known states whose probability exceeds `floor`."""
    found = {}
    for species, matrix in density.items():
        if (outside := side.outside(species, matrix)).trace() > floor:
            values, natural = np.linalg.eigh(outside)
            if values[-1] > floor:
                found[species] = natural[:, values > floor]
    return found


def with_known(side: Side, new: Directions) -> Directions:
    """The known states, and `new` ones outside them."""
    joined = {}
    for species in side.known.multiplets.keys() | new.keys():
        known = side.overlap(species)
        # The probabilities of the new ones are small, and their rounding errors large.
        both = np.hstack([known, new.get(species, known[:, :0])])
        joined[species] = np.linalg.qr(both)[0][:, int(species == side.own) :]
    return joined


def spanned(side: Side, directions: Directions) -> Basis:
    """The reference, and after it the eigenstates of the fragment within `directions`."""
    kept = {}
    for species in sorted(directions, key=lambda species: (species != side.own, species)):
        (energies, vectors), natural = side.candidates.multiplets[species], directions[species]
        levels, mixing = np.linalg.eigh(natural.T * energies @ natural)
        natural = natural @ mixing
        if species == side.own:
            natural = np.hstack([side.overlap(species)[:, :1], natural])
            levels = np.append(side.energy, levels)
        if len(levels):
            kept[species] = Levels(levels, np.tensordot(natural.T, vectors, 1))
    return Basis(side.known.n, kept)


def _cut(descending: list[tuple[float, int]], threshold: float, room: int) -> float:
    """The lowest probability to keep, of (probability, states); no level is split."""
    cut, level_above = np.inf, np.inf
    for probability, states in descending:
        if probability < cut * (1 - DEGENERATE):
            if probability <= threshold:
                break
            level_above = cut
        room -= states
        if room < 0:
            return level_above
        cut = probability
    return cut
