"""The step from one set of amplitudes to the next.

A plain step divides the residual w by the gaps. Where a cheap model m has most of the coupling, a
step solves m(t') = m(t) - w instead: the model, with the rest of the residual frozen. Only the path
changes, for convergence is judged on w. There are two models:

- the blocks, where factored terms take nearly all the time, as those of a molecule do;
- the heaviest tuples, for one step, where they have nearly all of the residual.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import fits
from xrcc._data.space import Space
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Equations
from xrcc._linalg.diis import VECTORS, Diis, inverse_gaps, largest
from xrcc._methods.ground.coarse import heavy_tuples, within
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team

# The blocks are solved to about the share of the residual that they get wrong; the heaviest tuples
# to the residual of the others, but not below this share. Either takes so many iterations at most.
_OF_BLOCKS, _LEAST_OF_HEAVY, _MOST = 0.02, 2e-4, 30
# A plain step leaves about this share of the residual.
_PLAIN = 0.2
# The blocks pay as a model if so many of their iterations cost as much as one of H.
_FEWEST = 8
# Nanoseconds that DIIS takes for each amplitude, and of a residual that is worth a model's tables.
_DIIS_COST, _WORTH_TABLES = 15, 1e7


class Model:
    """Cheap equations, which are iterated `most` times at the most."""

    def __init__(
        self, residual: Callable[[Floats], Floats], inverse: Floats, team: Team, most: int
    ) -> None:
        self._residual, self._team, self._most = residual, team, most
        self._diis = Diis(inverse, team.sum)

    def solved(self, t: Floats, omega: Floats, reduction: float) -> Floats:
        """Amplitudes with about `reduction` times the residual `omega`, or the best found."""
        frozen, aim = omega - self._residual(t), reduction * self._norm(omega)
        self._diis.forget()
        best = trial = self._diis.next(t, omega)
        least = np.inf
        for _ in range(self._most):
            residual = self._residual(trial)
            residual += frozen
            if not (norm := self._norm(residual)) < np.inf:
                break
            if norm < least:
                best, least = trial, norm
            trial = self._diis.next(trial, residual)
            if _PLAIN * norm <= aim:
                return trial
        return best

    def _norm(self, omega: Floats) -> float:
        return float(np.max(self._team.gather(largest(omega))))


class Stepper:
    """`omega` is the first residual."""

    def __init__(
        self, operator: NormalOrdered, equations: Equations, level_shift: float, omega: Floats
    ) -> None:
        self._operator, self._equations, self._team = operator, equations, operator.team
        gaps, self._space = operator.gaps, equations.space
        self._inverse = inverse_gaps(self._space.sums(gaps), gaps, level_shift, omega)
        self._blocks: Model | None = None
        self._steps = self._heavy_at = 0
        # A level shift asks for damped steps, which inner iterations would undo.
        if not level_shift and all(self._team.gather(fits(8 * VECTORS * self._space.size))):
            if most := _inner_iterations(equations, self._team):
                self._blocks = Model(self._of_blocks(), self._inverse, self._team, most)
            elif self._is_worth_tables():
                # Tuples that are longer than any term of H first show in the second residual.
                self._heavy_at = 1 + (max(self._space.orders) > operator.ranks[0])
        scaling = np.ones(self._space.size) if self._blocks else self._inverse
        self._diis = Diis(scaling, self._team.sum)

    def next(self, t: Floats, omega: Floats) -> Floats:
        """Better amplitudes than `t`, whose residual is `omega`."""
        self._steps += 1
        if self._blocks:
            return self._diis.next(t, t - self._blocks.solved(t, omega, _OF_BLOCKS))
        if self._steps == self._heavy_at and (better := self._heavy_step(t, omega)) is not None:
            self._diis.forget()
            return better
        return self._diis.next(t, omega)

    def _is_worth_tables(self) -> bool:
        """For the heaviest tuples. Those of factored terms take too long."""
        blocks, factors = self._operator.ranks
        if blocks < 2 or factors or 2 not in self._space.orders:
            return False
        return sum(self._team.gather(self._equations.kernels.members[0].cost)) > _WORTH_TABLES

    def _of_blocks(self) -> Callable[[Floats], Floats]:
        """The residual of the blocks, with the mean-field gaps of the factored terms."""
        operator, blocks = self._operator, self._equations.kernels.members[0]
        of_blocks = replace(operator, factored=Terms(operator.dims)).gaps
        other_gaps = self._space.sums(operator.gaps) - self._space.sums(of_blocks)

        def residual(t: Floats) -> Floats:
            omega = other_gaps * t
            blocks.run("apply", "w", t=t, w=omega)
            return omega

        return residual

    def _heavy_step(self, t: Floats, omega: Floats) -> Floats | None:
        """Solves for the heaviest tuples, and takes a plain step for the others."""
        whole = self._space
        tuples, rest = heavy_tuples(whole, omega, self._team)
        if rest > _PLAIN**3:  # it would save fewer than three steps
            return None
        assert whole.symmetry is not None
        space = Space.of(whole.symmetry, Share.within(self._team).of_tuples(tuples))
        equations = Equations(
            within(self._operator, tuples),
            space,
            vectors=0,
            whole=dict.fromkeys("tw", tuples),
            module=self._equations.kernels.members[0].module,  # a smaller one may not be built yet
        )
        own_t, own_omega, inverse = (space.convert(x, whole) for x in (t, omega, self._inverse))
        model = Model(equations, inverse, self._team, _MOST)
        change = model.solved(own_t, own_omega, max(_PLAIN * rest, _LEAST_OF_HEAVY))
        change -= own_t - inverse * own_omega
        return t - self._inverse * omega + whole.convert(change, space)


def _inner_iterations(equations: Equations, team: Team) -> int:
    """How many residuals of the blocks a step may take."""
    kernels, size = equations.kernels.members, equations.space.size
    if len(kernels) < 2:
        return 0
    blocks, factors = np.sum(team.gather([kernels[0].cost + _DIIS_COST * size, kernels[1].cost]), 0)
    return min(int(factors / blocks), _MOST) if factors >= _FEWEST * blocks else 0
