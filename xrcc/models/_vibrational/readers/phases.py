"""The signs of a program's modes, where it stores constants in them but not the modes themselves.

Diagonalizing its Hessian gives each mode up to a sign, and degenerate ones up to a rotation:
its mode i is sum_j U[i, j] (our mode j). Intensities and Coriolis terms depend on U. Whatever else
the file says about its modes gives linear equations for U.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ANGSTROMS_PER_BOHR, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.molecule import Molecule

# The two sides of an equation, each linear in U or constant.
Equation = Callable[[Floats], tuple[Floats, Floats]]

# In hartree; 1 cm-1. Two diagonalizations may mix closer modes differently.
_NEAR = 1 / WAVENUMBERS_PER_HARTREE
# By this share the sides may differ. ORCA's own differences err by 1%, and modes that are printed
# with two decimals by 3%.
_MISFIT = 0.08
# The weight of a rough equation, which only decides what the exact ones leave open.
_ROUGH = 0.02
# The weight of an arbitrary choice, for what symmetry makes irrelevant.
_ARBITRARY = 1e-4


def inertia_derivatives(molecule: Molecule) -> Floats:
    """dI[a, b] / dQ for each mode, in angstrom times the root of a dalton."""
    weighted = molecule.centred * np.sqrt(molecule.masses)[:, None] * ANGSTROMS_PER_BOHR
    half = np.einsum("na,inb->iab", weighted, molecule.modes)
    return 2 * np.einsum("iaa,bc->ibc", half, np.eye(3)) - half - half.transpose(0, 2, 1)


def matching(ours: Floats, theirs: Floats) -> Equation:
    """That theirs[i] = sum_j U[i, j] ours[j]."""
    return lambda u: (np.tensordot(u, ours, 1), theirs)


def phased(molecule: Molecule, exact: list[Equation], rough: list[Equation]) -> Molecule | None:
    """`molecule` with the program's modes in place of the kept ones, or None if no U fits."""
    kept = list(molecule.kept)
    frequencies, unit = molecule.frequencies[kept], np.eye(len(kept))
    order = np.argsort(frequencies)
    blocks = np.split(order, np.flatnonzero(np.diff(frequencies[order]) > _NEAR) + 1)
    unknowns = [(i, j) for block in blocks for i in block for j in block]
    weights = [
        weight / (max(float(abs(side).max()) for side in equation(unit)) or 1.0)
        for equations, weight in ((exact, 1.0), (rough, _ROUGH))
        for equation in equations
    ]
    # What the equations leave open is drawn to this matrix. It is nearly diagonal, so that modes
    # stay unmixed, and irregular, so that no signs cancel in it.
    choice = np.diag(np.sqrt(np.arange(2, len(kept) + 2)) % 1 + 1) + np.tril(unit * 0 + 0.01)

    def misfit(u: Floats) -> Floats:
        sides = (np.subtract(*equation(u)) for equation in (*exact, *rough))
        parts = [weight * side for weight, side in zip(weights, sides, strict=True)]
        return np.concatenate([*parts, _ARBITRARY * (u - choice)], axis=None)

    constant = misfit(0 * unit)
    columns = np.array([misfit(np.outer(unit[i], unit[j])) - constant for i, j in unknowns])
    u = 0 * unit
    u[tuple(np.transpose(unknowns))] = np.linalg.solve(columns @ columns.T, -columns @ constant)
    for block in blocks:
        left, _, right = np.linalg.svd(u[np.ix_(block, block)])
        u[np.ix_(block, block)] = left @ right
    for weight, equation in zip(weights, exact, strict=False):
        if weight * abs(np.subtract(*equation(u))).max() > _MISFIT:
            return None
    modes = molecule.modes.copy()
    modes[kept] = np.tensordot(u, modes[kept], 1)
    return replace(molecule, modes=modes)
