"""The atoms of a molecule, and the masses of their isotopes."""

import numbers
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import periodictable
from pyscf.data.nist import BOHR

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc.models._chemistry.elements import element_symbol, mass_number
from xrcc.models._chemistry.molecule import check_apart
from xrcc.models._chemistry.xyz import Electrons, read_xyz
from xrcc.models._vibrational.molecule import usual_mass

# These have n = 594 modes, and need 2 n^2 = 700,000 gradients.
MAX_ATOMS = 200


class Nuclei(NamedTuple):
    """Positions in bohr, and each atom's mass number or mass where the geometry gives one."""

    elements: tuple[str, ...]
    positions: Floats
    isotopes: list[float | None]


def is_ase_atoms(geometry: Any) -> bool:
    """Told without ASE, which need not be installed."""
    return hasattr(geometry, "get_chemical_symbols")


def read_nuclei(geometry: Any, charge: int, unpaired: int) -> Nuclei:
    """From an XYZ file, (element, angstrom) pairs or ASE's Atoms."""
    atoms = geometry
    if isinstance(geometry, str | os.PathLike):
        remedy = "give `charge` and `unpaired` (--molecular-charge, --unpaired)"
        atoms = read_xyz(geometry, Electrons(charge, [unpaired + 1], remedy))
    elif is_ase_atoms(geometry):
        if geometry.pbc.any() or geometry.constraints:
            raise ValueError("the Atoms must be a free molecule: not periodic, and unconstrained")
        atoms = list(zip(geometry.get_chemical_symbols(), geometry.positions, strict=True))
    try:
        symbols, places = zip(*atoms, strict=True)
    except (TypeError, ValueError):
        raise TypeError(
            "the geometry must be an XYZ file, ASE's Atoms, or a list such as"
            ' [("H", (0, 0, 0.74)), ...]'
        ) from None
    positions = checks.real_array(places, "the geometry") / BOHR
    if positions.shape[1:] != (3,) or not 2 <= len(positions) <= MAX_ATOMS:
        raise ValueError(f"a force field needs 2 to {MAX_ATOMS} atoms, each with x, y and z")
    check_apart(positions)
    isotopes: list[float | None] = [mass_number(str(symbol)) for symbol in symbols]
    if is_ase_atoms(geometry) and geometry.has("masses"):
        isotopes = geometry.get_masses().tolist()
    return Nuclei(tuple(element_symbol(str(symbol)) for symbol in symbols), positions, isotopes)


def isotope_masses(nuclei: Nuclei, isotopes: Any) -> Floats:
    """In dalton: of the most abundant isotopes, but for {atom or element: mass number or mass}.

    An atom's own entry wins over its element's, and both over the masses of ASE's Atoms.
    """
    if not isinstance(isotopes, Mapping):
        raise TypeError(
            'isotopes must map atoms or elements to mass numbers, as in {1: 2, "O": 18}'
        )
    elements, chosen = nuclei.elements, list(nuclei.isotopes)
    for key, isotope in sorted(isotopes.items(), key=lambda item: not isinstance(item[0], str)):
        if isinstance(key, str):
            atoms = [n for n, element in enumerate(elements) if element == element_symbol(key)]
        else:
            atoms = [n for n in range(len(elements)) if n == checks.integer(key, "an atom")]
        if not atoms:
            raise ValueError(f"the molecule has no atom {key}; atoms are 0 to {len(elements) - 1}")
        if isinstance(key, str) and mass_number(key):
            raise ValueError(f"{key} is an isotope already; name atoms by their numbers, from 0")
        for n in atoms:
            # H=3 leaves a D as it is.
            if not isinstance(key, str) or not isinstance(nuclei.isotopes[n], int):
                chosen[n] = isotope
    return np.array([_mass(*atom) for atom in zip(elements, chosen, strict=True)])


def _mass(symbol: str, isotope: Any) -> float:
    if isotope is None:
        return usual_mass(symbol)
    if not isinstance(isotope, numbers.Integral):
        return checks.positive(isotope, f"the mass of {symbol}")
    if isotope not in (element := periodictable.elements.symbol(symbol)).isotopes:
        raise ValueError(f"{symbol} has no isotope {isotope}; give a mass with a decimal point")
    return float(element[isotope].mass)
