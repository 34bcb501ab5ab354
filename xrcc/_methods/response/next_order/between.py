"""The derived kernels, from vectors of one space to those of another."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Kernels
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.panels import in_sector
from xrcc._methods.response.together import team_products
from xrcc._parallel.divided import Places
from xrcc._parallel.shares import Share

# The letters of the vector that a kernel reads, and of the one that it writes.
_LETTERS = {"residual": ("t", "w"), "eom": ("r", "s"), "lambda": ("s", "r")}


def amplitudes_beside(ground: Ground, space: Space) -> Amplitudes:
    """T on the tuples of `space` and with its symmetry, as a kernel on that space needs them."""
    own = in_sector(space, space.tuples, 0)
    return Amplitudes(own, ground.amplitudes._in(own))


def residual_on(ground: Ground, target: Space) -> Floats:
    """w[m] = <m| exp(-T) H exp(T) |0>, for the excitations m of `target`."""
    return _bound(ground, "residual", {"t": ground.t._space, "w": target}, None)(ground.t._vector)


def jacobian_between(
    ground: Ground, t: Amplitudes, source: Space, target: Space, *, transposed: bool
) -> Multiply:
    """R -> (J R)[m] at the amplitudes `t`, or if transposed L -> (L J)[m]; m is in `target`."""
    quantity = "lambda" if transposed else "eom"
    read, written = _LETTERS[quantity]
    return _bound(ground, quantity, {"t": t._space, read: source, written: target}, t._vector)


def _bound(ground: Ground, quantity: str, spaces: dict[str, Space], t: Floats | None) -> Multiply:
    build = functools.partial(_Between, quantity, spaces)
    team = team_products(ground.amplitudes)
    return team.bound(build, t) if team else build(ground.operator, t)


class _Between:
    """In a team, all members make it and call it together, and only member 0 has the vectors."""

    def __init__(
        self, quantity: str, spaces: Mapping[str, Space], operator: NormalOrdered, t: Floats | None
    ) -> None:
        self._read, self._written = _LETTERS[quantity]
        team, own = operator.team, dict(spaces)
        self._places = {}
        for letter, space in spaces.items() if team.members > 1 else ():
            own[letter] = in_sector(space, Share.within(team).of_tuples(space.tuples))
            self._places[letter] = Places(space, own[letter], team)
        whole = {letter: space.tuples for letter, space in spaces.items()}
        self._kernels, self._size = (
            Kernels(operator, quantity, own, 3, whole),
            own[self._written].size,
        )
        self._t = {}
        if quantity != "residual":
            self._t = {"t": self._own("t", t)}
            self._kernels.run("prepare", None, **self._t)
        if self._places:  # the kernels of a team keep the rows of T that they have fetched
            self._t = {}

    def __call__(self, vector: Floats | None) -> Any:
        result = np.zeros(self._size)
        vectors = {self._read: self._own(self._read, vector), self._written: result}
        self._kernels.run("apply", self._written, **self._t, **vectors)
        return self._places[self._written].collect(result) if self._places else result

    def _own(self, letter: str, vector: Any) -> Floats:
        return self._places[letter].divide(vector) if self._places else np.ascontiguousarray(vector)
