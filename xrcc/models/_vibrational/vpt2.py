"""Second-order vibrational perturbation theory, as other programs print it, to compare with."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import factorials

# Martin's test with Gaussian's limits, in cm-1: k resonates with i + j if they are closer than the
# first, and the next term of the series for those two levels exceeds the second.
_CLOSE, _NEXT_TERM = 200.0, 1.0
# The theory starts from normal modes at a stationary point. A term q_i or q_i q_j above this share
# of its frequencies would move them by several cm-1.
_NOT_NORMAL = 0.01


class Vpt2(NamedTuple):
    """In cm-1. The terms of `resonances`, each (k, i, j) for k near i + j, are left out."""

    fundamentals: list[float]
    constants: list[list[float]]
    resonances: list[tuple[int, int, int]]

    def energy(self, quanta: Mapping[int, int]) -> float:
        """The excitation energy of the level with {mode: quanta}."""
        modes = [m for m, count in quanta.items() for _ in range(count)]
        pairs = itertools.combinations(modes, 2)
        shifts = sum(self.constants[i][j] * (1 + (i == j)) for i, j in pairs)
        return sum(self.fundamentals[m] for m in modes) + shifts

    def resonates(self, quanta: Mapping[int, int]) -> bool:
        """Whether a term that was left out couples this level to another."""
        return any(
            k in quanta or (i in quanta and quanta.get(j, 0) > (i == j))
            for k, i, j in self.resonances
        )

    def only(self, modes: Sequence[int]) -> "Vpt2":
        """The same numbers for fewer modes. In a resonance, -1 stands for one of the others."""
        new = {mode: n for n, mode in enumerate(modes)}
        return Vpt2(
            [self.fundamentals[i] for i in modes],
            [[self.constants[i][j] for j in modes] for i in modes],
            sorted(
                {(new.get(k, -1), new.get(i, -1), new.get(j, -1)) for k, i, j in self.resonances}
            ),
        )


def cubic_derivatives(field: Contents) -> Floats:
    """[i, j, k], in hartree."""
    cubic = np.zeros((len(field.names),) * 3)
    for monomial, coefficient in field.potential.items():
        if len(monomial) == 3:
            derivative = coefficient * factorials(monomial)
            for order in itertools.permutations(monomial):
                cubic[order] = derivative
    return cubic


def coriolis_shifts(field: Contents) -> Floats:
    """[i, j] in hartree: what the Coriolis terms add to the anharmonic constants."""
    omega = np.emath.sqrt(np.square(field.frequencies) * np.sign(field.frequencies))
    ratios = np.divide.outer(omega, omega)
    if field.rotor is None:
        return 0 * ratios
    return np.tensordot(field.rotor.constants, field.rotor.zetas**2, 1) * (ratios + 1 / ratios)


def vpt2(field: Contents, partners: Sequence[Sequence[int]], *, plain: bool = False) -> Vpt2 | None:
    """None if the coordinates are not normal modes. `partners` are the sets of degenerate modes.

    `plain` keeps the resonant terms. The imaginary mode of a transition state takes part with its
    imaginary frequency, and the real part of the result is taken.
    """
    count, scale = len(field.names), abs(np.array(field.frequencies))
    curvatures = np.array([2 * field.potential.get((m, m), 0.0) for m in range(count)])
    for monomial, coefficient in field.potential.items():
        is_low = 0 < len(monomial) == len(set(monomial)) <= 2
        if is_low and abs(coefficient) > _NOT_NORMAL * scale[list(monomial)].min():
            return None
    if (curvatures * field.frequencies <= 0).any():
        return None
    # The field's q may be scaled by another number than the mode's frequency.
    omega = np.emath.sqrt(scale * curvatures)
    unit = np.sqrt(scale / omega)
    cubic = cubic_derivatives(field) * np.einsum("i,j,k->ijk", unit, unit, unit)
    quartic = np.zeros((count, count), omega.dtype)
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        derivative = field.potential.get((i, i, j, j), 0.0) * (24 if i == j else 4)
        quartic[i, j] = quartic[j, i] = derivative * (unit[i] * unit[j]) ** 2

    pairs = np.add.outer(omega, omega)[:, :, None]
    gaps = pairs - omega
    resonant = _resonant(cubic, gaps, partners) & (not plain)
    near = np.divide(1, gaps, out=np.zeros_like(gaps), where=~resonant & (gaps != 0))
    fractions = 1 / (pairs + omega) - near + near.transpose(0, 2, 1) + near.transpose(2, 0, 1)
    slopes = np.einsum("iik->ik", cubic)
    x = (quartic - slopes / omega @ slopes.T) / 4 - (cubic**2 * fractions).sum(axis=2) / 8
    x = (x + coriolis_shifts(field)) * np.where(np.eye(count), 1 / 4, 1)
    fundamentals = omega + 1.5 * x.diagonal() + x.sum(axis=1) / 2
    return Vpt2(
        (fundamentals.real * WAVENUMBERS_PER_HARTREE).round(4).tolist(),
        (x.real * WAVENUMBERS_PER_HARTREE).round(4).tolist(),
        [(k, i, j) for i, j, k in np.argwhere(resonant).tolist() if i <= j],
    )


def _resonant(cubic: Floats, gaps: Floats, partners: Sequence[Sequence[int]]) -> np.ndarray:
    """[i, j, k]. Couplings are summed over degenerate partners, so their axes do not matter."""
    same = np.zeros(cubic.shape[:2])
    for modes in partners:
        same[np.ix_(modes, modes)] = 1
    total = np.einsum("ia,jb,kc,abc->ijk", same, same, same, abs(cubic) ** 2, optimize=True)
    coupling = total / same.sum(axis=0) / (8 + 8 * same[:, :, None]) * WAVENUMBERS_PER_HARTREE**2
    gap = abs(gaps) * WAVENUMBERS_PER_HARTREE
    # k against k + j is no resonance, however soft j is.
    distinct = (same[:, None, :] + same[None, :, :] == 0) & (gaps.imag == 0)
    return distinct & (gap < _CLOSE) & (coupling**2 > _NEXT_TERM * gap**3)
