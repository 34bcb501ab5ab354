"""PySCF molecules: made from atoms and a basis, assembled from others, or a user's, checked."""

import collections
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pyscf import gto, lib
from pyscf.data.nist import BOHR
from scipy.spatial import KDTree

from xrcc._base.checks import Floats
from xrcc.models._chemistry.elements import element_symbol

DEFAULT_BASIS = "6-31g"

_COINCIDENT = 0.1 / BOHR
# All-electron bases reach over 0.9 of a bare nucleus's 1s energy, and valence bases far less.
_CORE_SHARE = 0.8
# Families of valence bases whose potentials PySCF keeps under another name.
_POTENTIALS = {
    r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z": r"\1",
    r"bfdv.z": "bfd",
    r"(?:aug)?ccp(?:wc)?v.zpp": "ccpvdzpp",
    r"(?:ma)?def2.*": "def2svp",
}
# What PySCF raises, by where it has looked for a basis.
_NO_BASIS = RuntimeError, KeyError, OSError, ValueError, AssertionError


def make_molecule(
    symbols: Sequence[str], positions: Floats, basis: Any, charge: int = 0, spin: int | None = None
) -> gto.Mole:
    """Atoms in a basis, which is a name or a dict by element, with the core potentials it implies.

    `spin` is the number of unpaired electrons, by default the lowest. D and T are hydrogen.
    """
    if not isinstance(basis, str | Mapping) or not basis:
        raise TypeError(f"the basis must be a name, or a dict by element, not {basis!r}")
    elements = [element_symbol(symbol) for symbol in symbols]
    check_apart(positions)
    bases = {element: _basis_of(element, basis) for element in dict.fromkeys(elements)}
    atoms = list(zip(elements, np.asarray(positions).tolist(), strict=True))
    with warnings.catch_warnings(action="ignore"):  # PySCF suggests a package to install.
        potentials = {e: found for e in bases if (found := _implied_potential(e, bases[e]))}
        try:
            molecule = _built(atoms, basis=bases, ecp=potentials)
        except _NO_BASIS:
            lacking = ", ".join([e for e in bases if _lacks(e, bases[e])] or bases)
            raise ValueError(f"PySCF has no basis {basis!r} for {lacking}") from None
    if isinstance(basis, str):
        molecule.basis = basis  # By its name, PySCF finds the basis for density fitting.
    _check_cores(molecule, "choose an all-electron basis, or one whose potential PySCF has")
    return with_electrons(molecule, charge, spin)


def _lacks(element: str, basis: Any) -> bool:
    try:
        gto.format_basis({element: basis})
    except _NO_BASIS:
        return True
    return False


def with_electrons(molecule: gto.Mole, charge: int, spin: int | None) -> gto.Mole:
    """A copy with this charge, and so many unpaired electrons; by default the fewest."""
    electrons = int(molecule.atom_charges().sum()) - charge
    unpaired = electrons % 2 if spin is None else spin
    if electrons < max(unpaired, 1) or (electrons - unpaired) % 2:
        raise ValueError(f"{electrons} electrons cannot have {unpaired} unpaired")
    if (electrons + unpaired) // 2 > molecule.nao:
        raise ValueError(f"the basis is too small for {electrons} electrons")
    return molecule.copy().set(charge=charge, spin=unpaired, nelectron=electrons)


def assembled(atoms: Iterable[tuple[gto.Mole, int]]) -> gto.Mole:
    """A neutral molecule of atoms from others. Each keeps its basis, potential and nucleus."""
    listed = list(atoms)
    if len({bool(source.cart) for source, _ in listed}) > 1:
        raise ValueError("the molecules mix Cartesian and spherical basis functions")
    placed, bases, potentials, widths = [], dict[str, Any](), dict[str, Any](), {}
    for n, (source, atom) in enumerate(listed):
        own, element = source.atom_symbol(atom), source.atom_pure_symbol(atom)
        placed.append((label := f"{element}{n}", source.atom_coord(atom)))
        names = own, element, element.rpartition("-")[2]  # The last is the He of GHOST-He.
        if found := [source._basis[name] for name in names if name in source._basis]:
            bases[label] = found[0]
        if found := [source._ecp[name] for name in names[:2] if name in source._ecp]:
            potentials[label] = found[0]
        if exponent := nuclear_exponent(source, atom):
            widths[n] = exponent
    gaussian = {n + 1: "G" for n in widths}
    molecule = _built(placed, basis=bases, ecp=potentials, nucmod=gaussian, cart=listed[0][0].cart)
    for n, exponent in widths.items():
        molecule._env[molecule._atm[n, gto.PTR_ZETA]] = exponent
    return molecule


