"""The atoms of a molecule, and the masses of their isotopes."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import periodictable
from pyscf.data.nist import BOHR

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc.models._chemistry.elements import element_symbol
from xrcc.models._chemistry.xyz import read_xyz

MAX_ATOMS = 200
# In angstrom; the bond of H2 is 0.74.
_CLOSEST = 0.3


def read_atoms(geometry: Any) -> tuple[tuple[str, ...], Floats]:
    """The elements and their positions in bohr, from an XYZ file or (element, angstrom) pairs."""
    atoms = read_xyz(geometry) if isinstance(geometry, str | os.PathLike) else geometry
    try:
        symbols, places = zip(*atoms, strict=True)
    except (TypeError, ValueError):
        raise TypeError(
            'the geometry must be an XYZ file, or a list such as [("H", (0, 0, 0.74)), ...]'
        ) from None
    positions = checks.finite(checks.real_array(places, "the geometry"), "the geometry")
    if positions.shape[1:] != (3,) or not 2 <= len(positions) <= MAX_ATOMS:
        raise ValueError(f"a force field needs 2 to {MAX_ATOMS} atoms, each with x, y and z")
    distances = np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(len(positions))
    for i, j in np.argwhere(distances < _CLOSEST):
        raise ValueError(f"atoms {i} and {j} are only {distances[i, j]:.2g} angstrom apart")
    return tuple(element_symbol(str(symbol)) for symbol in symbols), positions / BOHR


def isotope_masses(elements: tuple[str, ...], isotopes: Any) -> Floats:
    """In dalton: of the most abundant isotopes, but for {atom or element: mass number or mass}."""
    if not isinstance(isotopes, Mapping):
        raise TypeError(
            'isotopes must map atoms or elements to mass numbers, as in {1: 2, "O": 18}'
        )
    chosen: dict[int, Any] = {}
    # Elements first, so that an atom's own entry wins.
    for key in sorted(isotopes, key=lambda key: not isinstance(key, str)):
        if isinstance(key, str):
            atoms = [n for n, element in enumerate(elements) if element == element_symbol(key)]
        else:
            atoms = [n for n in range(len(elements)) if n == checks.integer(key, "an atom")]
        if not atoms:
            raise ValueError(f"the molecule has no atom {key}; atoms are 0 to {len(elements) - 1}")
        chosen |= dict.fromkeys(atoms, isotopes[key])
    return np.array([_mass(element, chosen.get(n)) for n, element in enumerate(elements)])


def _mass(symbol: str, isotope: Any) -> float:
    element = periodictable.elements.symbol(symbol)
    if isotope is None:
        isotope = max(
            element.isotopes, key=lambda a: (element[a].abundance, -abs(a - element.mass))
        )
    if not isinstance(isotope, numbers.Integral):
        return checks.positive(isotope, f"the mass of {symbol}")
    if isotope not in element.isotopes:
        raise ValueError(f"{symbol} has no isotope {isotope}; give a mass with a decimal point")
    return float(element[isotope].mass)
