"""Monomials in the coordinates, and the limits on them."""

import math
from collections.abc import Iterable, Sequence

from xrcc._data.terms import MAX_RANK

# Ascending modes, repeated for powers: (0, 0, 2) is q0^2 q2.
Monomial = tuple[int, ...]

Polynomial = dict[Monomial, float]

# Far above the degree of any published force field or fit to a grid.
MAX_DEGREE = 40


def powers(monomial: Monomial) -> dict[int, int]:
    """The power of each mode."""
    return {mode: monomial.count(mode) for mode in monomial}


def factorials(monomial: Monomial) -> int:
    """What divides a derivative to give its coefficient in a Taylor series."""
    return math.prod(map(math.factorial, powers(monomial).values()))


def summed(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    """The terms, with equal monomials added up."""
    total: Polynomial = {}
    for monomial, coefficient in terms:
        total[monomial] = total.get(monomial, 0.0) + coefficient
    return total


def restricted(polynomial: Polynomial, modes: Sequence[int]) -> Polynomial:
    """The polynomial in `modes` alone, which are numbered anew; the others stay at q = 0."""
    number = {mode: n for n, mode in enumerate(modes)}
    return {
        tuple(sorted(number[m] for m in monomial)): coefficient
        for monomial, coefficient in polynomial.items()
        if all(m in number for m in monomial)
    }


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
