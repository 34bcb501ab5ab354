"""left (z - A)^-1 right at many complex z, by the two-sided Lanczos process.

The process gives the continued fraction s / (z - a1 - b1 / (z - a2 - b2 / ...)), which is summed
forwards as the series of u[k] / d[k], with d[k] = z - a[k] - b[k-1] / d[k-1], u[1] = s and
u[k+1] = u[k] b[k] / d[k]^2. It holds only a few vectors, however many steps it takes.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xrcc._base.checks import Floats

Multiply = Callable[[Floats], Floats]

# Below this cosine between a left and a right vector, the next step would lose too many digits.
_BREAKDOWN = 1e-11
# A new vector of this share of the last product is rounding error: no other state can be reached.
_EXHAUSTED = 1e-13


def resolvent(
    multiply: Multiply, transposed: Multiply, left: Floats, right: Floats, z: np.ndarray
) -> Iterator[tuple[np.ndarray, Floats]]:
    """After each step, the values at `z` and an estimate of their errors.

    For a symmetric matrix the estimate is a strict bound: 1 / (Im z sum of 1 / |u[k]|) is the
    diameter of the circle in which any continuation of the fraction ends. The steps stop when
    the values are exact, with errors of zero, or when the process breaks down.
    """
    values, inverse = np.zeros_like(z), np.zeros_like(z)
    u, reciprocals = np.ones_like(z), np.zeros(len(z))
    ket_before = bra_before = np.zeros(len(right))
    ket, bra, cosine_before, size = right, left, 1.0, 0.0
    while True:
        ket_norm, bra_norm = float(np.linalg.norm(ket)), float(np.linalg.norm(bra))
        if min(ket_norm, bra_norm) <= _EXHAUSTED * size:
            yield values, np.zeros(len(z))
            return
        ket, bra = ket / ket_norm, bra / bra_norm
        if abs(cosine := float(bra @ ket)) < _BREAKDOWN:
            return
        ratio = cosine / cosine_before
        b = ket_norm * bra_norm * ratio
        u = u * b
        reciprocals += 1 / np.maximum(abs(u), 1e-300)
        yield values, 1 / (z.imag * reciprocals)

        new_ket = multiply(ket) - bra_norm * ratio * ket_before
        new_bra = transposed(bra) - ket_norm * ratio * bra_before
        a = float(bra @ new_ket) / cosine
        size = float(np.linalg.norm(new_ket))
        inverse = 1 / (z - a - b * inverse)
        values = values + u * inverse
        u = u * inverse**2
        ket_before, bra_before, cosine_before = ket, bra, cosine
        ket, bra = new_ket - a * ket, new_bra - a * bra
