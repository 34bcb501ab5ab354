"""A cheap stand-in for the Jacobian near some energies, to precondition a search there."""

from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.matrix import matrix_between
from xrcc._data.space import Space
from xrcc._linalg.following import divided
from xrcc._methods.response.ground import Ground

# The block is diagonalized, so it is kept to a size where that costs a few products.
_MOST_EXCITATIONS = 2000
# In a smaller sector it has this many times the square root of the size, for the same reason.
_PER_ROOT = 20
# Past this many tuples, or elements of cores, reading the terms costs more than it saves.
_MOST_TUPLES, _MOST_CORE_ELEMENTS = 20_000, 300_000
# The model lacks most correlation, so its levels are trusted to this share of their energy.
_ACCURACY = 0.002
# For a root near zero, a gap counts as this share of the mean diagonal at least.
_LEAST_GAP = 1e-6
# A guess keeps the model's states within this share of its target's energy.
_NEAR = 0.1
# The guesses stand for a target if they hold this share of it.
_ENOUGH = 0.5


class Model:
    """The symmetric part of H among the most important `elements`, and a diagonal elsewhere.

    `diagonal` and `importance` are given for the elements. Where H has fermionic signs or is too
    large to read, the block holds single excitations only.
    """

    def __init__(
        self, ground: Ground, space: Space, elements: Integers, diagonal: Floats, importance: Floats
    ) -> None:
        from scipy.linalg import eigh

        terms = ground.result.hamiltonian._terms
        tuples = sum(len(shared.tuples) for shared in terms.blocks) + len(terms.factored)
        is_cheap = tuples <= _MOST_TUPLES and (
            sum(term.core.size for term in terms.factored) <= _MOST_CORE_ELEMENTS
        )
        count = min(_MOST_EXCITATIONS, int(_PER_ROOT * len(elements) ** 0.5))
        order = np.argsort(-importance, kind="stable")
        if is_cheap and terms.fermions is None:
            self._block = order[:count]
            matrix = matrix_between(terms, space.excitations(elements[self._block]))
        else:
            self._block = order[is_single(ground, space)[elements[order]]][:count]
            matrix = between_singles(ground, space, elements[self._block])
        self._diagonal = diagonal
        # Single precision is ample for a model, and takes half of the time.
        scale = float(abs(matrix).max(initial=0.0)) or 1.0
        levels, states = np.zeros(0), np.zeros((0, 0), np.float32)
        if len(matrix):
            levels, states = eigh(
                ((matrix + matrix.T) / (2 * scale)).astype(np.float32), driver="evd"
            )
        self._levels, self._states = scale * levels.astype(float), states.astype(float)
        self._least = _LEAST_GAP * float(abs(diagonal).mean())

    def solve(self, residual: Floats, value: float) -> Floats:
        """About (J - value)^-1 residual."""
        floor = max(_ACCURACY * abs(value), self._least) or 1.0
        step = divided(residual, self._diagonal - value, floor)
        inside = divided(residual[self._block] @ self._states, self._levels - value, floor)
        step[self._block] = self._states @ inside
        return step

    def guesses(self, targets: Any, weight: float) -> Floats:
        """In rows: the model's states with this weight on a target, and what is left of each.

        Only the part of that rest near the target's energy is kept. The far part would put an
        estimate among the wanted ones that is no root, and that spoils them as it drifts past.
        """
        parts = targets[:, self._block] @ self._states
        parts = parts[parts.any(axis=1)]
        chosen = (parts**2).max(axis=0, initial=0.0) >= weight
        centres = self._levels[[int(abs(part).argmax()) for part in parts], None]
        rests = parts * ~chosen * (abs(self._levels - centres) <= _NEAR * abs(centres))
        rests = rests[(rests**2).sum(axis=1) >= 2 * weight]
        rows = np.zeros((np.count_nonzero(chosen) + len(rests), len(self._diagonal)))
        rows[:, self._block] = np.vstack([self._states[:, chosen].T, rests @ self._states.T])
        # A target outside the block, or one of which these hold little, must stand for itself.
        held = (weighed(targets, rows) ** 2 / (rows**2).sum(axis=1, keepdims=True)).sum(axis=0)
        return np.vstack([rows, targets[np.flatnonzero(held < _ENOUGH)].toarray()])


def weighed(targets: Any, rows: Floats) -> Floats:
    """The overlaps [row, target] with sparse targets. Only the columns that these have are read."""
    columns = np.unique(targets.indices)
    return rows[:, columns] @ targets[:, columns].toarray().T


def is_single(ground: Ground, space: Space) -> np.ndarray:
    """Whether each element of the space excites one fragment."""
    return space.sums(np.ones(ground.estimates.gaps.shape)) == 1


def between_singles(ground: Ground, space: Space, singles: Integers) -> Floats:
    """The symmetric part of H between these single excitations."""
    pairs = [pair for found in space.excitations(singles) for pair in found.items()]
    fragments, states = np.array(pairs, np.int64).reshape(-1, 2).T
    return ground.estimates.singles(fragments, states - 1)
