"""Solves the amplitude equations."""

import contextlib
import functools
import itertools
import logging
import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from xrcc._base import checks
from xrcc._base.errors import ConvergenceError
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.scale import TOLERANCE, energy_unit
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import NormalOrdered, normal_order
from xrcc._methods.ground.corrected import corrected, with_modal_errors
from xrcc._methods.ground.iteration import Iteration, Step
from xrcc._methods.ground.lower_order import lower_order
from xrcc._methods.ground.options import Options
from xrcc._methods.ground.residual import AnyAmplitudes, AnyTuples, checked_tuples
from xrcc._methods.ground.resonance import resonance_doubt
from xrcc._methods.ground.screening.rounds import Screening
from xrcc._methods.ground.start import Start, divide, opened, start, whole_scale
from xrcc._methods.ground.to_accuracy import to_accuracy
from xrcc._methods.verdict.judge import Judge
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.divided import for_first, gathered
from xrcc._parallel.equal import require_equal
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team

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
    tuples: AnyTuples | None = None,
    screening: float | None = None,
    equations: Any = None,
    accuracy: float | None = None,
) -> Result:
    """The XR-CC state that the reference connects to, with no residual element above `tol`.

    `h` is a Hamiltonian or its file. `guess` is an earlier result of any order, a result or
    checkpoint file, or a mapping of amplitudes. `level_shift` widens the gaps by which steps are
    divided; it damps the iteration and leaves the solution as it is. `callback` gets the current
    state after each residual. Raises ConvergenceError, which carries the last state, if
    `max_iterations` are not enough. The default `tol` is 1e-9 for energies of the size that they
    have in hartree, and follows the scale of H in other units.

    An order such as "SD(T)" iterates SD, and adds a correction for the next rank. That also gives
    an estimate of the order's error, among the result's `errors`. With `accuracy`, the order is
    raised from `order` and the screening is chosen until these errors add up to no more; failing
    that, the best result comes with a RuntimeWarning.

    The result's `verdict` says whether it looks like the ground state, and a RuntimeWarning is
    given if not. `check` is "quick", "none", or "thorough", which finds the lowest excited state.

    With `tuples`, only those tuples of fragments have amplitudes. `screening` chooses them instead,
    for an error of about that much energy per fragment, and adds an estimate for the others. With
    both, the estimate is added to the tuples given.

    `equations`, a derive.EquationSet or its file, are solved in place of those of `order`. The
    result records them, and its Lambda and excited states follow from them.

    Progress is kept in the file `checkpoint`; if that exists, the iteration resumes from it, and
    not from the guess. The ranks of `comm`, an mpi4py communicator, all make the same call and get
    the same result. They divide the tuples, and from a file each reads only the blocks it needs.
    """
    with teamwork(comm) as team:
        options = Options.checked(order, tol, max_iterations, level_shift, check, screening)
        options = options.with_equations(equations)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        require_equal(team, "accuracies", accuracy)
        is_first, is_watched = not team.member, any(team.gather(callback is not None))
        if accuracy is not None:
            if tuples is not None or equations is not None:
                raise ValueError(
                    "accuracy chooses the method, so it cannot go with tuples or equations"
                )
            accuracy, dims = checks.positive(accuracy, "accuracy"), opened(h).dims

    def report(result: Result) -> None:
        result = with_all_amplitudes(result)
        if callback is not None:
            callback(result)

    def solved(options: Options, guess: Any, checkpoint: Any) -> Result:
        # A team of its own, since a failure ends the team but not the steps toward an accuracy.
        with teamwork(comm) as team:
            reports, warns = report if is_watched else None, accuracy is None
            found = solve_divided(h, options, team, tuples, guess, checkpoint, reports, warns)
            return with_all_amplitudes(found)

    if accuracy is None:
        return solved(options, guess, checkpoint)
    result, messages = to_accuracy(solved, accuracy, dims, options, guess, checkpoint)
    for message in messages * is_first:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return result


def with_all_amplitudes(result: Result) -> Result:
    """The same on every member of a team, from a result of `solve_divided`."""
    return replace(result, amplitudes=gathered(result.amplitudes))


