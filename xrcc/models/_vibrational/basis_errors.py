"""How far the harmonic-oscillator basis leaves each modal's energy from its limit."""

from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.tails import tail

# The weights of the functions fall off more slowly with each pair, by up to this factor.
_SLOWING = 3.0
# In hartree. A smaller error is rounding, and is written as 0.
_ROUNDING = 1e-16


def basis_errors(frequencies: Sequence[float], modals: Sequence[Floats]) -> str:
    """The error of every modal in hartree, as text for `info`, from modals[mode][function, k]."""
    errors = []
    for omega, vectors in zip(frequencies, modals, strict=True):
        weights, quanta = vectors.T**2, np.arange(len(vectors))
        # A function brings its weight times its distance from the modal, or at least one quantum.
        distances = np.maximum(abs(quanta - (weights @ quanta)[:, None]), 1.0)
        errors += tail(omega * weights * distances, _SLOWING).tolist()
    return ",".join(f"{error:.0e}" if error > _ROUNDING else "0" for error in errors)
