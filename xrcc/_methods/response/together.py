"""Runs a calculation on a solved state with a team: member 0 leads, and all share its products."""

import contextvars
import io
import math
import pickle
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.sketch import difference, sketch
from xrcc._data.terms import Terms
from xrcc._methods.response.products import TeamProducts
from xrcc._objects.result import Result
from xrcc._parallel.divided import Divided
from xrcc._parallel.equal import require_equal, require_equal_sketches
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team, Value

_leading = contextvars.ContextVar[TeamProducts | None]("leading", default=None)


def team_products(amplitudes: Amplitudes) -> TeamProducts | None:
    """Those of the team that this process is leading for these amplitudes, if there is one."""
    products = _leading.get()
    return products if products is not None and products.amplitudes is amplitudes else None


def led(result: Result, team: Team, calculation: Callable[[Result], Value]) -> Value | None:
    """`calculation(result)` on member 0, with all the amplitudes; the others return None."""
    if team.members == 1:
        return calculation(result)
    try:
        terms = _checked_terms(result, team)
        if isinstance(divided := result.amplitudes, Divided):
            whole = divided.on_first()
            result = result if whole is None else replace(result, amplitudes=whole)
        products = TeamProducts(terms, result, team)
    except BaseException as error:
        team.report(error)
        raise
    token = _leading.set(products)
    try:
        return products.leader.run(lambda: calculation(result))
    finally:
        _leading.reset(token)


def together(
    result: Result,
    team: Team,
    calculation: Callable[[], Value],
    arguments: object,
    operators: Iterable[Terms] = (),
) -> Value:
    """As `led`, but all get the value, and must have the same `arguments` and `operators`."""
    if team.members == 1:
        return calculation()
    operators = list(operators)
    require_equal(team, "arguments", (arguments, len(operators)))
    for terms in operators:
        require_equal_sketches(team, "operators", terms)
    value = led(result, team, lambda _: calculation())
    # Where the value refers to the result, each member puts in its own.
    known, file = (result, result.amplitudes), io.BytesIO()
    if not team.member:
        _Pickler(file, known).dump(value)
    content = team.gather(file.getvalue())[0]
    return _Unpickler(content, known).load() if team.member else value  # type: ignore[return-value]


def _checked_terms(result: Result, team: Team) -> Terms:
    """Those of H that this member needs. Member 0 has them all."""
    h, share, tuples = result.hamiltonian, Share.within(team), result.amplitudes._space.tuples
    lists = tuples.is_complete or [tuples.of(k).tobytes() for k in tuples.orders]
    require_equal(team, "results", (h.dims, result.order, result.equations, lists))
    energies = team.gather(result.energy)
    require_equal(team, "results", math.isclose(result.energy, energies[0], rel_tol=1e-9))
    terms = h._blocks_file.read(share) if team.member and h._blocks_file else h._terms
    with serial_blas():
        total = np.sum(team.gather(sketch(share.of(terms))), axis=0)
        reason = team.gather(None if team.member else difference(sketch(terms), total))[0]
    if reason:
        raise ValueError(f"the ranks have results of different Hamiltonians: {reason}")
    return terms


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, known: tuple[object, ...]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._numbers = {id(value): number for number, value in enumerate(known)}

    def persistent_id(self, value: Any) -> int | None:
        return self._numbers.get(id(value))


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, known: tuple[object, ...]) -> None:
        super().__init__(io.BytesIO(content))
        self._known = known

    def persistent_load(self, number: int) -> object:
        return self._known[number]
