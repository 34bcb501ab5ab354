"""The point group of a molecule, which MolSym finds, and axes that show as much of it as can be."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from xrcc._base.checks import Floats, Integers

with np.printoptions():  # MolSym changes them.
    import molsym
    from molsym.symtext.general_irrep_mats import pg_to_symels

# In bohr: how far an atom may be moved to make the molecule symmetric.
_TOLERANCE = 2e-3
# MolSym's own tolerances, tried in turn. They apply to moments of inertia too, so must be wider.
_SEARCHES = (1e-2, 1e-3, 1e-5)
# No polynomial of degree five or less tells a sixfold axis from that of a linear molecule.
_FOR_LINEAR = {"C0v": "C6v", "D0h": "D6h"}
# A matrix element this near to 0 or to 1 is taken for that.
ROUNDING = 1e-7


class Group(NamedTuple):
    """Operation g takes the position x of atom a to matrices[g] @ x, that of atom images[g, a]."""

    matrices: Floats
    images: Integers

    def apply(self, g: int, vectors: Floats) -> Floats:
        """The image of vectors[..., atom, axis]."""
        return vectors[..., np.argsort(self.images[g]), :] @ self.matrices[g].T

    def symmetrized(self, vectors: Floats) -> Floats:
        """The totally symmetric part of vectors[atom, axis]."""
        return np.mean([self.apply(g, vectors) for g in range(len(self.images))], axis=0)

    def turned(self, axes: Floats) -> "Group":
        """The same, for the positions x @ axes."""
        return Group(exact(axes.T @ self.matrices @ axes), self.images)

    def only(self, chosen: np.ndarray) -> "Group":
        return Group(self.matrices[chosen], self.images[chosen])

    @property
    def flips(self) -> np.ndarray:
        """Which operations only change the signs of x, y and z: D2h or a subgroup of it."""
        return (abs(self.matrices.diagonal(axis1=1, axis2=2)) == 1).all(axis=1)

    @property
    def cubic(self) -> np.ndarray:
        """Which operations take axes to axes, and so keep a DFT grid as it is."""
        return (abs(self.matrices).max(axis=2) == 1).all(axis=1)


def exact(matrices: Floats) -> Floats:
    """Without the rounding errors of elements that are 0, 1 or -1."""
    return np.where(abs(matrices - matrices.round()) < ROUNDING, matrices.round(), matrices)


def symmetric_molecule(charges: Floats, positions: Floats) -> tuple[Floats, Group]:
    """The molecule, centred and made exactly symmetric, and its point group."""
    centred = positions - charges @ positions / charges.sum()
    for tolerance, first in itertools.product(_SEARCHES, range(min(len(charges), 3))):
        # Whether MolSym finds the plane of a molecule depends on which atoms come first.
        order = np.roll(np.argsort(-charges, kind="stable"), -first)
        try:
            group = _detected(charges, centred, order, tolerance)
        except Exception:  # It has no error of its own for a geometry at the edge of its tolerance.
            continue
        symmetric = group.symmetrized(centred)
        if np.linalg.norm(symmetric - centred, axis=1).max() < _TOLERANCE:
            return symmetric, group
    return centred, Group(np.eye(3)[None], np.arange(len(charges))[None])


def standard_axes(group: Group, positions: Floats) -> Floats:
    """Right-handed axes, as columns, that are fixed to the molecule however it lies.

    They show the most symmetry. Their order and signs, which change no result, are those nearest
    to the present x, y and z.
    """

    def merit(axes: Floats) -> tuple[float, ...]:
        turned = group.turned(axes)
        # The last tells apart frames that show equally much, as D2 and C2v do in allene.
        return turned.flips.sum(), turned.cubic.sum(), round(((positions @ axes) ** 4).sum(), 4)

    best = max(_frames(group, positions), key=merit)
    orders = (best[:, order] for order in itertools.permutations(range(3)))
    choices = (axes * signs for axes in orders for signs in itertools.product((1, -1), repeat=3))
    return exact(max((axes for axes in choices if np.linalg.det(axes) > 0), key=np.trace))


def better_axes(group: Group, positions: Floats) -> Floats:
    """The standard axes if they show more symmetry than the present ones, and otherwise those."""
    axes = standard_axes(group, positions)
    turned = group.turned(axes)
    gain = turned.flips.sum() > group.flips.sum() or turned.cubic.sum() > group.cubic.sum()
    return axes if gain else np.eye(3)


def _detected(charges: Floats, positions: Floats, order: Integers, tolerance: float) -> Group:
    weights = charges[order] / charges.sum()
    molecule = molsym.Molecule(charges[order].astype(str), positions[order], weights)
    molecule.tol = tolerance
    with np.errstate(all="ignore"):
        found = molsym.Symtext.from_molecule(molecule)
    elements = pg_to_symels(_FOR_LINEAR[found.pg.str])[0] if found.pg.is_linear else found.symels
    matrices = np.array([element.rrep for element in elements], dtype=float)
    aligned = found.mol.coords[np.argsort(order)]
    moved = aligned @ matrices.transpose(0, 2, 1)
    images = np.linalg.norm(moved[:, :, None] - aligned, axis=3).argmin(axis=2)
    if (np.sort(images) != np.arange(len(order))).any() or (charges[images] != charges).any():
        raise ValueError("the operations do not permute equal atoms")
    group = Group(matrices, images)
    # MolSym's axes come from single atoms; these fit all of them.
    axes = scipy.linalg.orthogonal_procrustes(group.symmetrized(aligned), positions)[0]
    return Group(axes.T @ matrices @ axes, images)


def _frames(group: Group, positions: Floats) -> Iterator[Floats]:
    """Axes along those of rotations and across mirror planes, or else toward atoms."""
    axes: list[Floats] = []
    for matrix in group.matrices:
        # The rotation in an operation, which is minus an improper one, leaves its axis in place.
        _, moved, vectors = np.linalg.svd(np.linalg.det(matrix) * matrix - np.eye(3))
        if moved[0] > ROUNDING and all(abs(vectors[2] @ axis) < 1 - ROUNDING for axis in axes):
            axes.append(vectors[2])
    for first in axes or [_toward_an_atom(positions)]:
        across = [axis for axis in axes if abs(axis @ first) < ROUNDING]
        for second in across or [_toward_an_atom(positions - np.outer(positions @ first, first))]:
            yield np.array([first, second, np.cross(first, second)]).T


def _toward_an_atom(positions: Floats) -> Floats:
    """The direction of the first atom that is far enough out to give a sharp one."""
    lengths = np.linalg.norm(positions, axis=1)
    atom = np.argmax(lengths > 0.7 * lengths.max())
    return positions[atom] / lengths[atom]
