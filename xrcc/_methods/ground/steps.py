"""The step from one set of amplitudes to the next."""

from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import fits
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Equations
from xrcc._linalg.diis import VECTORS, Diis, inverse_gaps, largest
from xrcc._parallel.team import Team

# Inner iterations stop at this share of the residual, or when they have cost as much as one of H.
_REDUCTION, _MOST = 0.02, 30
# With room for fewer than these, they do not pay.
_FEWEST = 8
# Nanoseconds that DIIS takes for each amplitude.
_DIIS_COST = 15


def stepper(
    operator: NormalOrdered, equations: Equations, level_shift: float, omega: Floats
) -> "Diis | Nested":
    """Its `next` takes amplitudes and their residual. `omega` is the first residual."""
    gaps = operator.gaps
    inverse = inverse_gaps(equations.space.sums(gaps), gaps, level_shift, omega)
    # A level shift asks for damped steps, which inner iterations would undo.
    if not level_shift and (most := _inner_iterations(equations, operator.team)):
        return Nested(operator, equations, inverse, most)
    return Diis(inverse, operator.team.sum)


def _inner_iterations(equations: Equations, team: Team) -> int:
    """How many residuals of the blocks a step may take."""
    kernels, size = equations.kernels.members, equations.space.size
    if len(kernels) < 2 or not all(team.gather(fits(8 * VECTORS * size))):
        return 0
    blocks, factors = np.sum(team.gather([kernels[0].cost + _DIIS_COST * size, kernels[1].cost]), 0)
    return min(int(factors / blocks), _MOST) if factors >= _FEWEST * blocks else 0


class Nested:
    """For an H whose factored terms take nearly all the time, as those of a molecule do.

    A step solves the equations of the blocks, with the residual of the factored terms frozen but
    for their mean-field gaps. Only the path changes: convergence is judged on the whole of H.
    """

    def __init__(
        self, operator: NormalOrdered, equations: Equations, inverse: Floats, most: int
    ) -> None:
        self._team, self._blocks = operator.team, equations.kernels.members[0]
        self._inverse, self._most = inverse, most
        of_blocks = replace(operator, factored=Terms(operator.dims)).gaps
        self._other_gaps = equations.space.sums(operator.gaps) - equations.space.sums(of_blocks)
        self._outer = Diis(np.ones(len(inverse)), self._team.sum)

    def next(self, t: Floats, omega: Floats) -> Floats:
        frozen, aim = omega - self._cheap(t), _REDUCTION * self._norm(omega)
        diis = Diis(self._inverse, self._team.sum)
        best = trial = diis.next(t, omega)
        least = np.inf
        for _ in range(self._most):
            residual = self._cheap(trial) + frozen
            if (norm := self._norm(residual)) < least:
                best, least = trial, norm
            if not aim < norm < np.inf:
                break
            trial = diis.next(trial, residual)
        return self._outer.next(t, t - best)

    def _cheap(self, t: Floats) -> Floats:
        omega = self._other_gaps * t
        self._blocks.run("apply", "w", t=t, w=omega)
        return omega

    def _norm(self, omega: Floats) -> float:
        return float(np.max(self._team.gather(largest(omega))))
