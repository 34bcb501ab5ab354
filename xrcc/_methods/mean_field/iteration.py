"""The iteration to self-consistency."""

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._data.terms import Terms
from xrcc._methods.mean_field.extrapolation import Extrapolation, joined, moved
from xrcc._methods.mean_field.fock import Fock
from xrcc._methods.mean_field.newton import few_neighbours, newton_change
from xrcc._methods.mean_field.spectrum import Labels, Occupied, Spectrum, choose, diagonalize

# Most mean fields have converged by then, and the others have settled on their solution.
_PLAIN_ITERATIONS = 25
# A new state with less than this weight of the old one is another state.
_SAME_STATE = 0.5

_log = logging.getLogger("xrcc")


class Iteration:
    """`spectra[m]` holds the eigenstates of fragment m, and which of them is occupied."""

    def __init__(self, h: Terms, labels: Sequence[Labels], levels: Sequence[int]) -> None:
        self.fock = Fock(h)
        self.spectra: list[tuple[Spectrum, int]] = []
        self._terms, self._labels, self._levels = h, labels, levels
        self._occupied: list[Occupied] = [(np.eye(1, n)[0], np.eye(1, n)[0]) for n in h.dims]

    def converge(self, tol: float, max_iterations: int) -> None:
        """Iterate until no fragment's residual exceeds `tol`."""
        extrapolation = Extrapolation()
        for iteration in range(1, max_iterations + 1):
            before = list(self._occupied)
            error = self._update_each()
            _log.debug("mean field: iteration %d, residual %.1e", iteration, error)
            if error <= tol:
                return
            if iteration >= _PLAIN_ITERATIONS:
                self._accelerate(extrapolation, before)
        for m, (spectrum, choice) in enumerate(self.spectra):
            if spectrum.values[choice].imag:
                raise ConvergenceError(f"the occupied mean-field state of fragment {m} is complex")
        raise ConvergenceError(
            f"the mean field did not converge in {max_iterations} iterations:"
            f" the residual is {error:.1e}, and tol is {tol:.1e}"
        )

    def _update_each(self) -> float:
        """One fragment at a time, which for a Hermitian ground state always lowers the energy."""
        first, self.spectra = not self.spectra, []
        error = np.inf if first else 0.0
        for m, level in enumerate(self._levels):
            matrix, previous = self.fock.matrix(m), self._occupied[m]
            spectrum = diagonalize(matrix, self._labels[m], m)
            if not first and spectrum.scale:
                error = max(error, _residual(matrix, *previous) / spectrum.scale)
            choice = choose(spectrum, level, previous, first, m)
            left, right = spectrum.left[choice], spectrum.right[:, choice]
            # The old state may be an eigenstate, but no longer the lowest; then nothing is settled.
            overlap = previous[0] @ right
            if abs(overlap * (left @ previous[1])) < _SAME_STATE:
                error = max(error, 1.0)
            self._occupy(m, (left, right) if overlap >= 0 else (-left, -right))
            self.spectra.append((spectrum, choice))
        return error

    @cached_property
    def _neighbours(self) -> list[list[int]] | None:
        return few_neighbours(self._terms)

    def _accelerate(self, extrapolation: Extrapolation, before: list[Occupied]) -> None:
        """A Hermitian ground state may only fall in energy; any other may only move onwards."""
        after = list(self._occupied)
        step = joined(after) - joined(before)
        if self._neighbours is None:
            change = extrapolation.change(joined(after), step)
        else:
            change = newton_change(self.fock, self._neighbours, after, self.spectra)
        onwards = (change + step) @ step > 0
        if any(self._levels) or not all(spectrum.symmetric for spectrum, _ in self.spectra):
            if onwards and (proposed := moved(after, change, symmetric=False)):
                self._occupy_all(proposed)
            return
        rounding = 1e-15 * sum(spectrum.scale for spectrum, _ in self.spectra)
        highest = self.fock.energy() + rounding
        # Behind the iteration lies a saddle point, and the way down leads away from it.
        for share in (1.0, 0.25) if onwards else (-1.0,):
            if proposed := moved(after, share * change, symmetric=True):
                self._occupy_all(proposed)
                if self.fock.energy() <= highest:
                    return
        self._occupy_all(after)
        extrapolation.forget()

    def _occupy(self, m: int, state: Occupied) -> None:
        self._occupied[m] = state
        self.fock.occupy(m, *state)

    def _occupy_all(self, states: list[Occupied]) -> None:
        for m, state in enumerate(states):
            self._occupy(m, state)


def _residual(matrix: Floats, left: Floats, right: Floats) -> float:
    """How far a state is from an eigenstate."""
    ket = matrix @ right
    value = left @ ket
    return float(max(abs(ket - value * right).max(), abs(left @ matrix - value * left).max()))
