"""One excited state, as the searches find it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.threads import serial_blas
from xrcc._data.space import Space
from xrcc._objects.errors import Errors
from xrcc._objects.result import Result

Excitation = dict[int, int]


class RootSpin(NamedTuple):
    """<S^2>, the nearest 2 S + 1, and twice the change of Sz if the states have a definite one."""

    squared: float
    multiplicity: int
    twice_sz: int | None


class Root(NamedTuple):
    """An eigenvalue with its vectors, which are real if it is, and the targets that it holds.

    `left` is a function where that vector is not found until it is needed. `resonance` is the
    share that the rank of an order's correction has in a root that is flagged for it. `slack` is
    what a coarse search may have left in the energy, and `origin` the solution of a lower order
    that a root belongs to, if others went on to a higher one.
    """

    energy: complex
    charge: int | None
    space: Space
    right: NDArray[Any]
    left: NDArray[Any] | Callable[[], NDArray[Any]]
    assignment: tuple[tuple[Excitation, float], ...] = ()
    spin: RootSpin | None = None
    errors: Errors | None = None
    resonance: float = 0.0
    slack: float = 0.0
    origin: Result | None = None


def left_vector(root: Root) -> NDArray[Any]:
    with serial_blas():
        return root.left() if callable(root.left) else root.left


def normalized(right: NDArray[Any], left: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """With the same product, a right vector of norm 1 whose largest element is positive."""
    largest = right[abs(right).argmax()]
    scale = np.linalg.norm(right) * largest / abs(largest)
    return right / scale, left * scale
