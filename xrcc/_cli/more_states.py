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
from xrcc.models._vibrational.advice import named
from xrcc.models._vibrational.model import treated_modes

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
            basis = np.maximum(_counts(self.h, "basis"), modals)
            self.h, self.warnings = self._built(modals=modals.tolist(), basis=basis.tolist())
        if self._field and self.h and "safe_modals" in self.h.info:
            self._leave_hole(self.h)

    def more(
        self, aim: float, error: float, of_modes: Sequence[ModalErrors], short: Sequence[int]
    ) -> bool:
        """Build it for an error of the states of `aim`, if that can be done.

        `of_modes` has a force field's errors for each energy; the modes in `short` lack levels.
        """
        if self.h is None or "_at_hole" in self.h.info:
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

    def _leave_hole(self, h: Hamiltonian) -> None:
        """No step converges in a hole, so begin clear of it, with whole pairs of modals."""
        modals = _counts(h, "safe_modals")
        modals = modals - modals % _MODALS * (modals < h.dims) * (modals > _FEWEST_MODALS)
        built = self._built(modals=modals.tolist(), basis=_counts(h, "safe_basis").tolist())
        if has_modals(built[0]) and "hole_modes" not in built[0].info:
            self.h, self.warnings = built
            self._stop_at(h, self.h)

    def _stop_at(self, beyond: Hamiltonian, h: Hamiltonian) -> None:
        """Say why `h` gets no more modals."""
        assert self._field is not None
        active = treated_modes(self._field, inputs.terms(self._arguments).get("active"))[0]
        modes = [active[int(m)] for m in str(beyond.info["hole_modes"]).split(",")]
        # Neither a later step nor the line that names the largest error may ask for more.
        h.info["_at_hole"] = 1
        warnings.warn(
            f"the force field is unbounded along {named(self._field, modes)}, so --accuracy keeps"
            f" to --basis {h.info['basis']} --modals {h.info['modals']} and avoids that hole",
            RuntimeWarning,
            stacklevel=1,
        )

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
        count, modals, basis = len(h.dims), np.array(h.dims), _counts(h, "basis")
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
        if "hole_modes" in built[0].info:
            if "hole_modes" not in h.info:
                self._stop_at(built[0], h)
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


def _counts(h: Hamiltonian, key: str) -> np.ndarray:
    return np.broadcast_to(np.array(str(h.info[key]).split(","), int), len(h.dims))


def _largest(errors: np.ndarray, rest: float) -> np.ndarray:
    """Whether each is among the largest, without which the others add up to `rest` at most."""
    ascending = np.sort(errors)
    return np.asarray(errors >= ascending[ascending.cumsum() > rest].min(initial=np.inf))
