"""Which atoms are bonded, and the fragments that the bonds or the user make of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data import radii
from pyscf.data.nist import BOHR
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from xrcc._base.checks import Integers, integer
from xrcc.models._chemistry.elements import NOBLE_GASES, is_metal

# Two atoms are bonded up to this far beyond the sum of their covalent radii; hydrogen bonds are
# about twice as far beyond it.
_SLACK = 0.4 / BOHR


def atomic_numbers(molecule: gto.Mole) -> Integers:
    """Those of the elements, whatever a core potential takes from them; 0 for a ghost atom."""
    return np.array([gto.charge(symbol) for symbol in molecule.elements])


def bonds(molecule: gto.Mole) -> Integers:
    """[bond, end]: the pairs of bonded atoms. Noble gases and ghosts have no bonds."""
    numbers, positions = atomic_numbers(molecule), molecule.atom_coords()
    reach = np.where(np.isin(numbers, (0, *NOBLE_GASES)), -np.inf, radii.COVALENT[numbers])
    near = KDTree(positions).query_pairs(2 * max(reach.max(), 0) + _SLACK, output_type="ndarray")
    lengths = np.linalg.norm(positions[near[:, 0]] - positions[near[:, 1]], axis=1)
    return near[lengths < reach[near].sum(axis=1) + _SLACK]


def bonded_groups(molecule: gto.Mole) -> list[list[int]]:
    """The molecules that the bonds make, in the order of their first atoms.

    A ghost atom goes with the nearest real one.
    """
    real, positions = atomic_numbers(molecule) > 0, molecule.atom_coords()
    ends = bonds(molecule).T
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(molecule.natm,) * 2)
    owners = csgraph.connected_components(graph, directed=False)[1]
    if real.any():
        owners[~real] = owners[real][KDTree(positions[real]).query(positions[~real])[1]]
    members: dict[int, list[int]] = {}
    for atom, owner in enumerate(owners):
        members.setdefault(owner, []).append(atom)
    return list(members.values())


def checked_groups(groups: Any, count: int, what: str = "atom") -> list[list[int]]:
    """A user's `fragments`: lists that hold each of `count` atoms or orbitals once."""
    listed: list[Any] = list(groups) if isinstance(groups, Iterable) else [None]
    if not all(isinstance(group, Iterable) for group in listed):
        raise TypeError(f"fragments must list the {what}s of each, as in [[0, 1], [2, 3]]")
    members = [[integer(index, f"an {what}'s index") for index in group] for group in listed]
    if not all(members) or sorted(index for group in members for index in group) != [*range(count)]:
        raise ValueError(f"fragments must hold each of the {what}s 0 to {count - 1} exactly once")
    return members


def doubtful_bond(molecule: gto.Mole, atoms: Sequence[int]) -> str:
    """The end of a message that names a bond among `atoms` which the user may not have meant.

    That is one to a metal, or one that is stretched. It is empty if there is none.
    """
    numbers, positions = atomic_numbers(molecule), molecule.atom_coords()
    doubts = []
    for i, j in (found := bonds(molecule))[np.isin(found, atoms).all(axis=1)].tolist():
        length = np.linalg.norm(positions[i] - positions[j])
        stretch = length - radii.COVALENT[numbers[[i, j]]].sum()
        if is_metal(numbers[i]) or is_metal(numbers[j]) or stretch > _SLACK / 2:
            doubts.append((stretch, i, j, length))
    if not doubts:
        return ""
    _, i, j, length = max(doubts)
    return (
        f"; {molecule.elements[i]}-{molecule.elements[j]} (atoms {i} and {j}, {length * BOHR:.2f}"
        " angstrom) was taken for a bond, and `fragments` (--fragments) can cut it"
    )
