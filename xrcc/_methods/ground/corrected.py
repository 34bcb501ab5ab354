"""From a solution of the iterated order to a result with its correction and its errors."""

import functools
import warnings
from dataclasses import replace

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._methods import modal_errors
from xrcc._methods.ground.options import Options
from xrcc._methods.ground.screening.next_rank import next_tuples
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.energy import ground_correction, ground_ranks
from xrcc._methods.response.next_order.estimate import least_error
from xrcc._methods.response.next_order.unseen import tunnelling
from xrcc._methods.response.together import led
from xrcc._objects.errors import Errors
from xrcc._objects.result import Result
from xrcc._parallel.divided import own_part
from xrcc._parallel.team import Team

# Lambda may take this many products even where the amplitudes were allowed fewer.
_LAMBDA_ITERATIONS = 200
# The new tuples that screening leaves out may bring this many times their guessed weight.
_GUESSED = 2.0


def with_modal_errors(result: Result, gaps: Floats, team: Team) -> Result:
    """For a force field, with the error of its modals and its basis."""
    if (of_modes := errors_of_modes(result, gaps, team)) is None:
        return result
    return replace(result, errors=result.errors | {"states": of_modes.total})


def errors_of_modes(result: Result, gaps: Floats, team: Team) -> modal_errors.ModalErrors | None:
    if not modal_errors.has_modals(result.hamiltonian):
        return None
    own = own_part(result.amplitudes)
    found = modal_errors.occupations(gaps, own._space, own._vector, 0.0)
    team.sum(found)
    return modal_errors.modal_errors(result.hamiltonian, gaps, found)


def corrected(
    result: Result, options: Options, team: Team, operator: NormalOrdered | None, warns: bool
) -> Result:
    """With the correction for the next rank, if the options ask for it. `operator` is all of H."""
    if not options.corrects:
        return result

    found = team.gather(led(result, team, functools.partial(_correction, options, operator)))[0]
    assert found is not None
    energy, errors, doubt = found
    if doubt:
        finding = "; ".join(filter(None, [result.finding, doubt]))
        verdict = "excited" if result.verdict == "excited" else "doubtful"
        result = replace(result, verdict=verdict, finding=finding)
        if warns and not team.member:
            warnings.warn(doubt, RuntimeWarning, stacklevel=5)
    return replace(
        result,
        order=options.order,
        energy=result.energy + energy,
        order_correction=energy,
        errors=errors,
    )


def _correction(
    options: Options, operator: NormalOrdered | None, result: Result
) -> tuple[float, Errors, str | None]:
    """The energy, the errors, and a reason to doubt them."""
    ground = Ground(result, options.tol or None, max(options.max_iterations, _LAMBDA_ITERATIONS))
    if operator is not None:
        ground.operator = operator
    tuples, errors = None, dict(result.errors)
    energy = size = left = left_out = 0.0
    for rank in ground_ranks(ground):
        if not result.amplitudes._space.tuples.is_complete:
            tuples, left_out = next_tuples(
                ground.operator, result.amplitudes, (rank,), result.screening
            )
        try:
            energy, size, left, is_reached = ground_correction(ground, rank, tuples)
        except ConvergenceError as error:
            message = f"order {options.order} needs Lambda: {error}"
            raise ConvergenceError(message, result) from None
        if is_reached:
            break
    # Tuples that are negligible beside the correction stay out whatever the screening.
    omitted = _GUESSED * left_out * size
    screened = min(omitted, _GUESSED * result.screening * len(ground.dims))
    if errors["screening"] is not None:
        errors["screening"] += screened
    if errors["order"] == 0:  # the order is full
        return energy, errors, None
    left = max(left + omitted - screened, least_error(ground))
    is_judged = result.verdict not in ("unchecked", "requested")
    return energy, errors | {"order": left}, tunnelling(ground, left) if is_judged else None
