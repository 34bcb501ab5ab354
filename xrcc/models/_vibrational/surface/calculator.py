"""An ASE calculator as the method. Positions are in bohr, and results in atomic units."""

import json
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed, InputError
from ase.units import Bohr, Hartree

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError

# tblite's factor on its thresholds. Its default of 1 leaves tens of cm-1 in quartic constants.
_XTB_ACCURACY = 1e-4


class Calculator:
    """A user's calculator, for `atoms` with their charges, magnetic moments and `info`."""

    has_hessian = False
    # It may hold a GPU, or write its files to one folder.
    can_be_copied = False
    remedy = "Tighten the calculator's convergence, or give it double precision"

    def __init__(self, atoms: Atoms, calculator: Any) -> None:
        self._atoms, self._given = atoms, calculator
        self.elements = tuple(atoms.get_chemical_symbols())
        self.charge = round(float(atoms.get_initial_charges().sum()))
        self.name, self.has_dipole = type(calculator).__name__, True
        self.identity: dict[str, Any] = {}

    def check(self, positions: Floats) -> None:
        """Try the calculator, and make its results at this geometry part of its identity.

        Its parameters are not enough: they may only name the file of a learned potential.
        """
        atoms = self._at(positions)
        forces = self._gradient(atoms)
        try:
            dipole = atoms.get_dipole_moment().tolist()
        except (NotImplementedError, AttributeError):
            self.has_dipole, dipole = False, []
        probe = np.r_[forces["energy"], forces["gradient"].ravel(), dipole].round(6) + 0.0
        settings = json.dumps(getattr(atoms.calc, "parameters", None), default=repr, skipkeys=True)
        self.identity = {
            "elements": self.elements,
            "method": self.name,
            "parameters": settings,
            "probe": probe.tolist(),
        }

    def gradient(self, positions: Floats) -> dict[str, Any]:
        """The energy and its gradient[atom, axis]."""
        return self._gradient(self._at(positions))

    def gradient_and_dipole(self, positions: Floats) -> dict[str, Any]:
        """The energy, its gradient, and the dipole about the origin if the calculator has one."""
        atoms = self._at(positions)
        found = self._gradient(atoms)
        if self.has_dipole:
            found["dipole"] = (atoms.get_dipole_moment() - self.charge * self._centre) / Bohr
            if not np.isfinite(found["dipole"]).all():
                raise ValueError(f"{self.name} gave a dipole that is not finite")
        return found

    def hessian(self, positions: Floats) -> dict[str, Any]:
        raise NotImplementedError("ASE has no common interface for a hessian")

    @property
    def _centre(self) -> Floats:
        """Programs with a grid in real space need the molecule in the middle of its box."""
        return np.sum(self._atoms.cell, axis=0) / 2

    def _calculator(self) -> Any:
        return self._given

    def _at(self, positions: Floats) -> Atoms:
        atoms = self._atoms.copy()
        atoms.positions, atoms.calc = positions * Bohr + self._centre, self._calculator()
        return atoms

    def _gradient(self, atoms: Atoms) -> dict[str, Any]:
        try:
            forces, energy = atoms.get_forces(), atoms.get_potential_energy()
        except InputError as error:
            raise ValueError(f"{self.name} cannot take this molecule: {error}") from None
        except CalculationFailed as error:
            raise ConvergenceError(f"{self.name} failed at one geometry: {error}") from None
        except NotImplementedError:
            raise ValueError(f"{self.name} must give energies and forces") from None
        if not np.isfinite(np.r_[energy, forces.ravel()]).all():
            raise ValueError(f"{self.name} gave an energy or a force that is not finite")
        return {"energy": energy / Hartree, "gradient": -forces.astype(float) * Bohr / Hartree}


class TightBinding(Calculator):
    """GFN1-xTB or GFN2-xTB, by tblite."""

    can_be_copied = True
    remedy = "Check the charge and the spin; a degenerate electronic state has no force field"

    def __init__(self, atoms: Atoms, name: str, unpaired: int) -> None:
        super().__init__(atoms, None)
        self.name, self._unpaired = name, unpaired

    def _calculator(self) -> Any:
        """A new one each time, so that no result depends on which came before it."""
        from tblite.ase import TBLite

        electrons = {"charge": self.charge, "multiplicity": self._unpaired + 1}
        return TBLite(method=self.name, accuracy=_XTB_ACCURACY, verbosity=0, **electrons)
