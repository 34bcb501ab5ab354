"""From an XYZ file or PySCF molecules to a list of closed-shell fragments."""

import collections
import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto, lib
from pyscf.data import radii
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from xrcc._base.checks import Floats, integer
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.xyz import read_xyz

BOHR: float = lib.param.BOHR  # in angstrom
DEFAULT_BASIS = "6-31g"
MAX_FRAGMENTS = 5000

_BOND_SLACK = 0.4 / BOHR  # beyond the sum of two covalent radii
_COINCIDENT = 0.1 / BOHR
_NOBLE = {2, 10, 18, 36, 54, 86}


class Fragment(NamedTuple):
    """The atoms, basis and charge of `molecule`, whose own geometry is ignored, at `positions`."""

    molecule: gto.Mole
    positions: Floats


def formula(molecule: gto.Mole) -> str:
    """Such as H2 or Li+."""
    counts = collections.Counter(molecule.elements)
    atoms = "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items())
    return atoms + "+" * int(molecule.charge) + "-" * -int(molecule.charge)


def read_fragments(source: Any, basis: Any, groups: Any) -> list[Fragment]:
    """The fragments of a file or of one molecule, cut into `groups` or at bonds; or of a list."""
    if isinstance(source, str | os.PathLike):
        atoms = read_xyz(source)
        positions = np.array([atom.position for atom in atoms]) / BOHR
        elements = [atom.element for atom in atoms]
        return cut(elements, positions, groups, basis=DEFAULT_BASIS if basis is None else basis)
    if not isinstance(source, gto.Mole | list | tuple):
        raise TypeError(
            "the geometry must be the path of an XYZ file, a PySCF molecule or a list of PySCF"
            f" molecules, not {type(source).__name__}"
        )
    if basis is not None:
        raise ValueError("PySCF molecules bring their own basis; `basis` is for XYZ files")
    if isinstance(source, gto.Mole):
        whole = _checked_molecule(source, "the molecule")
        if whole.charge:
            raise ValueError(
                f"the molecule is charged: give a list of its fragments, or use {OTHER_BUILDER}"
            )
        labels = [whole.atom_symbol(i) for i in range(whole.natm)]
        settings = {"basis": whole._basis, "ecp": whole._ecp, "cart": whole.cart}
        return cut(labels, whole.atom_coords(), groups, **settings)
    if groups is not None:
        raise ValueError("each molecule of a list is a fragment; `fragments` cannot regroup them")
    if not source:
        raise ValueError("the list of molecules is empty")
    check_count(len(source))
    molecules = [_checked_molecule(item, f"fragment {m}") for m, item in enumerate(source)]
    if len({bool(molecule.cart) for molecule in molecules}) > 1:
        raise ValueError("the molecules mix Cartesian and spherical basis functions")
    _check_apart(np.vstack([molecule.atom_coords() for molecule in molecules]))
    return [Fragment(molecule, molecule.atom_coords()) for molecule in molecules]


def cut(labels: list[str], positions: Floats, groups: Any, **settings: Any) -> list[Fragment]:
    """Atoms as neutral fragments; `settings` are PySCF's."""
    _check_apart(positions)
    numbers = np.array([gto.charge(label) for label in labels])
    members = _bonded(numbers, positions) if groups is None else _checked(groups, len(labels))
    check_count(len(members))
    molecules: dict[tuple[str, ...], gto.Mole] = {}
    fragments = []
    for atoms in members:
        names = tuple(labels[i] for i in atoms)
        if numbers[atoms].sum() % 2 or not numbers[atoms].any():
            raise ValueError(
                f"the fragment of atoms {atoms[:10]} ({' '.join(names[:10])}; counted from 0) has"
                f" {numbers[atoms].sum()} electrons, but fragments must be closed shells;"
                " if it is part of a stretched molecule, list the fragments' atoms, and for open"
                f" shells use {OTHER_BUILDER}"
            )
        if names not in molecules:
            molecules[names] = _molecule(names, positions[atoms], settings)
        fragments.append(Fragment(molecules[names], positions[atoms]))
    return fragments


