"""Normal modes, each with one sign under every symmetry operation."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from xrcc._base.checks import Floats
from xrcc.models._vibrational.coriolis import ELECTRON_MASSES_PER_DALTON, LINEAR
from xrcc.models._vibrational.monomials import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.surface.symmetry import Operation

# In cm-1. One step of q along a softer mode would move the atoms by most of a bohr.
_SOFTEST = 5.0


class NormalModes(NamedTuple):
    """Ascending frequencies, displacements[mode, atom, axis] for q = 1, signs[operation, mode]."""

    frequencies: Floats
    displacements: Floats
    signs: Floats


def internal_space(masses: Floats, positions: Floats) -> Floats:
    """Orthonormal columns for the mass-weighted motions that neither translate nor rotate."""
    centred = positions - masses @ positions / masses.sum()
    rigid = [np.broadcast_to(axis, positions.shape) for axis in np.eye(3)]
    rigid += [np.cross(axis, centred) for axis in np.eye(3)]
    weighted = (np.array(rigid) * np.sqrt(masses)[:, None]).reshape(6, -1)
    return scipy.linalg.null_space(weighted, rcond=np.sqrt(LINEAR))


def normal_modes(
    elements: tuple[str, ...],
    masses: Floats,
    positions: Floats,
    hessian: Floats,
    operations: list[Operation],
) -> NormalModes:
    """`masses` are in dalton. Raises ValueError, naming the mode, unless this is a minimum."""
    roots = np.sqrt(masses * ELECTRON_MASSES_PER_DALTON).repeat(3)
    weighted = hessian.reshape(roots.size, -1) / np.outer(roots, roots)
    weighted = (weighted + weighted.T) / 2
    internal = internal_space(masses, positions)
    unit = np.eye(roots.size).reshape(-1, *positions.shape)
    matrices = np.array([operation.apply(unit).reshape(roots.size, -1) for operation in operations])
    # Each irreducible representation has the signs of one of 1, x, y, z, xy, xz, yz and xyz.
    flips = np.array([operation.signs for operation in operations])
    characters = np.unique([(flips**powers).prod(axis=1) for powers in np.ndindex(2, 2, 2)], axis=0)
    found: list[tuple[float, Floats, Floats]] = []
    for signs in characters:
        projector = np.tensordot(signs, matrices, 1) / len(signs)
        shares, vectors = np.linalg.eigh(internal.T @ projector @ internal)
        space = projector @ internal @ vectors[:, shares > 0.5]
        squares, vectors = np.linalg.eigh(space.T @ weighted @ space)
        found += [(s, v, signs) for s, v in zip(squares, (space @ vectors).T, strict=True)]
    found.sort(key=lambda mode: mode[0])
    squares, vectors, signs = map(np.array, zip(*found, strict=True))
    # A fixed phase, so that a second run asks for the same geometries.
    vectors *= np.where(vectors @ np.sqrt(np.arange(2, roots.size + 2)) < 0, -1, 1)[:, None]
    motions = (vectors / roots).reshape(-1, *positions.shape)
    _require_minimum(elements, squares, motions, signs)
    frequencies = np.sqrt(squares)
    return NormalModes(frequencies, motions / np.sqrt(frequencies)[:, None, None], signs.T)


def _require_minimum(
    elements: tuple[str, ...], squares: Floats, motions: Floats, signs: Floats
) -> None:
    wavenumbers = np.sqrt(abs(squares)) * WAVENUMBERS_PER_HARTREE
    if squares[0] > 0 and wavenumbers[0] > _SOFTEST:
        return
    lengths = np.linalg.norm(motions[0], axis=1)
    atoms = ", ".join(f"{n} ({elements[n]})" for n in np.flatnonzero(lengths > lengths.max() / 2))
    if squares[0] > 0:
        raise ValueError(
            f"mode 0, which moves atoms {atoms}, has only {wavenumbers[0]:.1f} cm-1:"
            " such a free motion has no force field in normal coordinates"
        )
    values = ", ".join(f"{value:.1f}i" for value in wavenumbers[squares < 0])
    cause = "; the optimization keeps the symmetry of its start" if signs[0].min() < 0 else ""
    raise ValueError(
        f"the optimized geometry is a saddle point, with an imaginary frequency of {values} cm-1"
        f"{cause}. Mode 0 moves atoms {atoms}: displace them in the input, and run again"
    )
