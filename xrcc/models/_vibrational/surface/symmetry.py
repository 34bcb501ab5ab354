"""A molecule made exactly symmetric, in axes that show as much of its point group as can be.

MolSym finds the group. PySCF gives the operations only of D2h and its subgroups.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from xrcc._base.checks import Floats, Integers
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.point_group import point_groups

# In bohr: how far an atom may be moved to make the molecule symmetric.
_TOLERANCE = 2e-3
# A matrix element this near to 0 is taken for that.
ROUNDING = 1e-7
# An atom at this share of the largest distance gives a sharp direction. Taking the first such atom,
# and not the farthest, keeps rounding from choosing among equal ones.
_FAR = 0.7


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
    """Orthogonal matrices without the rounding errors of elements that are 0, 1 or -1."""
    present = abs(matrices) > ROUNDING
    return np.where(present.sum(axis=-1, keepdims=True) == 1, np.sign(matrices), matrices) * present


def symmetric_molecule(charges: Floats, positions: Floats) -> tuple[Floats, Group]:
    """The molecule, centred and made exactly symmetric, and its point group."""
    centred = positions - charges @ positions / charges.sum()
    line = np.linalg.svd(centred).Vh[0]
    if _near(straight := np.outer(centred @ line, line), centred):
        centred = straight
    # With charges for masses, isotopes are alike.
    nuclei = Molecule(tuple(map(str, charges)), charges, centred, np.zeros(0), np.zeros(0), ())
    for found in point_groups(nuclei):
        # The axes of the group come from single atoms; turn them to fit all.
        group = Group(found.operations, found.images)
        symmetric = group.symmetrized(centred)
        turn = _small_turn(symmetric, centred)
        if _near(symmetric @ turn, centred):
            break  # at the latest with C1
    return symmetric @ turn, Group(turn.T @ group.matrices @ turn, group.images)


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
    return max((axes for axes in choices if np.linalg.det(axes) > 0), key=np.trace)


def better_axes(group: Group, positions: Floats) -> Floats:
    """The standard axes if they show more symmetry than the present ones, and otherwise those."""
    axes = standard_axes(group, positions)
    turned = group.turned(axes)
    gain = turned.flips.sum() > group.flips.sum() or turned.cubic.sum() > group.cubic.sum()
    return axes if gain else np.eye(3)


def _near(positions: Floats, others: Floats) -> bool:
    return bool(np.linalg.norm(positions - others, axis=1).max() < _TOLERANCE)


def _small_turn(positions: Floats, target: Floats) -> Floats:
    """The rotation that takes positions nearest to a target; none about a linear molecule."""
    tangents = np.cross(np.eye(3)[:, None], positions).reshape(3, -1)
    angles = np.linalg.lstsq(tangents.T, (target - positions).ravel(), ROUNDING)[0]
    return Rotation.from_rotvec(angles).as_matrix().T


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
    """The direction of the first atom that is far from the origin."""
    lengths = np.linalg.norm(positions, axis=1)
    atom = np.argmax(lengths > _FAR * lengths.max())
    return positions[atom] / lengths[atom]
