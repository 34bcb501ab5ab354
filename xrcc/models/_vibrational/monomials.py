"""Monomials in the coordinates, and the limits on them."""

from collections import Counter
from collections.abc import Iterable

from xrcc._data.terms import MAX_RANK

# Ascending modes, repeated for powers: (0, 0, 2) is q0^2 q2.
Monomial = tuple[int, ...]

MAX_DEGREE = 40


def powers(monomial: Monomial) -> dict[int, int]:
    """The power of each mode."""
    return dict(Counter(monomial))


def checked_monomial(factors: Iterable[tuple[int, int]]) -> Monomial:
    """The product of (mode, power) factors, if it is within the limits."""
    modes: list[int] = []
    for mode, power in factors:
        if len(modes) + power > MAX_DEGREE:
            raise ValueError(f"the degree of a term is past the limit of {MAX_DEGREE}")
        modes += [mode] * power
    if len(set(modes)) > MAX_RANK:
        raise ValueError(f"a term in {len(set(modes))} modes is past the limit of {MAX_RANK}")
    return tuple(sorted(modes))
