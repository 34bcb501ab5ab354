"""Orbitals as a Molden file."""

import io
import os
from collections.abc import Sequence

from pyscf import gto
from pyscf.tools import molden

from xrcc._base.atomic import write_file
from xrcc._base.checks import Floats


def check_molden(molecule: gto.Mole) -> None:
    """Refuse a basis that the format cannot hold."""
    if max(molecule.bas_angular(shell) for shell in range(molecule.nbas)) > 4:
        raise ValueError("the Molden format has no functions beyond g")


def write_molden(
    path: str | os.PathLike[str],
    molecule: gto.Mole,
    orbitals: Floats,
    occupations: Sequence[float],
    labels: Sequence[str],
) -> None:
    """Write [AO, orbital] atomically, with `labels` in the place of the symmetries."""
    check_molden(molecule)
    text = io.StringIO()
    molden.header(molecule, text)
    molden.orbital_coeff(molecule, text, orbitals, symm=labels, occ=occupations)
    write_file(path, text.getvalue().encode())
