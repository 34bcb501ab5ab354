"""The iteration for the amplitudes on one list of tuples."""

from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.symmetry import Symmetry
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Equations
from xrcc._linalg.diis import VECTORS, largest
from xrcc._methods.ground.steps import Stepper
from xrcc._parallel.divided import Divided, scattered
from xrcc._parallel.shares import Share


class Step(NamedTuple):
    """Amplitudes with their energy, and the largest element of their residual."""

    amplitudes: Amplitudes
    energy: float
    norm: float


class Iteration:
    """`next` gives ever better steps. In a team, each member holds its `own` part of `space`.

    The `guess` is member 0's, or else divided among the members already.
    """

    def __init__(
        self,
        operator: NormalOrdered,
        symmetry: Symmetry,
        tuples: Tuples,
        guess: Amplitudes | None,
        level_shift: float,
    ) -> None:
        self._operator, self._level_shift, self._team = operator, level_shift, operator.team
        share = Share.within(self._team)
        self.space = self.own = Space.of(symmetry, tuples, vectors=VECTORS / share.members)
        if share.members > 1:
            self.own = Space.of(symmetry, share.of_tuples(tuples))
        whole = dict.fromkeys("tw", tuples)
        self._equations = Equations(operator, self.own, vectors=VECTORS, whole=whole)
        if isinstance(guess, Divided):
            self._t = guess.own._in(self.own)
        else:
            self._t = scattered(guess, self.own, self._team)
        self._t[0] = 0.0
        self._omega: Floats | None = None
        self._stepper: Stepper | None = None

    def __iter__(self) -> "Iteration":
        return self

    def __next__(self) -> Step:
        team = self._team
        with serial_blas():
            if self._omega is not None:
                self._stepper = self._stepper or Stepper(
                    self._operator,
                    self._equations,
                    self._level_shift,
                    self._omega,
                )
                self._t = self._stepper.next(self._t, self._omega)
            self._omega = self._equations(self._t, out=self._omega)
        # Members must stop together, even where their sums are rounded differently.
        energies, norms = zip(
            *team.gather((float(self._omega[0]), largest(self._omega))), strict=True
        )
        amplitudes = Amplitudes(self.own, self._t)
        if team.members > 1:
            amplitudes = Divided(self.space, amplitudes, team)
        return Step(amplitudes, energies[0], float(np.max(norms)))

    def overlap(self, skew: float) -> float:
        """Lambda w of the last step, with Lambda = skew^k T on k fragments: the energy to come."""
        assert self._omega is not None
        ranks = {k: slice(self.own.start(k), self.own.start(k + 1)) for k in self.own.orders}
        with serial_blas(), np.errstate(all="ignore"):  # the caller sees a divergence
            own = sum(skew**k * float(self._t[r] @ self._omega[r]) for k, r in ranks.items())
        return float(sum(self._team.gather(own)))
