"""The Coriolis terms of a molecule that does not rotate: the sum over axes of B pi^2.

pi = sum_ij zeta[i, j] sqrt(omega_j / omega_i) q_i p_j is the vibrational angular momentum about a
principal axis, and B = 1 / (2 I) at equilibrium. With p = -i d/dq every factor is real.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON

# A moment of inertia this much smaller than the largest is that of a linear molecule's axis.
LINEAR = 1e-7
# Relative sizes that only rounding gives, where symmetry has a zero.
_ROUNDING = 1e-12
# Larger values are in another unit: a mass in dalton, and a rotational constant in hartree.
HEAVIEST, _LARGEST_CONSTANT = 1000.0, 0.01
# How far the overlaps of modes that are printed with two decimals may be from 0 and 1.
_ORTHONORMAL = 5e-2
# How far rounding in a user's zetas may spoil their antisymmetry, and take them past 1.
_ASYMMETRY, _LARGEST_ZETA = 1e-6, 1.001


class Rotor(NamedTuple):
    """The rotational constants B[axis] in hartree, and the Coriolis constants zetas[axis, i, j]."""

    constants: Floats
    zetas: Floats

    @classmethod
    def of_zetas(cls, pair: Any, count: int) -> "Rotor":
        """From a user's (constants, zetas), for `count` modes."""
        constants, zetas = _arrays(pair, "zetas", ("rotational constants", "zetas"))
        if constants.shape != (3,) or zetas.shape != (3, count, count):
            raise ValueError(
                f"expected 3 rotational constants and zetas of shape {(3, count, count)},"
                f" not shapes {constants.shape} and {zetas.shape}"
            )
        if constants.min() < 0 or constants.max() > _LARGEST_CONSTANT:
            raise ValueError("rotational constants are in hartree, and cannot be negative")
        asymmetry = abs(zetas + zetas.transpose(0, 2, 1)).max()
        if asymmetry > _ASYMMETRY or abs(zetas).max() > _LARGEST_ZETA:
            raise ValueError("zetas[axis] must be antisymmetric, with elements from -1 to 1")
        return cls(constants.copy(), (zetas - zetas.transpose(0, 2, 1)) / 2)

    @classmethod
    def of_geometry(cls, geometry: Any, count: int) -> "Rotor":
        """From (masses in dalton, positions[atom, axis] in bohr, modes[mode, atom, axis]).

        The modes are Cartesian displacements, of any length.
        """
        masses, positions, modes = _arrays(geometry, "geometry", ("masses", "positions", "modes"))
        atoms = masses.size
        if (masses.ndim, positions.shape, modes.shape) != (1, (atoms, 3), (count, atoms, 3)):
            raise ValueError(
                f"{atoms} masses need positions of shape {(atoms, 3)} and modes of shape"
                f" {(count, atoms, 3)}, not {positions.shape} and {modes.shape}"
            )
        if atoms < 2 or masses.min() <= 0 or masses.max() > HEAVIEST:
            raise ValueError("the masses must be positive and in dalton, for two atoms or more")
        weighted = mass_weighted(masses, modes)
        if not are_orthonormal(weighted):
            raise ValueError(
                "the modes are not orthogonal when weighted with these masses:"
                " give Cartesian displacements, not mass-weighted ones"
            )
        moments, axes = principal_axes(masses * ELECTRON_MASSES_PER_DALTON, positions)
        zetas = coriolis_constants(weighted @ axes)
        return cls(rotational_constants(moments), np.where(abs(zetas) > _ROUNDING, zetas, 0.0))

    def only(self, modes: Sequence[int]) -> "Rotor":
        return Rotor(self.constants, self.zetas[:, list(modes)][:, :, list(modes)])


def mass_weighted(masses: Floats, displacements: Floats) -> Floats:
    """Modes [mode, atom, axis] of length 1, from Cartesian displacements of any length."""
    modes = displacements * np.sqrt(masses)[:, None]
    return modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True).clip(1e-300)


def are_orthonormal(modes: Floats) -> bool:
    """Whether mass-weighted modes [mode, atom, axis] are, as far as few decimals can tell."""
    overlaps = np.tensordot(modes, modes, ((1, 2), (1, 2)))
    return bool(abs(overlaps - np.eye(len(modes))).max() <= _ORTHONORMAL)


def coriolis_constants(modes: Floats) -> Floats:
    """zeta[axis, i, j] = sum over atoms of mode i x mode j, for orthonormal mass-weighted modes."""
    along = modes.transpose(2, 0, 1)
    half = along[[1, 2, 0]] @ along[[2, 0, 1]].transpose(0, 2, 1)
    return half - half.transpose(0, 2, 1)


def principal_axes(masses: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The moments of inertia, and their axes as columns."""
    centred = positions - masses @ positions / masses.sum()
    second = centred.T * masses @ centred
    second[abs(second) < _ROUNDING * second.max()] = 0
    moments, axes = np.linalg.eigh(np.trace(second) * np.eye(3) - second)
    return moments, axes


def rotational_constants(moments: Floats) -> Floats:
    """1 / (2 I); the axis of a linear molecule has no term in H."""
    return np.divide(0.5, moments, out=np.zeros(3), where=moments > LINEAR * moments.max())


def coriolis_terms(
    rotor: Rotor, frequencies: Floats
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...], float]]:
    """((i, k), (j, l), c) for each term c q_i q_k d_j d_l, where d = d/dq, and a constant.

    Where q and d meet on one mode they stand for (q d + d q) / 2. The constant, ((), (), c), is
    what that order leaves over.
    """
    count = len(frequencies)
    first, second = np.triu_indices(count)
    require_memory(40 * len(first) ** 2, "the Coriolis terms")
    yield (), (), -float(rotor.constants @ (rotor.zetas**2).sum(axis=(1, 2))) / 4
    total = np.zeros((len(first), len(first)))
    for constant, zeta in zip(rotor.constants, rotor.zetas, strict=True):
        a = zeta * np.sqrt(frequencies / frequencies[:, None])
        i, k = a[first], a[second]
        total -= 2 * constant * (i[:, first] * k[:, second] + i[:, second] * k[:, first])
    once = np.where(first == second, 0.5, 1.0)
    total *= np.outer(once, once)
    pairs = list(zip(first.tolist(), second.tolist(), strict=True))
    for row, column in np.argwhere(abs(total) > _ROUNDING * abs(total).max()).tolist():
        yield pairs[row], pairs[column], float(total[row, column])


def _arrays(given: Any, what: str, names: tuple[str, ...]) -> list[Floats]:
    if not isinstance(given, tuple | list) or len(given) != len(names):
        raise TypeError(f"{what} must be ({', '.join(names)})")
    return [
        checks.finite(checks.real_array(array, f"the array of {name}"), f"the array of {name}")
        for array, name in zip(given, names, strict=True)
    ]
