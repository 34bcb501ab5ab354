"""From a solution of the iterated order to a result with its correction and its errors."""

import warnings
from dataclasses import replace

from xrcc._base.errors import ConvergenceError
from xrcc._methods.ground.options import Options
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.energy import Correction, ground_correction
from xrcc._methods.response.together import led
from xrcc._objects.result import Result
from xrcc._parallel.team import Team

# Lambda may take this many products even where the amplitudes were allowed fewer.
_LAMBDA_ITERATIONS = 200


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
    if found.doubt and not team.member:
        warnings.warn(found.doubt, RuntimeWarning, stacklevel=4)
    return replace(
        result,
        order=options.order,
        energy=result.energy + found.energy,
        order_correction=found.energy,
        errors=result.errors | found.errors,
        finding="; ".join(filter(None, [result.finding, found.doubt])),
    )
