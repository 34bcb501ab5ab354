"""Products with the Jacobian of H, divided among a team whose member 0 holds the whole vectors."""

import itertools
import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.symmetry import Symmetry
from xrcc._data.terms import Terms
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import NormalOrdered, normal_order
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.jacobian import Jacobian
from xrcc._objects.result import Result
from xrcc._parallel.divided import Places, scattered
from xrcc._parallel.leader import Leader
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team
from xrcc.kernels._generator import Edited


def edited_equations(result: Result) -> Edited | None:
    """The user's own equations, if a result solves such."""
    return None if result.equations is None else Edited.from_text(result.equations)


class TeamProducts:
    """What member 0 asks of its team while `leader` runs. Only that member needs `amplitudes`."""

    def __init__(self, terms: Terms, result: Result, team: Team) -> None:
        self.amplitudes, self.leader = result.amplitudes, Leader(team, _Worker(terms, result, team))
        self._numbers, self._unused = itertools.count(), list[int]()

    def symmetry(self) -> Symmetry:
        """That of H and T, in the form in which the members hold H."""
        return self.leader.call("symmetry")

    def jacobian(self, space: Space, *, transposed: bool) -> Multiply:
        """As a Jacobian of one process. The members free it when they make the next."""
        return self._made("prepare", space.symmetry, space.sector, transposed)

    def bound(self, build: Callable[[NormalOrdered, Any], Any], t: Floats | None) -> Multiply:
        """Each member's `build(its part of H, t)`, which divides the vectors by itself."""
        return self._made("bind", build, t=t)

    def _made(self, method: str, *arguments: Any, **own: Any) -> Multiply:
        number = next(self._numbers)
        unused, self._unused[:] = self._unused[:], []
        self.leader.call("free", unused)
        self.leader.call(method, number, *arguments, **own)

        def product(vector: Floats) -> Floats:
            return self.leader.call("multiply", number, vector=vector)

        weakref.finalize(product, self._unused.append, number)
        return product


class _Worker:
    """One member's part of each Jacobian."""

    def __init__(self, terms: Terms, result: Result, team: Team) -> None:
        amplitudes, self._edited = result.amplitudes, edited_equations(result)
        self._terms, self._team, self._tuples = terms, team, amplitudes._space.tuples
        self._amplitudes = None if team.member else amplitudes
        self._own_tuples = Share.within(team).of_tuples(self._tuples)
        self._jacobians: dict[int, Callable[[Floats | None], Floats | None]] = {}

    @cached_property
    def _operator(self) -> NormalOrdered:
        return normal_order(self._terms, self._team, self._edited)

    @cached_property
    def _own_amplitudes(self) -> Amplitudes:
        space = Space.of(self._symmetry, self._own_tuples)
        return Amplitudes(space, scattered(self._amplitudes, space, self._team))

    @cached_property
    def _symmetry(self) -> Symmetry:
        return find_symmetry(self._operator, self._amplitudes)

    def symmetry(self) -> Symmetry:
        return self._symmetry

    def free(self, unused: list[int]) -> None:
        for old in unused:
            del self._jacobians[old]

    def bind(self, number: int, build: Any, t: Floats | None = None) -> None:
        self._jacobians[number] = build(self._operator, t)

    def prepare(self, number: int, symmetry: Symmetry, sector: int, transposed: bool) -> None:
        own = Space.of(symmetry, self._own_tuples, sector)
        jacobian = Jacobian(
            self._operator, self._own_amplitudes, own, transposed=transposed, whole=self._tuples
        )
        whole = Space.of(symmetry, self._tuples, sector, vectors=0)
        places = Places(whole, own, self._team)
        self._jacobians[number] = lambda vector: places.collect(jacobian(places.divide(vector)))

    def multiply(self, number: int, vector: Floats | None = None) -> Floats | None:
        return self._jacobians[number](vector)
