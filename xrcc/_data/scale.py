"""The size of a Hamiltonian's energies, from which default tolerances follow in any unit."""

import math

import numpy as np

from xrcc._base.checks import Floats

# The scales of molecular vibrations and of valence electrons in hartree lie between these.
_USUAL = (1e-3, 10.0)
# The default bound on the residuals of T and Lambda, in the unit of `energy_unit`.
TOLERANCE = 1e-9


def energy_unit(scale: float) -> float:
    """The power of ten by which a default meant for hartree is multiplied, at this scale.

    It is 1 for scales from 1e-3 to 100, and near the scale itself far outside them.
    """
    low, high = _USUAL
    unit = max(scale, (scale / low) ** 2) if scale < low else max(1.0, scale / high)
    return float(f"1e{math.floor(math.log10(unit) + 1e-9)}")  # a rounded 0.001 is still 1e-3


def typical_scale(scales: Floats) -> float:
    """The upper median of the scales of those fragments that have one."""
    found = np.sort(scales[scales > 0])
    return float(found[len(found) // 2]) if len(found) else 1.0
