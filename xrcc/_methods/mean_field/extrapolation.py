"""Anderson's extrapolation of the occupied states, for an iteration that has become slow.

Near a critical point the plain iteration needs millions of steps. Extrapolation, however, is drawn
to unstable solutions as well, so it only proposes states; the solver judges them.
"""

from collections import deque

import numpy as np

from xrcc._base.checks import Floats
from xrcc._methods.mean_field.spectrum import Occupied

_HISTORY = 40
# A step is linear in the states, so it is trusted only up to this change of a coefficient, and
# while the left and the right state keep this overlap.
_LARGEST_CHANGE, _LEAST_OVERLAP = 0.3, 0.1


class Extrapolation:
    """Remembers the last iterations, each as its outcome and the step that led there."""

    def __init__(self) -> None:
        self._outcomes: deque[Floats] = deque(maxlen=_HISTORY)
        self._steps: deque[Floats] = deque(maxlen=_HISTORY)

    def change(self, outcome: Floats, step: Floats) -> Floats:
        """What to add to the `outcome` of an iteration, which moved the states by `step`."""
        self._outcomes.append(outcome)
        self._steps.append(step)
        steps, outcomes = np.diff(self._steps, axis=0), np.diff(self._outcomes, axis=0)
        norms = np.linalg.norm(steps, axis=1) + 1e-300
        weights = np.linalg.lstsq(steps.T / norms, step, rcond=1e-10)[0] / norms
        return -weights @ outcomes

    def forget(self) -> None:
        """Drop the older half of what is remembered."""
        for _ in range(len(self._steps) // 2):
            self._outcomes.popleft()
            self._steps.popleft()


def moved(states: list[Occupied], change: Floats, symmetric: bool) -> list[Occupied] | None:
    """The states after a change, normalized; None if it is too large to be trusted."""
    if not abs(change).max() < _LARGEST_CHANGE:
        return None
    ends = np.cumsum([2 * len(left) for left, _ in states])[:-1]
    new = []
    for part in np.split(joined(states) + change, ends):
        left, right = part.reshape(2, -1)
        right = right / np.linalg.norm(right)
        if not left @ right > _LEAST_OVERLAP:
            return None
        new.append((right if symmetric else left / (left @ right), right))
    return new


def joined(states: list[Occupied]) -> Floats:
    """Each left and right vector, one after another."""
    return np.concatenate([vector for state in states for vector in state])
