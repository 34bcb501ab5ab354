"""The broadened spectrum from the resolvent of the Jacobian, without finding its roots."""

import functools
import logging
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import available_memory
from xrcc._base.threads import serial_blas
from xrcc._data.space import Space
from xrcc._data.terms import Terms
from xrcc._linalg.lanczos import Multiply, resolvent
from xrcc._linalg.window import probes, window
from xrcc._methods.response.doubts import ground_state_alone
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.interior import LARGE
from xrcc._methods.response.moments import Moments
from xrcc._methods.response.together import together
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork

_log = logging.getLogger("xrcc")

# The default errors, as shares of the highest point, for a small sector and a large one.
_FINE, _COARSE = 1e-6, 1e-2
# Lanczos is not started from vectors with a smaller cosine, since it would soon break down.
_ORTHOGONAL = 1e-3
# A window's subspace takes about 15 vectors for each width that it spans, at the coarse error. So
# this room serves this many widths, and not a much finer error.
_ROOM, _MOST_WIDTHS, _FINEST_WINDOW = 900, 60, 1e-3
# With fewer steps than this to resolve a width, Lanczos takes no more products than that room.
_FEW_STEPS = 250
# The spectrum is compared with the last one after the steps have grown by one part in this many.
_CHECKED_EVERY = 6
# Progress is reported from this step on.
_QUIET_STEPS = 20


def spectrum(
    result: Result,
    operators: Hamiltonian | Iterable[Hamiltonian],
    energies: ArrayLike,
    width: float,
    *,
    tol: float | None = None,
    max_iterations: int = 20_000,
    comm: Any = None,
) -> Floats:
    """At each excitation energy, the sum over all roots of their strength times a Lorentzian.

    That has unit area and the full `width` at half height. Strengths are summed over `operators`.
    `tol` bounds the estimated error for each operator and sector, as a share of the highest point;
    the default is 1e-6, or 1e-2 in a sector of 20,000 excitations or more. Raises ConvergenceError
    if `max_iterations` Lanczos steps are not enough. `comm` is that of `expectation`.

    A complex root enters as -Im strength / (energy - root + i width / 2) / pi. Lanczos stops when a
    bound, strict for a symmetric Jacobian, and the change over the last seventh of the steps are
    both within `tol`.
    """
    with teamwork(comm) as team:
        ground = Ground(result, None, max_iterations)
        given = operators if isinstance(operators, Iterable) else [operators]
        if not (checked := [ground.checked_operator(operator) for operator in given]):
            raise ValueError("a spectrum needs at least one operator")
        grid = checks.finite(checks.real_array(energies, "energies"), "energies")
        z = grid.ravel() + 0.5j * checks.positive(width, "width")
        if tol is not None:
            tol = checks.positive(tol, "tol")
        if not team.member and (message := ground_state_alone(result.hamiltonian)):
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        calculation = functools.partial(_summed, ground, checked, z, tol)
        arguments = z.tobytes(), tol, max_iterations
        return together(result, team, calculation, arguments, checked).reshape(grid.shape)


def _summed(ground: Ground, operators: list[Terms], z: np.ndarray, tol: float | None) -> Floats:
    total = np.zeros(len(z))
    if not len(z):
        return total
    with serial_blas():
        moments = [Moments(ground, operator) for operator in operators]
        for space, components in _bright(ground, moments):
            sector = _Sector(ground, space, z, tol or (_FINE if space.size < LARGE else _COARSE))
            for component in components:
                down, up = component.to_ground(space)[1:], component.from_ground(space)[1:]
                total += sector.band(down, up, float(abs(total).max()))
    return total


def _bright(ground: Ground, moments: list[Moments]) -> list[tuple[Space, list[Moments]]]:
    """The sectors with the operators that reach them; the strongest first, to set the scale."""
    found = []
    for space in ground.spaces():
        norms = np.array([np.linalg.norm(m.from_ground(space)[1:]) for m in moments])
        if norms.any():
            found.append((norms.max(), space, [moments[n] for n in np.argsort(-norms) if norms[n]]))
    return [(space, parts) for _, space, parts in sorted(found, key=lambda entry: -entry[0])]


