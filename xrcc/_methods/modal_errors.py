"""The error that a force field's modals and basis leave in a state, from its own vector."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats
from xrcc._data.space import Space
from xrcc._data.tails import tail
from xrcc._objects.hamiltonian import Hamiltonian

# The energies of the modals fall off more slowly with each pair, by up to this factor.
_SLOWING = 8.0
# A state in the last modals of a mode, or in a soft mode, is off by up to this share of a quantum.
_MOST = 0.15
# Correlation may lower a level to this share of its energy in the mean field.
_LOWERED = 0.95


class ModalErrors(NamedTuple):
    """For each mode, the energy that more `modals` would bring, and that of a larger `basis`.

    `soft` is for the quanta in modes that are treated harmonically, which nothing reduces.
    """

    modals: Floats
    basis: Floats
    soft: float

    @property
    def total(self) -> float:
        return float(self.modals.sum() + self.basis.sum() + self.soft)


def occupations(gaps: Floats, space: Space, vector: NDArray[Any], energy: float) -> Floats:
    """[0, mode, excited modal]: its weight in the vector. [1, ...]: the energy that it brings.

    At second order an excitation brings its weight times its distance from the state's `energy`.
    The state's own modals count one quantum, so that the series starts from them.
    """
    found, quanta = np.zeros((2, *gaps.shape)), abs(gaps).min(axis=1)
    for part in space.parts:
        weights = abs(part.of(vector)) ** 2
        places = list(zip(part.tuples.T, part.states, strict=True))
        distances = abs(sum(gaps[modes][:, modals] for modes, modals in places) - energy)
        for modes, modals in places:
            columns = np.eye(gaps.shape[1])[modals]
            np.add.at(found[0], modes, weights @ columns)
            np.add.at(
                found[1], modes, weights * np.maximum(distances, quanta[modes, None]) @ columns
            )
    return found


def modal_errors(h: Hamiltonian, gaps: Floats, found: Floats) -> ModalErrors | None:
    """From a state's `occupations`. None unless `h` says how well its basis holds its modals."""
    if (of_basis := _basis_errors(h)) is None:
        return None
    lowest = np.array([np.ones(len(gaps)), abs(gaps).min(axis=1)])
    weights, energies = np.dstack([lowest, found])
    modals = [
        min(tail(energies[m, :states], _SLOWING), _MOST * energies[m, 0])
        for m, states in enumerate(h.dims)
    ]
    # The parts of the modals that the basis lacks may add up in phase.
    basis = [
        np.sqrt(errors * weights[m, : len(errors)]).sum() ** 2 for m, errors in enumerate(of_basis)
    ]
    listed = str(h.info.get("harmonic_modes", "")).split(",")
    is_soft = np.isin(np.arange(len(gaps)).astype(str), listed)
    soft = _MOST * (found[0] * np.where(np.isfinite(gaps), abs(gaps), 0.0))[is_soft].sum()
    return ModalErrors(np.array(modals), np.array(basis), float(soft))


def has_modals(h: Hamiltonian) -> bool:
    """Whether `modal_errors` can be found. One or two modals say too little of the next."""
    return _basis_errors(h) is not None


def next_levels(h: Hamiltonian, gaps: Floats) -> Floats:
    """About where the first modal lies that each mode lacks; rather too low."""
    states = np.array(h.dims)
    return np.asarray(_LOWERED * gaps[range(len(states)), states - 2] * states / (states - 1))


def _basis_errors(h: Hamiltonian) -> list[Floats] | None:
    """Files of earlier releases lack them, and `info` is the user's to change."""
    try:
        errors = np.array(str(h.info["_basis_errors"]).split(","), float)
    except (KeyError, ValueError):
        return None
    if len(errors) != sum(h.dims) or min(h.dims) < 3 or not (errors >= 0).all():
        return None
    return np.split(errors, list(itertools.accumulate(h.dims))[:-1])
