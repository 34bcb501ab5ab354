"""From an XYZ file or PySCF molecules to a list of closed-shell fragments."""

import os
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto
from pyscf.data.nist import BOHR

from xrcc._base.checks import Floats
from xrcc.models._chemistry.bonds import bonded_groups, checked_groups, doubtful_bond
from xrcc.models._chemistry.molecule import (
    DEFAULT_BASIS,
    assembled,
    check_apart,
    checked_molecule,
    formula,
    make_molecule,
    nuclear_exponent,
)
from xrcc.models._chemistry.xyz import Electrons, read_xyz
from xrcc.models._paper_recipe.advice import OTHER_BUILDER

# Every two fragments are a pair in memory, and these have 12 million.
MAX_FRAGMENTS = 5000

_NEUTRAL = Electrons(remedy=f"give ions as a list of PySCF molecules, or use {OTHER_BUILDER}")


class Fragment(NamedTuple):
    """The atoms, basis and charge of `molecule`, whose own geometry is ignored, at `positions`."""

    molecule: gto.Mole
    positions: Floats


def read_fragments(source: Any, basis: Any, groups: Any) -> list[Fragment]:
    """The fragments of a file or of one molecule, cut into `groups` or at bonds; or of a list."""
    if isinstance(source, str | os.PathLike):
        symbols, positions = zip(*read_xyz(source, _NEUTRAL), strict=True)
        basis = DEFAULT_BASIS if basis is None else basis
        return cut(make_molecule(symbols, np.array(positions) / BOHR, basis), groups)
    if not isinstance(source, gto.Mole | list | tuple):
        raise TypeError(
            "the geometry must be the path of an XYZ file, a PySCF molecule or a list of PySCF"
            f" molecules, not {type(source).__name__}"
        )
    if basis is not None:
        raise ValueError("PySCF molecules bring their own basis; `basis` is for XYZ files")
    if isinstance(source, gto.Mole):
        if _closed_shell(source, "the molecule").charge:
            raise ValueError(
                f"the molecule is charged: give a list of its fragments, or use {OTHER_BUILDER}"
            )
        return cut(source, groups)
    if groups is not None:
        raise ValueError("each molecule of a list is a fragment; `fragments` cannot regroup them")
    if not source:
        raise ValueError("the list of molecules is empty")
    check_count(len(source))
    molecules = [_closed_shell(item, f"fragment {m}") for m, item in enumerate(source)]
    if len({bool(molecule.cart) for molecule in molecules}) > 1:
        raise ValueError("the molecules mix Cartesian and spherical basis functions")
    check_apart(np.vstack([molecule.atom_coords() for molecule in molecules]))
    return [Fragment(molecule, molecule.atom_coords()) for molecule in molecules]


def cut(whole: gto.Mole, groups: Any) -> list[Fragment]:
    """The atoms of a molecule as neutral fragments. Those of the same atoms share one molecule."""
    members = bonded_groups(whole) if groups is None else checked_groups(groups, whole.natm)
    check_count(len(members))
    nuclei, positions = whole.atom_charges(), whole.atom_coords()
    molecules: dict[tuple[Any, ...], gto.Mole] = {}
    fragments = []
    for atoms in members:
        if (electrons := nuclei[atoms].sum()) % 2 or not electrons:
            names = " ".join(map(whole.atom_symbol, atoms[:10]))
            raise ValueError(
                f"the fragment of atoms {atoms[:10]} ({names}; counted from 0) has {electrons}"
                " electrons, but fragments must be closed shells; if it is part of a stretched"
                f" molecule, list the fragments' atoms, and for open shells use {OTHER_BUILDER}"
                + (doubtful_bond(whole, atoms) if groups is None else "")
            )
        key = tuple((whole.atom_symbol(atom), nuclear_exponent(whole, atom)) for atom in atoms)
        if key not in molecules:
            molecules[key] = assembled((whole, atom) for atom in atoms)
        fragments.append(Fragment(molecules[key], positions[atoms]))
    return fragments


def check_count(count: int, limit: int = MAX_FRAGMENTS) -> None:
    """Refuse more fragments than we can hold the pairs of."""
    if count > limit:
        raise ValueError(f"{count} fragments are past the builder's limit of {limit}")


def _closed_shell(value: Any, what: str) -> gto.Mole:
    if checked_molecule(value, what).spin or value.nelectron % 2 or value.nelectron <= 0:
        raise ValueError(
            f"{what} ({formula(value)}) has {value.nelectron} electrons and spin {value.spin},"
            f" but fragments must be closed shells; for open ones use {OTHER_BUILDER}"
        )
    return value