def solve_divided(
    h: Any,
    options: Options,
    team: Team,
    tuples: Any = None,
    guess: Any = None,
    checkpoint: Any = None,
    callback: Callable[[Result], object] | None = None,
    warns: bool = True,
) -> Result:
    """As `solve`, but the amplitudes of a result stay divided among the members of the team."""
    require_equal(team, "options", options)
    whole, needed = divide(h, team)
    owned = Share.within(team).of(needed)
    scale = whole_scale(owned, team)
    tol = options.tol or TOLERANCE * energy_unit(scale)
    kept = checked_tuples(tuples, len(whole.dims), options.method.orders)
    require_equal(
        team, "tuples", tuples is not None and [kept.of(k).tobytes() for k in kept.orders]
    )
    first = start(
        owned,
        options,
        None if options.screening and tuples is None else kept,
        guess,
        checkpoint,
        team,
    )
    operator = normal_order(needed, team, options.edited)
    judge, saved = Judge(options.check, whole, operator, owned, scale), first.checkpoint
    states, gaps = _states(operator, options, first, tol, scale), operator.gaps
    ordered = operator if options.corrects and team.members == 1 else None
    keeps_checkpoint = team.gather(saved is not None)[0]
    del first, owned, needed, operator
    with _suggesting_screening(tuples is None and not options.screening):
        for fields in states:
            result = Result(**fields, order=options.method.order, hamiltonian=whole)
            # A round of screening that fails has no screening yet: its own job would refuse it.
            if keeps_checkpoint and result.screening == options.screening:
                for_first(result.amplitudes, functools.partial(_save, saved, result))
            if not team.member:
                message = "iteration %d: energy %s, residual %.2e"
                text = f"{result.energy:.12{'f' if energy_unit(scale) == 1 else 'e'}}"
                count = result.iterations
                _log.info(message, count, text, result.residual_norm, extra={"iteration": count})
            if callback is not None:
                callback(result)
    if not result.converged:
        raise _failure(with_all_amplitudes(result), tol)
    lower = functools.partial(lower_order, options.level_shift, team)
    result = judge(result, lower, warn=warns and not team.member)
    if result.verdict == "requested":
        result = _with_resonance(result, team, warns)
    return corrected(with_modal_errors(result, gaps, team), options, team, ordered, warns)


def _save(checkpoint: Any, result: Result) -> None:
    checkpoint.update(result._iterate())


def _states(
    operator: NormalOrdered, options: Options, first: Start, tol: float, scale: float
) -> Iterator[dict[str, Any]]:
    """The fields of a Result after each residual, up to the one that converges or fails."""
    symmetry, reference = find_symmetry(operator, first.amplitudes), operator.reference_energy
    tuples, guess, count, correction, error, factor, _ = first
    del first

    def begin(tuples: Tuples, guess: Amplitudes | None) -> Iteration:
        iteration = Iteration(operator, symmetry, tuples, guess, options.level_shift)
        if not operator.team.member:
            message = "order %s on %d fragments: %d amplitudes"
            _log.info(message, options.method.order, len(operator.dims), iteration.space.size - 1)
        return iteration

    steps: Iterator[Step]
    if options.screening and correction is None:
        screening = Screening(operator, options.method.orders, options.screening, scale, begin)
        found = screening.run(tuples, guess, factor, tol, options.max_iterations)
        steps, step, count, correction, error, factor = found
        steps = itertools.chain([step], steps if math.isfinite(correction) else ())
        del screening, found, step
    else:
        assert tuples is not None
        steps = begin(tuples, guess)
    del guess
    is_known = math.isfinite(correction := correction or 0.0)
    for t, energy, norm in itertools.islice(steps, options.max_iterations):
        converged = norm <= tol and math.isfinite(energy)
        yield {
            "energy": energy + (correction if is_known else 0.0),
            "iterations": count,
            "converged": converged,
            "residual_norm": norm,
            "reference_energy": reference,
            "amplitudes": t,
            "equations": options.edited and options.edited.text,
            "screening": options.screening * is_known,
            "screening_correction": correction if is_known else 0.0,
            "screening_factor": factor,
            "errors": {"screening": error} if is_known and options.screening else {},
        }
        if converged or not math.isfinite(norm + energy):
            return
        count += 1


@contextlib.contextmanager
def _suggesting_screening(has_every_tuple: bool) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        if has_every_tuple:
            error.args = (
                f"{error}. Screening keeps only the tuples of fragments that matter:"
                " try screening=1e-8 (--screening 1e-8), an error in energy per fragment",
            )
        raise


def _with_resonance(result: Result, team: Team, warns: bool) -> Result:
    """One rank reads all of H for this."""
    if (doubt := team.gather(None if team.member else resonance_doubt(result))[0]) is None:
        return result
    if warns and not team.member:
        warnings.warn(doubt, RuntimeWarning, stacklevel=5)
    return replace(result, finding="; ".join(filter(None, [result.finding, doubt])))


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
