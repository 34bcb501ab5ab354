"""Solves the amplitude equations."""

import logging
import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._base.errors import ConvergenceError
from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.scale import TOLERANCE, energy_unit
from xrcc._data.space import Space
from xrcc._engine.equations import Equations
from xrcc._linalg.diis import VECTORS, Diis, inverse_gaps, largest
from xrcc._methods.ground.residual import AnyAmplitudes
from xrcc._methods.ground.resonance import resonance_doubt
from xrcc._methods.ground.start import divide, require_equal, start, whole_scale
from xrcc._methods.verdict.judge import Judge, checked_effort
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.team import Team
from xrcc.kernels._generator import Method, parse_order

_log = logging.getLogger("xrcc")


def solve(
    h: Hamiltonian | str | os.PathLike[str],
    order: str | int = "SD",
    tol: float | None = None,
    *,
    max_iterations: int = 200,
    guess: Result | AnyAmplitudes | str | os.PathLike[str] | None = None,
    level_shift: float = 0.0,
    callback: Callable[[Result], object] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    comm: Any = None,
    check: str = "quick",
) -> Result:
    """The XR-CC state that the reference connects to, with no residual element above `tol`.

    `h` is a Hamiltonian or its file. `guess` is an earlier result of any order, a result or
    checkpoint file, or a mapping of amplitudes. `level_shift` widens the gaps by which steps are
    divided; it damps the iteration and leaves the solution as it is. `callback` gets the current
    state after each residual. Raises ConvergenceError, which carries the last state, if
    `max_iterations` are not enough. The default `tol` is 1e-9 for energies of the size that they
    have in hartree, and follows the scale of H in other units.

    The result's `verdict` says whether it looks like the ground state, and a RuntimeWarning is
    given if not. `check` is "quick", "none", or "thorough", which finds the lowest excited state.

    Progress is kept in the file `checkpoint`; if that exists, the iteration resumes from it, and
    not from the guess. The ranks of `comm`, an mpi4py communicator, all make the same call and get
    the same result. They divide the terms of H, and from a file each reads only its own blocks.
    """
    with teamwork(comm) as (team, share):
        method = Method(parse_order(order))
        tol = None if tol is None else checks.positive(tol, "tol")
        max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
        if (level_shift := checks.real(level_shift, "level_shift")) < 0:
            raise ValueError(f"level_shift must not be negative: {level_shift}")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        check = checked_effort(check)
        require_equal(team, "options", (method.order, tol, max_iterations, level_shift, check))
        whole, part = divide(h, team, share)
        scale = whole_scale(part, team)
        tol = tol or TOLERANCE * energy_unit(scale)
        first, first_iteration, saved = start(part, method.order, guess, checkpoint, team, share)

        space = Space.empty(whole.dims, method.orders).union(first._space)
        equations = Equations(part, space, closed=True, vectors=VECTORS, team=team)
        space, speaks = equations.space, share.member == 0
        if speaks:
            message = "order %s on %d fragments: %d amplitudes"
            _log.info(message, method.order, len(whole.dims), space.size - 1)
        steps = _steps(equations, first, level_shift, team)
        judge = Judge(check, whole, part, scale, team)
        del first, part
        iterations = range(first_iteration, first_iteration + max_iterations)
        for iteration, (t, energy, norm) in zip(iterations, steps, strict=False):
            result = Result(
                energy=energy,
                order=method.order,
                iterations=iteration,
                converged=norm <= tol and math.isfinite(energy),
                residual_norm=norm,
                reference_energy=equations.reference_energy,
                amplitudes=t,
                hamiltonian=whole,
            )
            if saved is not None:
                saved.update(result._iterate())
            if speaks:
                message = "iteration %d: energy %s, residual %.2e"
                text = f"{energy:.12{'f' if energy_unit(scale) == 1 else 'e'}}"
                _log.info(message, iteration, text, norm, extra={"iteration": iteration})
            if callback is not None:
                callback(result)
            if result.converged:
                result = judge(result, warn=speaks)
                if result.verdict == "requested":
                    result = _with_resonance(result, team, speaks)
                return result
            if not math.isfinite(norm + energy):
                break
        raise _failure(result, tol)


def _with_resonance(result: Result, team: Team, speaks: bool) -> Result:
    """One rank reads all of H for this."""
    if (doubt := team.gather(resonance_doubt(result) if speaks else None)[0]) is None:
        return result
    if speaks:
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)
    return replace(result, finding="; ".join(filter(None, [result.finding, doubt])))


def _steps(
    equations: Equations, first: Amplitudes, level_shift: float, team: Team
) -> Iterator[tuple[Amplitudes, float, float]]:
    """Ever better amplitudes, each with their energy and their largest residual."""
    space, gaps = equations.space, equations.fragment_gaps
    diis = None
    t, omega = space.convert(first._vector, first._space), np.empty(space.size)
    del first
    t[0] = 0.0
    while True:
        with serial_blas():
            norm = largest(equations(t, out=omega))
        # Ranks must stop together, even where their sums are rounded differently.
        energy, norm = team.gather((float(omega[0]), norm))[0]
        yield Amplitudes(space, t), energy, norm
        diis = diis or Diis(inverse_gaps(space.sums(gaps), gaps, level_shift, omega))
        with serial_blas():
            t = diis.next(t, omega)


def _failure(last: Result, tol: float) -> ConvergenceError:
    norm = last.residual_norm
    outcome = (
        f"left a residual of {norm:.2e}, above {tol:g}," if math.isfinite(norm) else "diverged"
    )
    return ConvergenceError(
        f"order {last.order} {outcome} after {last.iterations} iterations;"
        " try a level_shift, a guess, or a better reference from xrcc.mean_field",
        last,
    )
