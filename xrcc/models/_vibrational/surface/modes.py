"""Normal modes, by PySCF, and how the operations of the point group act on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf import gto
from pyscf.hessian.thermo import harmonic_analysis
from scipy.sparse.csgraph import connected_components

from xrcc._base.checks import Floats
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON
from xrcc.models._vibrational.surface.symmetry import ROUNDING, Group, exact

# Rounding may mix modes whose squared frequencies differ by less than this share of the largest.
_EQUAL = 1e-7


class NormalModes(NamedTuple):
    """Ascending frequencies, negative if imaginary, and displacements[mode, atom, axis] for q = 1.

    Operation g of the group takes the point q to matrices[g] @ q.
    """

    frequencies: Floats
    displacements: Floats
    group: Group
    matrices: Floats

    @property
    def shells(self) -> list[list[int]]:
        """The sets of modes that symmetry makes degenerate; most have one mode."""
        count, shell = connected_components(self.matrices.any(axis=0))
        return [np.flatnonzero(shell == n).tolist() for n in range(count)]

    def only(self, modes: Sequence[int]) -> "NormalModes":
        """These modes, and the operations that mix no other into them."""
        kept = list(modes)
        closed = np.flatnonzero([not np.delete(r[kept], kept, axis=1).any() for r in self.matrices])
        matrices = self.matrices[closed][:, kept][:, :, kept]
        return NormalModes(
            self.frequencies[kept], self.displacements[kept], self.group.only(closed), matrices
        )


def normal_modes(masses: Floats, positions: Floats, hessian: Floats, group: Group) -> NormalModes:
    """From masses in dalton and hessian[atom, axis, atom, axis]."""
    operations = range(len(group.images))
    hessian = hessian.reshape(positions.shape * 2)
    hessian = np.mean(
        [group.apply(g, group.apply(g, hessian).transpose(2, 3, 0, 1)) for g in operations], axis=0
    )
    hessian = (hessian + hessian.transpose(2, 3, 0, 1)) / 2
    points = gto.M(atom=[("He", x) for x in positions], unit="bohr", verbose=0, parse_arg=False)
    found = harmonic_analysis(points, hessian.transpose(0, 2, 1, 3), mass=masses)
    squares = found["force_const_au"] / ELECTRON_MASSES_PER_DALTON
    vectors = found["norm_mode"] * np.sqrt(masses)[:, None]

    for level in _equal_runs(squares, _EQUAL * abs(squares).max()):
        squares[level], vectors[level] = squares[level].mean(), _partners(vectors[level], group)
    # A fixed phase, so that a second run asks for the same geometries.
    flat = vectors.reshape(len(vectors), -1)
    flat = flat * np.where(flat @ np.sqrt(np.arange(2, positions.size + 2)) < 0, -1, 1)[:, None]
    vectors = flat.reshape(vectors.shape)

    matrices = exact(np.array([_between(vectors, group.apply(g, vectors)) for g in operations]))
    frequencies = np.sign(squares) * np.sqrt(abs(squares))
    scale = np.sqrt(np.outer(abs(frequencies), masses * ELECTRON_MASSES_PER_DALTON))
    return NormalModes(frequencies, vectors / scale[:, :, None], group, matrices)


def _partners(vectors: Floats, group: Group) -> Floats:
    """The combinations of degenerate modes that do not depend on rounding.

    Each keeps or changes its sign when axes are reversed, which the solver makes use of. Where
    that leaves a choice, as in methane's twofold bend, they differ most in their motion along z.
    """
    flips = np.flatnonzero(group.flips).tolist()
    forms = [_between(vectors, group.apply(g, vectors)) for g in flips]
    forms += [_between(vectors, vectors * axis) for axis in np.eye(3)[::-1]]
    parts = [np.eye(len(vectors))]
    for form in forms:
        solved = [(part, *np.linalg.eigh(part.T @ form @ part)) for part in parts]
        parts = [
            part @ mixing[:, run]
            for part, values, mixing in solved
            for run in _equal_runs(values, np.sqrt(ROUNDING))
        ]
    return np.tensordot(np.hstack(parts).T, vectors, 1)


def _between(left: Floats, right: Floats) -> Floats:
    return np.tensordot(left, right, ((1, 2), (1, 2)))


def _equal_runs(ascending: Floats, tolerance: float) -> list[np.ndarray]:
    return np.split(np.arange(len(ascending)), np.flatnonzero(np.diff(ascending) > tolerance) + 1)
