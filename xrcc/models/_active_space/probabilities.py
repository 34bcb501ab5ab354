"""From the wave functions of a fragment's pairs to its most probable states."""

from collections.abc import Iterable

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import Sector
from xrcc.models._active_space.multiplets import Basis, Levels, Multiplets, Species, rows

# Probabilities this close, relative to their size, belong to one degenerate level.
_DEGENERATE = 1e-3


def most_probable(
    candidates: Basis,
    waves: Iterable[tuple[Sector, Floats]],
    reference: tuple[Species, Levels],
    threshold: float,
    most: int,
) -> tuple[Multiplets, dict[Species, Floats]]:
    """The multiplets to keep, and the probability of each member; the reference's come first.

    `waves` are blocks [root, candidate, state of the other fragment]. Probabilities are the
    eigenvalues of their reduced density matrix, averaged over the members of a multiplet.
    """
    densities = {s: np.zeros((len(e),) * 2) for s, (e, _) in candidates.multiplets.items()}
    for sector, wave in waves:
        for species, place in candidates.places[sector].items():
            part = wave[:, place].swapaxes(0, 1).reshape(len(densities[species]), -1)
            densities[species] += part @ part.T / (species.twice_spin + 1)
    own, state = reference
    first = rows(candidates.multiplets[own].vectors) @ rows(state.vectors).T
    others = np.eye(len(first)) - first @ first.T
    densities[own] = others @ densities[own] @ others - first @ first.T
    spectra = {species: np.linalg.eigh(density) for species, density in densities.items()}
    listed = [(p, s.twice_spin + 1) for s, (values, _) in spectra.items() for p in values if p > 0]
    cut = _cut(sorted(listed, reverse=True), threshold, most - own.twice_spin - 1)
    kept, probabilities = {}, {}
    for species in sorted(spectra, key=lambda species: species != own):
        (values, natural), (energies, vectors) = spectra[species], candidates.multiplets[species]
        values, natural = values[values >= cut], natural[:, values >= cut]
        levels, mixing = np.linalg.eigh(natural.T * energies @ natural)
        values, natural = values @ mixing**2, natural @ mixing
        if species == own:
            values, natural = np.append(1.0, values), np.hstack([first, natural])
            levels = np.append(state.energies, levels)
        if len(values):
            kept[species] = Levels(levels, np.tensordot(natural.T, vectors, 1))
            probabilities[species] = values
    return kept, probabilities


def _cut(descending: list[tuple[float, int]], threshold: float, room: int) -> float:
    """The lowest probability to keep, of (probability, states); no level is split."""
    cut, level_above = np.inf, np.inf
    for probability, states in descending:
        if probability < cut * (1 - _DEGENERATE):
            if probability <= threshold:
                break
            level_above = cut
        room -= states
        if room < 0:
            return level_above
        cut = probability
    return cut
