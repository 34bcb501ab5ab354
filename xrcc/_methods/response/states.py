"""What `excited_states` returns."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base import checks
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.terms import Terms
from xrcc._methods.response.character import character
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.moments import Moments
from xrcc._methods.response.root import Excitation, Root, left_vector
from xrcc._methods.response.root_errors import RootErrors
from xrcc._methods.response.spin import Spin
from xrcc._methods.response.together import together
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork

Vector = Mapping[tuple[int, ...], NDArray[Any]]


class ExcitedStates:
    """Excited states in ascending order of energy.

    `energies` are excitation energies, complex if one of them is. `right[k]` and `left[k]` map
    tuples of fragments to arrays, as amplitudes do; a right vector has norm 1, and the left ones
    are biorthonormal to them. `charges` are relative to the reference, or None if the Hamiltonian
    has none or does not conserve them. `multiplicities` are the 2 S + 1 nearest to `spin_squared`,
    the expectation of S^2; both are None unless the Hamiltonian knows its spin and conserves it.

    After a search for targets, `assignments[k]` lists those that root k holds, each as
    ({fragment: state}, weight) and the heaviest first, and `unassigned` those that no root holds.

    With an order such as "SD(T)" the energies are corrected, and the vectors are those of SD.
    """

    def __init__(
        self,
        result: Result,
        roots: list[Root],
        max_iterations: int,
        unassigned: Iterable[Excitation] = (),
    ) -> None:
        self._result, self._roots, self._max_iterations = result, roots, max_iterations
        energies = np.array([root.energy for root in roots])
        self.energies: NDArray[Any] = energies if energies.imag.any() else energies.real.copy()
        self.right: tuple[Vector, ...] = tuple(Amplitudes(root.space, root.right) for root in roots)
        charges = [root.charge for root in roots]
        is_known = result.hamiltonian.charges is not None and None not in charges
        self.charges: NDArray[np.int64] | None = np.array(charges, np.int64) if is_known else None
        spins = [root.spin for root in roots if root.spin is not None]
        self.multiplicities = np.array([x.multiplicity for x in spins]) if spins else None
        self.spin_squared = np.array([x.squared for x in spins]) if spins else None
        self.assignments = tuple(list(root.assignment) for root in roots)
        self.unassigned = list(unassigned)
        self._spare: list[Root] = []  # the next roots, which were corrected too
        self._missing: dict[str, str] = {}  # by cause, why lower levels may have no root

    @property
    def errors(self) -> RootErrors | None:
        """Each root's estimated error; None unless the order has a correction, or is complete.

        `errors["order"]`, `["states"]` and `["screening"]` are its parts, as for a Result.
        """
        known = [root.errors for root in self._roots if root.errors is not None]
        return RootErrors.of(known) if known else None

    @cached_property
    def left(self) -> tuple[Vector, ...]:
        """The left vectors; after a search for targets, they are found on first use."""
        return tuple(Amplitudes(root.space, left_vector(root)) for root in self._roots)

    def __repr__(self) -> str:
        return f"<ExcitedStates: order {self._result.order}, energies {self.energies}>"

    def dominant(self, root: int, count: int = 3) -> list[tuple[dict[int, int], float]]:
        """The largest excitations of a right vector, each as ({fragment: state}, weight).

        States are numbered as in the Hamiltonian, and the weights of all excitations add up to 1.
        """
        found, count = self._root(root), checks.integer(count, "count", minimum=1)
        space, weights = found.space, abs(found.right) ** 2
        largest = np.argsort(-weights.round(12), kind="stable")[:count]
        largest = largest[weights[largest] > 1e-12]
        return list(zip(space.excitations(largest), weights[largest].tolist(), strict=True))

    def character(self, root: int) -> list[tuple[str, float]]:
        """What a root is, as (words, weight), such as ("charge transfer from 0 to 1", 0.9).

        Transfer is that of electrons. The heaviest kind comes first, and none has under 1%.
        """
        return character(self._result.hamiltonian, self._spin, self._root(root))

    @cached_property
    def _spin(self) -> Spin | None:
        return Spin.of(self._result.hamiltonian)

    def _root(self, root: int) -> Root:
        if checks.integer(root, "the root") >= len(self._roots):
            raise ValueError(f"there is no root {root}: they are 0 to {len(self._roots) - 1}")
        return self._roots[root]

    def strengths(
        self, operator: Hamiltonian | Iterable[Hamiltonian], *, comm: Any = None
    ) -> NDArray[Any]:
        """<0|A|k><k|A|0> for each state k; summed over several operators, such as components.

        Within a degenerate level only the sum has a meaning. This solves for Lambda, as
        `xrcc.expectation` does, and takes the same `comm`.
        """
        with teamwork(comm) as team:
            ground = Ground(self._result, None, self._max_iterations)
            given = operator if isinstance(operator, Iterable) else [operator]
            checked = [ground.checked_operator(a) for a in given]
            calculation = partial(self._strengths, ground, checked)
            return together(self._result, team, calculation, self.energies.tobytes(), checked)

    def _strengths(self, ground: Ground, operators: list[Terms]) -> NDArray[Any]:
        strengths, most = np.zeros_like(self.energies), self._max_iterations
        for origin in dict.fromkeys(root.origin for root in self._roots):
            own = {k: root for k, root in enumerate(self._roots) if root.origin is origin}
            solved = ground if origin is None else Ground(origin, None, most)
            for moments in (Moments(solved, component) for component in operators):
                for space in dict.fromkeys(root.space for root in own.values()):
                    if not (up := moments.from_ground(space))[1:].any():
                        continue
                    down = moments.to_ground(space)
                    for k, root in own.items():
                        if root.space is space:
                            strengths[k] += (down @ root.right) * (left_vector(root) @ up)
        return strengths
