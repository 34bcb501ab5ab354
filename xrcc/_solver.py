"""Solves the amplitude equations."""

import logging
import math
import warnings
from collections.abc import Callable

import numpy as np

from xrcc import _checks
from xrcc._amplitudes import Amplitudes, packed
from xrcc._diis import VECTORS, Diis, inverse_gaps, largest
from xrcc._engine.space import Space
from xrcc._equations import Equations
from xrcc._errors import ConvergenceError
from xrcc._hamiltonian import Hamiltonian, checked_hamiltonian
from xrcc._residual import AnyAmplitudes
from xrcc._result import Result
from xrcc._threads import serial_blas
from xrcc.kernels._generator import Method, parse_order

_log = logging.getLogger("xrcc")

# Past this, one excitation has a quarter of the reference's weight.
_LARGE_AMPLITUDE = 0.5


def solve(
    h: Hamiltonian,
    order: str | int = "SD",
    tol: float = 1e-9,
    *,
    max_iterations: int = 200,
    guess: Result | AnyAmplitudes | None = None,
    level_shift: float = 0.0,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """The XR-CC state that the reference connects to, with no residual element above `tol`.

    `guess` is an earlier result, of any order, or a mapping of amplitudes. `level_shift` widens
    the gaps by which steps are divided; it damps the iteration and leaves the solution as it is.
    `callback` gets the current state after each residual. Raises ConvergenceError, which carries
    the last state, if `max_iterations` are not enough.
    """
    h = checked_hamiltonian(h)._snapshot()
    method = Method(parse_order(order))
    tol = _checks.positive(tol, "tol")
    max_iterations = _checks.integer(max_iterations, "max_iterations", minimum=1)
    if (level_shift := _checks.real(level_shift, "level_shift")) < 0:
        raise ValueError(f"level_shift must not be negative: {level_shift}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    guess = guess.amplitudes if isinstance(guess, Result) else guess
    start = packed({} if guess is None else guess, h.dims)

    space = Space.empty(h.dims, method.orders).union(start._space)
    equations = Equations(h, space, closed=True, vectors=VECTORS)
    space, gaps = equations.space, equations.fragment_gaps()
    _log.info("order %s on %d fragments: %d amplitudes", method.order, len(h.dims), space.size - 1)
    diis = Diis(inverse_gaps(space.sums(gaps), gaps, level_shift))
    t, omega = space.convert(start._vector, start._space), np.empty(space.size)
    t[0] = 0.0
    for iteration in range(1, max_iterations + 1):
        with serial_blas():
            if iteration > 1:
                t = diis.next(t, omega)
            norm = largest(equations(t, out=omega))
        result = Result(
            energy=float(omega[0]),
            order=method.order,
            iterations=iteration,
            converged=norm <= tol and math.isfinite(omega[0]),
            residual_norm=norm,
            reference_energy=equations.reference_energy,
            amplitudes=Amplitudes(space, t),
            hamiltonian=h,
        )
        _log.info("iteration %d: energy %.12f, residual %.2e", iteration, result.energy, norm)
        if callback is not None:
            callback(result)
        if result.converged:
            _warn_if_large(largest(t))
            return result
        if not math.isfinite(norm + result.energy):
            break
    outcome = (
        f"left a residual of {norm:.2e}, above {tol:g}," if math.isfinite(norm) else "diverged"
    )
    raise ConvergenceError(
        f"order {method.order} {outcome} after {iteration} iterations;"
        " try a level_shift, a guess, or a better reference from xrcc.mean_field",
        result,
    )


def _warn_if_large(amplitude: float) -> None:
    if amplitude > _LARGE_AMPLITUDE:
        warnings.warn(
            f"the largest amplitude is {amplitude:.2g}: the reference does not dominate, so a"
            " truncated order may be poor, and the solution may not be the state that you want",
            RuntimeWarning,
            stacklevel=3,
        )
