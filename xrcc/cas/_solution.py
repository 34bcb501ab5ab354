"""What the solver hands to PySCF in the place of a CI vector."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from xrcc._base.checks import Floats
from xrcc._methods.response.ground import Ground
from xrcc._objects.result import Result
from xrcc.cas._densities import Densities
from xrcc.cas._strings import Strings
from xrcc.models._active_space.build import States, hamiltonian
from xrcc.models._active_space.integrals import Integrals

# Amplitudes times a fragment's products of two fields. From here on, Lambda in the whole H takes
# seconds for each iteration, and over twice the memory of the solve.
_COSTLY = 10**7
# Densities err in first order of what compression drops, and the energy that the builder's
# threshold is meant for in second. So Lambda's H is compressed at a threshold this much lower.
_FINER = 10


def quiet(_: str) -> None:
    """PySCF reports the progress."""


@dataclass(frozen=True)
class Choice:
    """Fragment states, and the integrals that they were chosen for."""

    states: States
    integrals: Integrals

    @cached_property
    def strings(self) -> list[Strings]:
        sizes = [part.stop - part.start for part in self.states.reference.ranges]
        return [Strings(n, self.states.vectors(m)) for m, n in enumerate(sizes)]


class Solution:
    """A result in a choice of states. Its densities are made when they are first asked for.

    `tol` and `max_iterations` are Lambda's. If the result is of the whole H between some `states`,
    and Lambda is costly, it is solved in the builder's compressed H. The densities still have their
    traces and give the energy back: Lambda multiplies the residuals of the whole H, which vanish.
    """

    def __init__(
        self,
        choice: Choice,
        result: Result,
        tol: float | None,
        max_iterations: int,
        states: States | None = None,
    ) -> None:
        self.choice, self.result = choice, result
        self._limits, self._states = (tol, max_iterations), states
        self._start: Ground | None = None

    def start_from(self, other: "Solution") -> None:
        """Lambda will start from that of a solution in the same states, if that has one."""
        self._start = vars(other).get("ground")

    @cached_property
    def ground(self) -> Ground:
        result, states = self.result, self._states
        products = max(8 * own.n**2 for own in self.choice.strings)
        if states is not None and products * result.amplitudes._space.size > _COSTLY:
            finer = states.recipe._replace(threshold=states.recipe.threshold / _FINER)
            result = replace(result, hamiltonian=hamiltonian(replace(states, recipe=finer), quiet))
        ground = Ground(result, *self._limits)
        if self._start is not None:
            ground.start_from(self._start)
        self._start = None
        return ground

    @cached_property
    def densities(self) -> Densities:
        return Densities(self.ground, self.choice.strings)


class Wavefunction:
    """A solution, seen in orbitals that are the fragments' times `rotation`."""

    solution: Solution
    rotation: Floats

    @staticmethod
    def of(solution: Solution, rotation: Floats) -> "Wavefunction":
        made = np.zeros(0).view(_AsArray)
        made.solution, made.rotation = solution, rotation
        return made

    @property
    def result(self) -> Result:
        """As from `xrcc.solve`, with its errors and its Hamiltonian."""
        return self.solution.result

    def in_orbitals(self, density: Floats) -> Floats:
        """A density matrix of the solution, from the order of the fragments to these orbitals."""
        return transformed(density, self.rotation[self.solution.choice.states.order])

    def __repr__(self) -> str:
        return f"<XR-CC wave function: {self.result}>"

    __str__ = __repr__


class _AsArray(Wavefunction, np.ndarray):
    """An empty array, because PySCF passes only arrays on from one iteration to the next."""

    def __array_finalize__(self, source: Any) -> None:
        vars(self).update(getattr(source, "__dict__", {}))

    def __deepcopy__(self, memo: Any) -> Any:
        copy = _Copy()
        vars(copy).update(vars(self))
        return copy


class _Copy(Wavefunction):
    """What `pyscf.mcpdft` takes over, without the solver. As no array, it can refuse FCI's."""

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "this state has no CI vector, and only xrcc.cas.Solver can read it. PySCF copies the"
            " state but not the solver: set pdft.fcisolver = mc.fcisolver"
        )

    __iter__ = __array__


def transformed(tensor: Floats, rotation: Floats) -> Floats:
    """A tensor with rotation[old, new] applied to every index."""
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, rotation, (0, 0))
    return tensor
