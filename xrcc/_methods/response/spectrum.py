"""The broadened spectrum from the resolvent of the Jacobian, without finding its roots."""

import functools
import logging
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._base.threads import serial_blas
from xrcc._data.space import Space
from xrcc._data.terms import Terms
from xrcc._linalg.lanczos import Multiply, resolvent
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
    """
    with teamwork(comm) as (team, _):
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
            multiply, transposed = (_product(ground, space, side) for side in (False, True))
            share = tol or (_FINE if space.size < LARGE else _COARSE)
            band = functools.partial(_band, multiply, transposed, z, share, ground.max_iterations)
            for component in components:
                down, up = component.to_ground(space)[1:], component.from_ground(space)[1:]
                total += _despite_breakdown(band, down, up, float(abs(total).max()))
    return total


def _bright(ground: Ground, moments: list[Moments]) -> list[tuple[Space, list[Moments]]]:
    """The sectors with the operators that reach them; the strongest first, to set the scale."""
    found = []
    for space in ground.spaces():
        norms = np.array([np.linalg.norm(m.from_ground(space)[1:]) for m in moments])
        if norms.any():
            found.append((norms.max(), space, [moments[n] for n in np.argsort(-norms) if norms[n]]))
    return [(space, parts) for _, space, parts in sorted(found, key=lambda entry: -entry[0])]


def _product(ground: Ground, space: Space, transposed: bool) -> Multiply:
    """With the Jacobian, on vectors without the element of the energy."""
    jacobian = ground.jacobian(space, transposed=transposed, vectors=12)
    return lambda vector: jacobian(np.append(0.0, vector))[1:]


def _despite_breakdown(
    band: Callable[[Floats, Floats, float], Floats | None], down: Floats, up: Floats, peak: float
) -> Floats:
    """The spectrum is linear in `down`, so it is also the difference of two other starts."""
    down_norm, up_norm = np.linalg.norm(down), np.linalg.norm(up)
    if abs(down @ up) >= 1e-3 * down_norm * up_norm and (found := band(down, up, peak)) is not None:
        return found
    other = 2 * up * down_norm / up_norm
    whole, part = band(down + other, up, peak), band(other, up, peak)
    if whole is None or part is None:
        raise ConvergenceError(
            "the Lanczos process broke down, as it can if H is far from Hermitian;"
            " xrcc.excited_states finds the roots and their strengths"
        )
    return whole - part


def _band(
    multiply: Multiply,
    transposed: Multiply,
    z: np.ndarray,
    share: float,
    max_iterations: int,
    down: Floats,
    up: Floats,
    peak: float,
) -> Floats | None:
    """-Im down (z - J)^-1 up / pi, or None after a breakdown. `peak` is the highest so far.

    The bound on the error holds strictly only if J is symmetric. So the spectrum must also have
    stayed the same over the last seventh of the steps.
    """
    earlier, due = np.zeros(len(z)), 0
    for step, (values, errors) in enumerate(resolvent(multiply, transposed, down, up, z)):
        band, error = -values.imag / np.pi, float(errors.max()) / np.pi
        if error and step < min(due, max_iterations):
            continue
        if error:
            error = max(error, float(abs(band - earlier).max()))
        height = max(peak, float(abs(band).max()))
        if error <= share * height:
            _log.info("spectrum: %d steps in %d excitations", step, len(up))
            return band
        earlier, due, error = band, step + 2 + step // 6, error / (height or error)
        if step >= 100:
            _log.info("spectrum: step %d, error %.1e of the highest point", step, error)
        if step == max_iterations:
            raise ConvergenceError(
                f"the spectrum has an error of {error:.1e} of its highest point, above"
                f" {share:g}, after {step} steps; raise max_iterations or tol, or widen the lines"
            )
    return None
