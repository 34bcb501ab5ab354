"""A geometry's way through the command line: its orbitals, its Hamiltonian, and its densities."""

import logging
import os
import warnings
from typing import Any

import numpy as np

from xrcc._base.errors import ConvergenceError
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc.cas._objects import from_orbitals
from xrcc.cas._solution import Choice, Solution, Wavefunction
from xrcc.models._active_space.build import choose_states, doubts, hamiltonian
from xrcc.models._active_space.orbitals import Orbitals
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._chemistry.molden import write_molden

_log = logging.getLogger("xrcc")


def check_functional(name: str) -> None:
    """Refuse, before any work, an on-top functional that PySCF does not have."""
    from pyscf import gto

    try:
        from pyscf.mcpdft.otfnal import get_transfnal
    except ImportError:
        raise ImportError("MC-PDFT needs a newer PySCF: run pip install --upgrade pyscf") from None
    try:
        get_transfnal(gto.M(atom="He", verbose=0, parse_arg=False), name)
    except (NotImplementedError, KeyError, ValueError, RuntimeError, AssertionError, IndexError):
        raise ValueError(
            f"PySCF has no on-top functional {name!r}; it has tPBE, ftPBE, tBLYP and others"
        ) from None


class Job:
    """Holds the `orbitals`, and the states of each Hamiltonian that was made in them."""

    def __init__(self, orbitals: Orbitals) -> None:
        self.orbitals = orbitals
        self.macro_iterations: int | None = None
        self._choices: dict[float, Choice] = {}

    def optimize(self, order: str, recipe: Recipe, screening: Any, progress: Progress) -> None:
        """Replace the orbitals by those of CASSCF."""
        options = {"max_states": recipe.max_states, "screening": screening}
        mc = from_orbitals(self.orbitals, True, order, recipe.threshold, **options)

        def report(state: dict[str, Any]) -> None:
            self.macro_iterations = state["imacro"]
            progress(f"CASSCF: iteration {state['imacro']}, energy {state['e_tot']:.8f}")

        level = _log.level
        _log.setLevel(logging.WARNING)  # Each solution would report its iterations.
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                mc.set(chkfile=None).kernel(callback=report)  # The last solution repeats any doubt.
        finally:
            _log.setLevel(level)
        if not mc.converged:
            raise ConvergenceError(
                f"CASSCF did not converge in {mc.max_cycle_macro} iterations; orbitals that are"
                " nearly full or empty slow it down, so choose fewer with --active"
            )
        self.orbitals = self.orbitals.turned_to(mc.mo_coeff)

    def hamiltonian(self, recipe: Recipe, progress: Progress) -> Hamiltonian:
        """As `models.active_space` makes it."""
        orbitals, integrals = self.orbitals, self.orbitals.integrals()
        states = choose_states(integrals, orbitals.members, orbitals.sectors, recipe, progress)
        self._choices[recipe.threshold] = Choice(states, integrals)
        h = hamiltonian(states, progress, orbitals.charges)
        for message in doubts(states, float(h.info["error_estimate"])):
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return h

    def properties(
        self, result: Result, functional: str | None, path: str | os.PathLike[str] | None
    ) -> dict[str, Any]:
        """Natural occupations and the MC-PDFT energy; the natural orbitals go to a Molden file."""
        choice = self._choices[float(result.hamiltonian.info["probability_threshold"])]
        mc = from_orbitals(self.orbitals, False)
        mc.ci = Wavefunction.of(Solution(choice, result, None, 500), np.eye(mc.ncas))
        occupations, mixing = np.linalg.eigh(-mc.fcisolver.make_rdm1(mc.ci))
        found: dict[str, Any] = {"natural_occupations": (-occupations).tolist()}
        if path is not None:
            frozen, unused = self.orbitals.frozen, self.orbitals.unused
            every = np.hstack([frozen, self.orbitals.active @ mixing, unused])
            filled = (
                [2.0] * frozen.shape[1] + found["natural_occupations"] + [0.0] * unused.shape[1]
            )
            write_molden(path, mc.mol, every, filled, ["A"] * len(filled))
        if functional is not None:
            from pyscf import mcpdft

            pdft = mcpdft.CASCI(mc, functional, mc.ncas, mc.nelecas)
            pdft.fcisolver = mc.fcisolver
            energy = float(pdft.energy_tot()[0])
            found |= {"pdft_functional": functional, "pdft_energy": energy}
        return found
