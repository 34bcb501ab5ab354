"""The symmetry of a molecule under changes of sign of x, y and z: D2h and its subgroups."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers

# In bohr: how far an atom may lie from the image of its partner.
_TOLERANCE = 2e-3


class Operation(NamedTuple):
    """Multiplies x, y and z by `signs`, which takes atom a to the place of atom images[a]."""

    signs: Floats
    images: Integers

    def apply(self, vectors: Floats) -> Floats:
        """The image of vectors[..., atom, axis]. Each operation is its own inverse."""
        return vectors[..., self.images, :] * self.signs


def symmetric_frame(charges: Floats, positions: Floats) -> tuple[Floats, list[Operation]]:
    """The molecule, centred and made exactly symmetric, and its operations.

    It is turned only where other axes show more symmetry than its own.
    """
    centred = positions - charges @ positions / charges.sum()
    choices = (
        (turned, _operations(charges, turned))
        for turned in (centred @ axes for axes in _frames(charges, centred))
    )
    turned, operations = max(choices, key=lambda choice: len(choice[1]))
    return symmetrized(turned, operations), operations


def symmetrized(vectors: Floats, operations: list[Operation]) -> Floats:
    """The totally symmetric part of vectors[atom, axis]."""
    return np.mean([operation.apply(vectors) for operation in operations], axis=0)


def _operations(charges: Floats, positions: Floats) -> list[Operation]:
    found = {}
    for signs in itertools.product((1, -1), repeat=3):
        if (images := _images(charges, positions, positions * signs)) is not None:
            found[signs] = Operation(np.array(signs, dtype=float), images)
    # At the edge of the tolerance, two operations may pass while their product does not.
    closed = all(tuple(np.multiply(a, b)) in found for a in found for b in found)
    return list(found.values())[: None if closed else 1]


def _images(charges: Floats, positions: Floats, moved: Floats) -> Integers | None:
    distances = np.linalg.norm(moved[:, None] - positions, axis=2)
    images = distances.argmin(axis=1)
    fits = distances.min(axis=1).max() < _TOLERANCE and (charges[images] == charges).all()
    return images if fits else None


def _frames(charges: Floats, positions: Floats) -> Iterator[Floats]:
    """Right-handed axes, as columns, that lie along twofold axes and across mirror planes."""
    yield np.eye(3)
    candidates = [*np.linalg.eigh(positions.T * charges @ positions)[1].T, *positions]
    radii = np.linalg.norm(positions, axis=1)
    for a, b in itertools.combinations(range(len(positions)), 2):
        if charges[a] == charges[b] and abs(radii[a] - radii[b]) < _TOLERANCE:
            candidates += [positions[a] + positions[b], positions[a] - positions[b]]
    axes: list[Floats] = []
    for candidate in candidates:
        if (length := np.linalg.norm(candidate)) > 0.1:
            axis = candidate / length
            mirrored = positions - 2 * np.outer(positions @ axis, axis)
            if all(abs(axis @ other) < 0.999 for other in axes) and any(
                _images(charges, positions, sign * mirrored) is not None for sign in (1, -1)
            ):
                axes.append(axis)
    for first in axes:
        across = [axis for axis in axes if abs(axis @ first) < 0.01]
        for second in across or [np.eye(3)[abs(first).argmin()]]:
            third = np.cross(first, second) / np.linalg.norm(np.cross(first, second))
            yield np.array([np.cross(third, first), third, first]).T
