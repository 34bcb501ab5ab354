"""From a solution of the iterated order to a result with its correction and its errors."""

from dataclasses import replace

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._methods import modal_errors
from xrcc._methods.ground.options import Options
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.energy import Correction, ground_correction
from xrcc._methods.response.together import led
from xrcc._objects.result import Result
from xrcc._parallel.divided import own_part
from xrcc._parallel.team import Team

# Lambda may take this many products even where the amplitudes were allowed fewer.
_LAMBDA_ITERATIONS = 200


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


def corrected(result: Result, options: Options, team: Team) -> Result:
    """With the correction for the next rank, if the options ask for it."""
    if not options.corrects:
        return result

    def correction(whole: Result) -> Correction:
        most = max(options.max_iterations, _LAMBDA_ITERATIONS)
        try:
            return ground_correction(Ground(whole, options.tol or None, most))
        except ConvergenceError as error:
            raise ConvergenceError(f"order {options.order} needs Lambda: {error}", whole) from None

    found = team.gather(led(result, team, correction))[0]
    assert found is not None
    return replace(
        result,
        order=options.order,
        energy=result.energy + found.energy,
        order_correction=found.energy,
        errors=result.errors | {"order": found.error},
    )
