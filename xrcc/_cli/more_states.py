"""For --accuracy: Hamiltonians of FILE with more and more states, or modals and basis functions."""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrcc._base.errors import ConvergenceError
from xrcc._cli import inputs
from xrcc._cli.molecule_options import is_molecule, read_molecule
from xrcc._data.amplitudes import Amplitudes
from xrcc._methods.modal_errors import ModalErrors, has_modals
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result

# A step lowers a molecule's threshold by a factor within these. Its error falls more slowly than
# the threshold, about as this power. Below the lowest threshold, probabilities are noise.
_LOWER, _POWER, _LOWEST = (1e-3, 0.1), 0.7, 1e-13
# A step adds a pair of modals, one even and one odd, and two such pairs of functions to a basis.
_MODALS, _FUNCTIONS = 2, 4
# Fewer modals give no estimate. A mode that needs more has no bound levels to converge to.
_FEWEST_MODALS, _MOST_MODALS = 4, 24


class Source:
    """`h` is the Hamiltonian for the next step, and `warnings` are those of its builder."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments, self._field = arguments, None
        self.h: Hamiltonian | None = None
        self.warnings: list[str] = []
        self._is_molecule = is_molecule(arguments)
        if not self._is_molecule and inputs.is_force_field(arguments):
            self._field = inputs.force_field(arguments)
        if self._is_molecule or self._field:
            self.h, self.warnings = self._built()
        if self._field and self.h and not has_modals(self.h):
            modals = np.maximum(self.h.dims, _FEWEST_MODALS)
            basis = np.maximum(_basis(self.h), modals)
            self.h, self.warnings = self._built(modals=modals.tolist(), basis=basis.tolist())

    def more(
        self, aim: float, error: float, of_modes: Sequence[ModalErrors], short: Sequence[int]
    ) -> bool:
        """Build it for an error of the states of `aim`, if that can be done.

        `of_modes` has a force field's errors for each energy; the modes in `short` lack levels.
        """
        if self.h is None:
            return False
        try:
            if self._is_molecule:
                return self._lower_threshold(self.h, aim / error)
            return self._more_modals(self.h, aim, of_modes, short)
        except (MemoryError, ValueError, ConvergenceError):  # a limit of the builder
            return False

    def guess(self, last: Result) -> Amplitudes | None:
        """More modals leave the first ones as they were; a molecule's states are chosen anew."""
        space, dims = last.amplitudes._space, self.h.dims if self.h else last.hamiltonian.dims
        if dims == space.dims:
            return last.amplitudes
        wider = replace(space, dims=dims, symmetry=None)
        return None if self._is_molecule else Amplitudes(wider, last.amplitudes._vector)

    def _lower_threshold(self, h: Hamiltonian, ratio: float) -> bool:
        threshold = float(h.info.get("probability_threshold", 0.0))
        if threshold <= _LOWEST or self._arguments.max_states is not None:
            return False
        factor = min(max(ratio ** (1 / _POWER), _LOWER[0]), _LOWER[1])
        self._arguments.threshold = max(threshold * factor, _LOWEST)
        self.h, self.warnings = self._built()
        return True

    def _more_modals(
        self, h: Hamiltonian, aim: float, of_modes: Sequence[ModalErrors], short: Sequence[int]
    ) -> bool:
        count, modals, basis = len(h.dims), np.array(h.dims), _basis(h)
        grows, widens = np.isin(np.arange(count), short), np.zeros(count, bool)
        for errors in of_modes:
            grows |= _largest(errors.modals, aim / 2)
            widens |= _largest(errors.basis, aim / 2)
        # Degenerate modes must stay alike, or their levels would split.
        omega = np.array(str(h.info["frequencies"]).split(","), float)
        alike = np.isclose(omega[:, None], omega, rtol=1e-4, atol=0)
        grows, widens = alike @ grows, alike @ widens
        if not (grows | widens).any() or (modals[grows] >= _MOST_MODALS).any():
            return False
        built = self._built(
            modals=(modals + _MODALS * grows).tolist(),
            basis=(basis + np.maximum(_MODALS * grows, _FUNCTIONS * widens)).tolist(),
        )
        # A new warning is that the larger basis reaches into a hole of the force field.
        if len(built[1]) > len(self.warnings):
            return False
        self.h, self.warnings = built
        return True

    def _built(self, **overrides: list[int]) -> tuple[Hamiltonian, list[str]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            if self._field is None:
                h = read_molecule(self._arguments)
            else:
                h = inputs.force_field_hamiltonian(self._field, self._arguments, **overrides)
        return h, [str(warning.message) for warning in caught]


def _basis(h: Hamiltonian) -> np.ndarray:
    return np.broadcast_to(np.array(str(h.info["basis"]).split(","), int), len(h.dims))


def _largest(errors: np.ndarray, rest: float) -> np.ndarray:
    """Whether each is among the largest, without which the others add up to `rest` at most."""
    ascending = np.sort(errors)
    return np.asarray(errors >= ascending[ascending.cumsum() > rest].min(initial=np.inf))
