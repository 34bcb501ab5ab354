"""Signs as plain data: what the graded commutator gives for exchanging two indices."""

import itertools
from collections.abc import Sequence
from functools import cache
from typing import Any, TypeAlias, TypeVar

import sympy

from derive.algebra import operators
from derive.algebra.signs import o, p, split_sign

Name = TypeVar("Name", bound=Any)

# The product of (-1)^(p(a) p(b)) over these pairs (a, b), each with a <= b.
Sign: TypeAlias = tuple[tuple[Name, Name], ...]


@cache
def exchange() -> Sign[int]:
    """The sign with which two indices, 0 and 1, pass each other.

    It is read off the commutator: [tau(o, a), tau(b, o)] holds -sign * tau(b, a).
    """
    states, tau = sympy.symbols("a b"), operators.tau
    commutator = operators.fluctuation_commutator(tau(o, states[0]), tau(states[1], o))
    sign, _ = split_sign(commutator.coeff(tau(states[1], states[0])))
    monomials = sympy.Add.make_args(sign.exp) if sign.has(p) else ()
    pairs = (sorted(map(states.index, monomial.free_symbols)) for monomial in monomials)
    return tuple(sorted((pair[0], pair[-1]) for pair in pairs))


def reordering(row: Sequence[Name], target: Sequence[Name]) -> Sign[Name]:
    """The sign of putting a row of distinct indices in another order."""
    place = {name: n for n, name in enumerate(target)}
    pairs: set[tuple[Name, Name]] = set()
    for passing in itertools.combinations(row, 2):
        if place[passing[0]] > place[passing[1]]:
            for m, n in exchange():
                pairs ^= {(min(passing[m], passing[n]), max(passing[m], passing[n]))}
    return tuple(sorted(pairs))
