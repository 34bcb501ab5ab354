"""Checks that the members of a team were given the same job."""

from xrcc._base.threads import serial_blas
from xrcc._data.sketch import difference, sketch
from xrcc._data.terms import Terms
from xrcc._parallel.team import Team


def require_equal(team: Team, what: str, value: object) -> None:
    """Refuse to go on unless every rank has the same value."""
    first, *others = team.gather(value)
    for rank, other in enumerate(others, 1):
        if other != first:
            raise ValueError(f"ranks 0 and {rank} have different {what}; each must pass the same")


def require_equal_sketches(team: Team, what: str, terms: Terms) -> None:
    """The same for an operator, whose elements may differ by rounding."""
    with serial_blas():
        first, *others = team.gather(sketch(terms))
    for rank, other in enumerate(others, 1):
        if reason := difference(first, other):
            raise ValueError(f"ranks 0 and {rank} have different {what}: {reason}")
