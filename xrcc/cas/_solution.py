"""What the solver hands to PySCF in the place of a CI vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from xrcc._base.checks import Floats
from xrcc._methods.response.ground import Ground
from xrcc._objects.result import Result
from xrcc.cas._densities import Densities
from xrcc.cas._strings import Strings
from xrcc.models._active_space.build import States
from xrcc.models._active_space.integrals import Integrals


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
    """A result in a choice of states. Its densities are made when they are first asked for."""

    def __init__(self, choice: Choice, ground: Ground) -> None:
        self.choice, self.ground = choice, ground
        self.densities = Densities(ground, choice.strings)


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
        return self.solution.ground.result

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