def nuclear_exponent(molecule: gto.Mole, atom: int) -> float:
    """That of a Gaussian nucleus, and 0 for a point."""
    return float(molecule._env[molecule._atm[atom, gto.PTR_ZETA]])


def checked_molecule(value: Any, what: str = "the molecule") -> gto.Mole:
    """A user's PySCF molecule, which is taken as it is."""
    if not isinstance(value, gto.Mole) or hasattr(value, "lattice_vectors"):
        raise TypeError(f"{what} must be a PySCF molecule, not {type(value).__name__}")
    if not value.natm or not value.nbas:
        raise ValueError(f"{what} has no atoms or no basis; has its build() been called?")
    if value._pseudo or value.omega:
        raise ValueError(f"{what} sets `pseudo` or `omega`, which are not supported")
    if (value._atm[:, gto.NUC_MOD_OF] == gto.NUC_FRAC_CHARGE).any():
        raise ValueError(f"{what} has fractional nuclear charges, which are not supported")
    check_apart(value.atom_coords())
    _check_cores(value, f"give {what} its `ecp`, or an all-electron basis")
    return value


def check_apart(positions: Floats) -> None:
    """Refuse atoms that lie on one another, as where a line of a file stands twice."""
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


def formula(molecule: gto.Mole) -> str:
    """Such as H2 or Li+."""
    counts = collections.Counter(molecule.elements)
    atoms = "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items())
    return atoms + "+" * int(molecule.charge) + "-" * -int(molecule.charge)


def _built(atoms: list[tuple[str, Any]], **settings: Any) -> gto.Mole:
    return gto.M(atom=atoms, unit="Bohr", spin=None, verbose=0, parse_arg=False, **settings)


def _basis_of(element: str, basis: str | Mapping[Any, Any]) -> Any:
    if isinstance(basis, str):
        return basis
    given = {str(key).lower(): value for key, value in basis.items()}
    for key in element.lower(), str(gto.charge(element)), "default":
        if key in given:
            return given[key]
    raise ValueError(f"no basis is given for {element}")


def _implied_potential(element: str, basis: Any) -> str | None:
    """The name of the core potential that a named basis was made for, on this element."""
    if not isinstance(basis, str):
        return None
    name = re.sub("^unc|@.*", "", re.sub("[-_ ]", "", basis.lower()))
    family = [m.expand(to) for old, to in _POTENTIALS.items() if (m := re.fullmatch(old, name))]
    for candidate in (*family, basis, name):
        try:
            if gto.basis.load_ecp(candidate, element):
                return candidate
        except (lib.exceptions.BasisNotFoundError, RuntimeError, OSError, TypeError, ValueError):
            continue
    return None


def _check_cores(molecule: gto.Mole, remedy: str) -> None:
    """Refuse a valence basis without its core potential, which PySCF would use as it stands."""
    shells = molecule.aoslice_by_atom()[:, :2].tolist()
    for atom in {molecule.atom_symbol(atom): atom for atom in range(molecule.natm)}.values():
        nucleus, own = molecule.atom_charge(atom), shells[atom] * 2
        if nucleus <= 2 or molecule.atom_nelec_core(atom) or own[0] == own[1]:
            continue
        with molecule.with_rinv_at_nucleus(atom):
            overlap, kinetic, inverse = (
                molecule.intor(f"int1e_{name}", shls_slice=own) for name in ("ovlp", "kin", "rinv")
            )
        norms, vectors = np.linalg.eigh(overlap)
        orthonormal = vectors[:, norms > 1e-9] / np.sqrt(norms[norms > 1e-9])
        lowest = np.linalg.eigvalsh(orthonormal.T @ (kinetic - nucleus * inverse) @ orthonormal)[0]
        if lowest > -_CORE_SHARE * nucleus**2 / 2:
            raise ValueError(
                f"the basis has no functions for the core of {molecule.atom_pure_symbol(atom)}, as"
                f" if it were made for an effective core potential; {remedy}"
            )