class _Sector:
    """-Im down (z - J)^-1 up / pi in one space, to a `share` of the highest point."""

    def __init__(self, ground: Ground, space: Space, z: np.ndarray, share: float) -> None:
        self._ground, self._space, self._z, self._share = ground, space, z, share
        self._product = functools.cache(self._new_product)

    def band(self, down: Floats, up: Floats, peak: float) -> Floats:
        """`peak` is the highest point so far."""
        found = self._by_window(down, up, peak)
        down_norm, up_norm = np.linalg.norm(down), np.linalg.norm(up)
        if found is None and abs(down @ up) >= _ORTHOGONAL * down_norm * up_norm:
            found = self._by_lanczos(down, up, peak)
        if found is not None:
            return found
        # The spectrum is linear in `down`, so it is also the difference of two other starts.
        other = 2 * up * down_norm / up_norm
        whole, part = self._by_lanczos(down + other, up, peak), self._by_lanczos(other, up, peak)
        if whole is None or part is None:
            raise ConvergenceError(
                "the Lanczos process broke down, as it can if H is far from Hermitian;"
                " xrcc.excited_states finds the roots and their strengths"
            )
        return whole - part

    def _by_lanczos(self, down: Floats, up: Floats, peak: float) -> Floats | None:
        steps = resolvent(self._product(False), self._product(True), down, up, self._z)
        return self._converged(steps, peak)

    def _by_window(self, down: Floats, up: Floats, peak: float) -> Floats | None:
        """None where Lanczos is expected to be quicker, or if the room is not enough."""
        z, size = self._z, self._space.size
        if size < LARGE or self._share < _FINEST_WINDOW or len(probes(z)) > _MOST_WIDTHS:
            return None
        diagonal, centre = self._ground.estimates.diagonal(self._space)[1:], z.real.mean()
        # After about this many steps, Lanczos's estimates near the centre lie a width apart.
        steps = abs((centre - diagonal.min()) * (diagonal.max() - centre)) ** 0.5 / z[0].imag
        room = min(_ROOM, int(available_memory() / 2 / (16 * size)) - 3 * _MOST_WIDTHS)
        if steps < _FEW_STEPS or room < _ROOM / 2:
            return None
        return self._converged(window(self._product(False), diagonal, down, up, z, room), peak)

    def _converged(self, steps: Iterable[tuple[np.ndarray, Floats]], peak: float) -> Floats | None:
        """None if the steps end before that.

        The estimates of the error assume that J is symmetric. So the spectrum must also have
        stayed the same over the last seventh of the steps.
        """
        earlier, due, most = np.zeros(len(self._z)), 0, self._ground.max_iterations
        for step, (values, errors) in enumerate(steps):
            band, error = -values.imag / np.pi, float(errors.max()) / np.pi
            if error and step < min(due, most):
                continue
            if error:
                error = max(error, float(abs(band - earlier).max()))
            height = max(peak, float(abs(band).max()))
            if error <= self._share * height:
                _log.info("spectrum: %d steps in %d excitations", step, self._space.size - 1)
                return band
            earlier, due, error = band, step + 2 + step // _CHECKED_EVERY, error / (height or error)
            if step >= _QUIET_STEPS:
                _log.info("spectrum: step %d, error %.1e of the highest point", step, error)
            if step == most:
                raise ConvergenceError(
                    f"the spectrum has an error of {error:.1e} of its highest point, above"
                    f" {self._share:g}, after {step} steps; raise max_iterations or tol, or widen"
                    " the lines"
                )
        return None

    def _new_product(self, transposed: bool) -> Multiply:
        """With the Jacobian, on vectors without the element of the energy."""
        jacobian = self._ground.jacobian(self._space, transposed=transposed, vectors=12)
        return lambda vector: jacobian(np.append(0.0, vector))[1:]
