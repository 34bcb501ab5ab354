"""The directions of the p functions that make a pi system, from the bonds around each atom."""

import numpy as np
from pyscf import gto

from xrcc._base.checks import Floats
from xrcc.models._chemistry.bonds import atomic_numbers, bonds
from xrcc.models._chemistry.elements import is_metal, is_p_block

# Two bonds at a wider angle than this are a straight line, with two pi directions. It lies between
# the sp2 angles of large rings, 140 degrees, and those of strained alkynes, 155.
_STRAIGHT = np.cos(np.radians(150))


def pi_directions(molecule: gto.Mole) -> dict[int, Floats]:
    """[direction, axis] for each atom of a pi system: the normal of its plane, or two on a line.

    An atom of groups 13 to 17 with two or three bonds, besides those to metals, has the plane of
    its neighbours; one with a single bond has its neighbour's. It belongs to a pi system beside
    another such atom, or beside hydrogen alone, as in CH3.
    """
    numbers, positions = atomic_numbers(molecule), molecule.atom_coords()
    neighbours: list[list[int]] = [[] for _ in numbers]
    for i, j in bonds(molecule).tolist():
        if not is_metal(numbers[i]) and not is_metal(numbers[j]):
            neighbours[i].append(j)
            neighbours[j].append(i)
    found = {}
    for atom, around in enumerate(neighbours):
        centre = around[0] if len(around) == 1 else atom
        if is_p_block(numbers[atom]) and 1 <= len(neighbours[centre]) <= 3:
            found[atom] = _across(positions[neighbours[centre]] - positions[centre])
    return {
        atom: directions
        for atom, directions in found.items()
        if any(n in found for n in neighbours[atom]) or (numbers[neighbours[atom]] == 1).all()
    }


def _across(arms: Floats) -> Floats:
    """The directions across one, two or three bonds; for a pyramid, its axis."""
    units = arms / np.linalg.norm(arms, axis=1, keepdims=True)
    if len(units) == 2 and units[0] @ units[1] > _STRAIGHT:
        spanned = units
    else:
        spanned = units if len(units) == 1 else units[1:] - units[0]
    return np.linalg.svd(spanned).Vh[len(spanned) :]
