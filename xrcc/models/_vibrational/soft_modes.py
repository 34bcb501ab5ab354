"""Soft modes: torsions, inversions and floppy bends, which a Taylor series cannot describe.

The limits are where the mode's own band goes wrong by about 15%, in the models with exact levels of
benchmarks/soft_modes.py. Not far beyond them, the bands of the other modes go wrong too.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import Rotor
from xrcc.models._vibrational.force_field import ForceField
from xrcc.models._vibrational.monomials import MAX_DEGREE, Polynomial

# The share by which the stretching of bonds may raise a mode's fundamental, in first order.
_MOST_STIFFENING = 0.5
# A soft motion q_m + a q_n makes mode n soft too if a^2 exceeds this, as where two torsions mix.
_MOST_SHARED = 0.1
# In quanta of the mode: the lowest barrier of an inversion that its fundamental does not feel.
_LOWEST_BARRIER = 2.0
# In hartree. No molecule has a higher frequency, so such a field is a model, and exact as it is.
_HIGHEST_FREQUENCY = 0.03
# A polynomial of higher degree was fitted to a grid, and holds far from the minimum.
_HIGHEST_TAYLOR_DEGREE = 6
# A mode's stated frequency agrees to this share with that of its q^2 term. Otherwise it is a mere
# scale for the coordinate.
MERE_SCALE = 0.1


def soft_modes(field: ForceField) -> list[int]:
    """The modes of `field` that its polynomial cannot describe."""
    omega, potential = field.frequencies, field._contents.potential
    if omega.max() > _HIGHEST_FREQUENCY:
        return []

    def pull(m: int, n: int) -> Floats:
        """c[s] / sqrt(2 omega[s]) for the terms c q_m q_n q_s with stiffer modes s."""
        cubic = [potential.get(tuple(sorted((m, n, s))), 0.0) for s in range(len(omega))]
        return np.where(omega > omega[[m, n]].max(), cubic, 0) / np.sqrt(2 * omega)

    soft = set()
    for m, frequency in enumerate(omega):
        own = {power: potential.get((m,) * power, 0.0) for power in range(2, MAX_DEGREE + 1)}
        fitted = any(c for power, c in own.items() if power > _HIGHEST_TAYLOR_DEGREE)
        if fitted or not np.isclose(2 * own[2], frequency, rtol=MERE_SCALE):
            continue
        # An atom on a circle moves along the tangent instead, which stretches its bond as q^2.
        # That adds `wall` q^4, and the stiffer modes take it away again by relaxing to
        # q_s = -c q^2 / omega_s. The two cancel only near the minimum.
        wall = float(pull(m, m) @ pull(m, m))
        # Where the source has left modes out, the wall is there but their terms are not.
        whole = max(wall, own[4]) if len(field._listed) > len(omega) else wall
        # A double well has the barrier omega^3 / (32 c3^2), and c4 = c3^2 / (2 omega); a Morse bond
        # has 7/3 of that c4. A double well that a user has written down is exact as it is.
        inverts = bool(field._source) and (own[4] - wall) * frequency < own[3] ** 2
        if inverts and frequency**2 < 32 * _LOWEST_BARRIER * own[3] ** 2:
            soft.add(m)
        if 3 * whole / frequency > _MOST_STIFFENING:
            # A motion q_m + a q_n stretches the bond as q_m^2 + 2 a q_m q_n + ...
            twice = abs(np.array([pull(m, n) for n in range(len(omega))]) @ pull(m, m))
            soft |= {m, *np.flatnonzero(twice**2 > _MOST_SHARED * (2 * whole) ** 2).tolist()}
    return sorted(soft)


def with_harmonic(contents: Contents, modes: Collection[int]) -> Contents:
    """These modes keep only their q^2 and the slope of the dipole, and are coupled to no other."""

    def flattened(polynomial: Polynomial, power: int) -> Polynomial:
        kept = {(m,) * power for m in modes}
        return {k: c for k, c in polynomial.items() if k in kept or set(k).isdisjoint(modes)}

    for m in modes:
        if contents.potential[m, m] <= 0:
            raise ValueError(f"mode {m} cannot be harmonic, since its q^2 term is not positive")
    coupled = ~np.isin(range(len(contents.names)), list(modes))
    rotor = contents.rotor
    return replace(
        contents,
        potential=flattened(contents.potential, 2),
        dipole=contents.dipole and [flattened(component, 1) for component in contents.dipole],
        rotor=rotor and Rotor(rotor.constants, rotor.zetas * np.outer(coupled, coupled)),
    )
