"""A polynomial force field in dimensionless normal coordinates."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrcc._base.checks import Floats
from xrcc._base.extras import require_extra
from xrcc.models._vibrational.arguments import (
    Dipole,
    Monomials,
    checked_dipole,
    checked_frequencies,
    checked_polynomial,
)
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import Rotor
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.monomials import Monomial
from xrcc.models._vibrational.readers.formats import read_contents
from xrcc.models._vibrational.writer import write_mop


class ForceField:
    """H = -sum_m (frequencies[m] / 2) d2/dq_m2 + V(q), in hartree, with q = (a + a+) / sqrt 2.

    `monomials` gives V as {modes: coefficient}, or as (modes, coefficient) pairs. Modes count from
    0 and repeat for powers: {(0, 0, 2): c} is c q0^2 q2, factorials included. Equal monomials are
    summed. The harmonic potential is not implied: every (m, m) must be there, usually with
    frequencies[m] / 2.

    `dipole` gives x, y and z in atomic units, each as such monomials, a .mop file or None.
    Coriolis terms need one of `geometry` and `zetas`. The first is (masses in dalton,
    positions[atom, axis] in bohr, Cartesian displacements[mode, atom, axis]), and the second
    (rotational constants[axis] in hartree, zeta[axis, i, j]) about the principal axes. The
    geometry, with all its modes, also gives the levels their symmetries.
    """

    # What the options of a command call each mode, for messages; None in Python.
    _option_numbers: list[int] | None = None

    def __init__(
        self,
        frequencies: ArrayLike,
        monomials: Monomials,
        *,
        dipole: Dipole | None = None,
        geometry: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
        zetas: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        omega = checked_frequencies(frequencies)
        potential = checked_polynomial(monomials, len(omega))
        for m, frequency in enumerate(omega):
            if (m, m) not in potential:
                raise ValueError(
                    f"mode {m} has no quadratic term, and the harmonic potential is not implied:"
                    f" add ({m}, {m}): {frequency / 2}, or 0 if there is none"
                )
        # The modes of the source, inactive ones too, and what to call that source.
        self._listed, self._source = [f"Q{m}" for m in range(len(omega))], ""
        # `_whole` also has the imaginary mode of a transition state.
        self._contents = self._whole = Contents(self._listed, omega.tolist(), potential)
        if dipole is not None:
            self._contents.dipole = checked_dipole(dipole, self._contents, self._listed)
        if geometry is not None and zetas is not None:
            raise ValueError("give either the geometry or the zetas, not both")
        if geometry is not None:
            self._contents.rotor = Rotor.of_geometry(geometry, len(omega))
            masses, positions, modes = (np.array(part, float) for part in geometry)
            self._contents.molecule = Molecule.of(None, masses, positions, omega, modes)
        if zetas is not None:
            self._contents.rotor = Rotor.of_zetas(zetas, len(omega))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "ForceField":
        """Read a file of MidasCpp, Gaussian, ORCA or VHCI, or a folder of CFOUR or SINDO."""
        return cls._of(read_contents(path), Path(os.path.abspath(path)).name)

    @classmethod
    def compute(
        cls,
        geometry: str | os.PathLike[str] | Iterable[Any],
        method: Any = "b3lyp",
        basis: str = "cc-pvdz",
        *,
        isotopes: Mapping[Any, float] | None = None,
        active: Sequence[int] | None = None,
        charge: int = 0,
        unpaired: int = 0,
        grid: int = 4,
        store: str | os.PathLike[str] | None = None,
        progress: bool = False,
        comm: Any = None,
    ) -> "ForceField":
        """Optimize a geometry, and compute its quartic force field and dipole surface.

        `geometry` is an XYZ file, (element, position in angstrom) pairs or ASE's Atoms. `method` is
        hf, mp2, ccsd or a functional of PySCF's, with `grid` the level of its grid; xtb; or an ASE
        calculator. `isotopes` maps atoms, from 0, or elements to mass numbers, or to masses as
        floats. Modes ascend by frequency, and only the `active` ones are computed. Finished
        calculations are kept in the folder `store`, from which a second call resumes. All ranks of
        `comm` make the call, and share the work. Warns if the gradients are not smooth.
        """
        if isinstance(method, str) and method.lower().endswith("xtb"):
            require_extra("xtb", "xTB")
        require_extra("chem", "computing a force field", also=("geometric",))
        from xrcc.models._vibrational.surface.options import compute

        settings = isotopes, active, charge, unpaired, grid, store, progress, comm
        return cls._of(*compute(geometry, method, basis, *settings))

    @classmethod
    def _of(cls, contents: Contents, source: str) -> "ForceField":
        """The modes of `contents` that are in some term."""
        field = cls.__new__(cls)
        active = contents.only(contents.active)
        checked_frequencies(active.frequencies)
        squares: dict[Monomial, float] = {(m, m): 0.0 for m in range(len(active.names))}
        field._contents = replace(active, potential=squares | active.potential)
        field._whole = contents.only(contents.present)
        field._listed, field._source = contents.names, source
        return field

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .mop file that `read` gives back whole, and NAME_dipole_x.mop and so on."""
        write_mop(self._contents, path, self._source or "A force field")

    @property
    def frequencies(self) -> Floats:
        """The frequency that scales each mode's coordinate and kinetic energy, in hartree."""
        return np.array(self._contents.frequencies)

    @property
    def monomials(self) -> dict[Monomial, float]:
        """A copy of the coefficients, by ascending modes."""
        return dict(self._contents.potential)

    @property
    def dipole(self) -> list[dict[Monomial, float]] | None:
        """A copy of the coefficients of the dipole's x, y and z, if there is one."""
        return self._contents.dipole and [dict(component) for component in self._contents.dipole]

    def __repr__(self) -> str:
        contents = self._contents
        return f"<ForceField: {len(contents.names)} modes, {len(contents.potential)} monomials>"
