"""One excited state, as the searches find it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._data.space import Space

Excitation = dict[int, int]


class RootSpin(NamedTuple):
    """<S^2>, the nearest 2 S + 1, and twice the change of Sz if the states have a definite one."""

    squared: float
    multiplicity: int
    twice_sz: int | None


class Root(NamedTuple):
    """An eigenvalue with its vectors, which are real if it is, and the targets that it holds.

    `left` is a function where that vector is not found until it is needed.
    """

    energy: complex
    charge: int | None
    space: Space
    right: NDArray[Any]
    left: NDArray[Any] | Callable[[], NDArray[Any]]
    assignment: tuple[tuple[Excitation, float], ...] = ()
    spin: RootSpin | None = None


def normalized(right: NDArray[Any], left: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """With the same product, a right vector of norm 1 whose largest element is positive."""
    largest = right[abs(right).argmax()]
    scale = np.linalg.norm(right) * largest / abs(largest)
    return right / scale, left * scale
