"""Whether numbers that were computed twice agree.

A hessian may be wrong, as PySCF's is for some functionals on a coarse grid. Gradients may be noisy,
or jump where the electronic state changes, and the differences magnify that a thousand times.
"""

import numpy as np

from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.surface.differences import STEP, derivative
from xrcc.models._vibrational.surface.samples import Samples
from xrcc.models._vibrational.surface.taylor import Constants

# In cm-1: a disagreement that would move no fundamental by more than this is let pass.
_TOLERATED = 1.0
# How far a fundamental moves with a quartic constant iijj. A cubic one moves it by about as much:
# phi / (2 omega) times its error, where phi is up to a quarter of omega.
_SHIFT_PER_CONSTANT = 1 / 8
# In a soft mode, the higher derivatives that spoil a difference are up to these multiples of the
# fourth: the sixth along one mode, and the fifth and sixth along several.
_SIXTH, _HIGHER = 100, 10


def hessian_doubt(samples: Samples, names: list[int]) -> str | None:
    """Where the slopes along the modes contradict the hessian that the modes came from."""
    frequencies = samples.modes.frequencies
    count = len(frequencies)
    first, third = (
        np.array([derivative(samples, (i,) * order)[:count] for i in range(count)])
        for order in (1, 3)
    )
    shifts = (first - np.diag(frequencies)) / 2 * WAVENUMBERS_PER_HARTREE
    # The five points err by STEP^4 V(6) / 30, which shifts a frequency by half as much.
    allowed = _TOLERATED + _SIXTH * STEP**4 / 60 * abs(third) * WAVENUMBERS_PER_HARTREE
    i, j = np.unravel_index(np.argmax(abs(shifts) - allowed), shifts.shape)
    if abs(shifts[i, j]) <= allowed[i, j]:
        return None
    if i != j:
        return f"the gradients couple modes {names[i]} and {names[j]} by {shifts[i, j]:.1f} cm-1"
    own = frequencies[i] * WAVENUMBERS_PER_HARTREE
    square = own * (own + 2 * shifts[i, i])
    other = f"{np.sqrt(abs(square)):.1f}" + "i" * bool(square < 0)
    return f"mode {names[i]} has {own:.1f} cm-1 by the hessian, and {other} by the gradients"


def constants_doubt(cubic: Constants, quartic: Constants, names: list[int]) -> str | None:
    """The constant whose estimates, from the slopes along each of its modes, lie furthest apart."""
    # The estimates differ by STEP^2 / 6 times higher derivatives, for which the largest quartic
    # constant of their modes is the scale.
    scale = np.zeros(len(names))
    np.maximum.at(scale, quartic.modes, abs(quartic.means)[:, None])
    worst, doubt = 0.0, None
    for modes, means, spreads in cubic, quartic:
        higher = _HIGHER * STEP**2 / 6 * scale[modes].max(axis=1)
        excess = (spreads - higher) * WAVENUMBERS_PER_HARTREE - _TOLERATED / _SHIFT_PER_CONSTANT
        if excess[row := excess.argmax()] > worst:
            worst = excess[row]
            mean, spread = np.array([means[row], spreads[row]]) * WAVENUMBERS_PER_HARTREE
            doubt = (
                f"the force constant in modes {', '.join(str(names[m]) for m in modes[row])} is"
                f" {mean:.0f} cm-1, but its estimates lie {spread:.0f} apart"
            )
    return doubt
