"""Exact matrix elements between harmonic-oscillator functions, for q = (a + a+) / sqrt 2."""

import functools

import numpy as np

from xrcc._base.checks import Floats


@functools.lru_cache(maxsize=256)
def coordinate(size: int, power: int = 1) -> Floats:
    """q^power. The product is taken in a basis large enough that no path is cut off."""
    ladder = np.diag(np.sqrt(np.arange(1, size + power // 2) / 2), 1)
    matrix = np.linalg.matrix_power(ladder + ladder.T, power)[:size, :size]
    matrix = (matrix + matrix.T) / 2
    matrix.flags.writeable = False
    return matrix


def kinetic(size: int) -> Floats:
    """-(1/2) d2/dq2, which with q^2 / 2 makes n + 1/2."""
    return np.diag(np.arange(size) + 0.5) - coordinate(size, 2) / 2


def with_derivatives(size: int, power: int, derivatives: int) -> Floats:
    """q^power (d/dq)^derivatives, of degree 2 at most; q with d/dq means (q d + d q) / 2."""
    if not derivatives:
        return coordinate(size, power)
    if derivatives == 2:
        return -2 * kinetic(size)
    # d = (a - a+) / sqrt 2 and (q d + d q) / 2 = (a a - a+ a+) / 2: q and q^2 with other signs.
    lowering = np.triu(coordinate(size, power + 1), 1)
    return lowering - lowering.T