def check_count(count: int, limit: int = MAX_FRAGMENTS) -> None:
    """Refuse more fragments than we can hold the pairs of."""
    if count > limit:
        raise ValueError(f"{count} fragments are past the builder's limit of {limit}")


def _molecule(names: Sequence[str], positions: Floats, settings: dict[str, Any]) -> gto.Mole:
    basis = settings["basis"]
    if not isinstance(basis, str | dict) or not basis:
        raise TypeError(f"the basis must be a name, or a dict by element, not {basis!r}")
    if isinstance(basis, dict) and "default" not in basis:
        given = {str(key).lower() for key in basis}
        for name in names:
            if not given & {name.lower(), name.lower().rstrip("0123456789"), str(gto.charge(name))}:
                raise ValueError(f"no basis is given for {name}")
    atoms = list(zip(names, positions.tolist(), strict=True))
    try:
        with warnings.catch_warnings(action="ignore"):  # It suggests a package to install.
            return gto.M(atom=atoms, unit="Bohr", verbose=0, parse_arg=False, **settings)
    except (lib.exceptions.BasisNotFoundError, KeyError, OSError):
        elements = ", ".join(dict.fromkeys(names))
        raise ValueError(f"PySCF has no basis {basis!r} for {elements}") from None


def _checked_molecule(value: Any, what: str) -> gto.Mole:
    if not isinstance(value, gto.Mole) or hasattr(value, "lattice_vectors"):
        raise TypeError(f"{what} must be a PySCF molecule, not {type(value).__name__}")
    if not value.natm or not value.nbas:
        raise ValueError(f"{what} has no atoms or no basis; has its build() been called?")
    if value.spin or value.nelectron % 2 or value.nelectron <= 0:
        raise ValueError(
            f"{what} ({formula(value)}) has {value.nelectron} electrons and spin {value.spin},"
            f" but fragments must be closed shells; for open ones use {OTHER_BUILDER}"
        )
    if value._pseudo or value.nucmod or value.omega:
        raise ValueError(f"{what} sets `pseudo`, `nucmod` or `omega`, which are not supported")
    return value


def _check_apart(positions: Floats) -> None:
    if not np.isfinite(positions).all():
        raise ValueError("the geometry contains NaN or infinity")
    _, first, copies = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    neighbours = first[copies.ravel()]
    close = neighbours != np.arange(len(positions))
    if not close.any():  # The tree takes quadratic time on equal points.
        distances, nearest = KDTree(positions).query(positions, 2)
        neighbours, close = nearest[:, 1], distances[:, 1] < _COINCIDENT
    if close.any():
        i, j = sorted([close.argmax(), neighbours[close.argmax()]])
        raise ValueError(f"atoms {i} and {j} (counted from 0) are less than 0.1 angstrom apart")


def _bonded(numbers: Any, positions: Floats) -> list[list[int]]:
    """The molecules that covalent radii make of the atoms, in the order of their first atoms."""
    reach = np.where(np.isin(numbers, list(_NOBLE)), -np.inf, radii.COVALENT[numbers])
    longest = 2 * max(reach.max(), 0) + _BOND_SLACK
    i, j = KDTree(positions).query_pairs(longest, output_type="ndarray").T
    bond = np.linalg.norm(positions[i] - positions[j], axis=1) < reach[i] + reach[j] + _BOND_SLACK
    graph = coo_array((np.ones(bond.sum()), (i[bond], j[bond])), shape=(len(numbers),) * 2)
    members: dict[int, list[int]] = {}
    for atom, molecule in enumerate(csgraph.connected_components(graph, directed=False)[1]):
        members.setdefault(molecule, []).append(atom)
    return list(members.values())


def _checked(groups: Any, count: int) -> list[list[int]]:
    listed: list[Any] = list(groups) if isinstance(groups, Iterable) else [None]
    if not all(isinstance(group, Iterable) for group in listed):
        raise TypeError("fragments must list the atoms of each, as in [[0, 1], [2, 3]]")
    members = [[integer(atom, "an atom's index") for atom in group] for group in listed]
    if not all(members) or sorted(atom for group in members for atom in group) != [*range(count)]:
        raise ValueError(f"fragments must hold each of the atoms 0 to {count - 1} exactly once")
    return members
