"""The first phase: H with the amplitudes that lie wholly on its fragments.

Chains that end alike are summed before their common end, as in Horner's rule, and equal sums
are made once.
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from derive.plan.chains import Chain, Head, Legs, Polynomial, hamiltonian_indices
from derive.plan.model import ONE, Access, Role, Step, Tensor, delta, state_axes, vector
from derive.plan.names import Names
from derive.plan.products import Products
from derive.terms import Kind


class _Part(NamedTuple):
    """One summand of an intermediate."""

    coefficient: Fraction
    left: Access
    right: Access
    orderings: tuple[int, ...]


class Sweep:
    """The steps for the Hamiltonian terms of one rank."""

    def __init__(self, rank: int, chains: dict[Chain, Head], products: Products) -> None:
        self.steps: list[Step] = []
        self._rank = rank
        self._heads = chains
        self._every = tuple(range(math.factorial(rank)))
        self._made: dict[tuple[_Part, ...], Access] = {}
        self._names = Names()
        for remainder, group in itertools.groupby(chains, lambda chain: chain.remainder):
            self._add(products.target(remainder), self._parts(list(group), 0))

    def _parts(self, chains: list[Chain], depth: int) -> list[_Part]:
        """The summands of chains that share their last `depth` mixed amplitudes."""
        parts = []
        for last, group in itertools.groupby(chains, lambda c: c.mixed[depth : depth + 1]):
            members = list(group)
            if last:
                inner = self._sum("I", self._parts(members, depth + 1), _ending(members[0], depth))
                parts.append(inner._replace(right=_mixed(last[0])))
                continue
            for chain in members:
                polynomial, orderings = self._heads[chain]
                ket = self._polynomial(polynomial)
                parts.append(_Part(ket.coefficient, _class(chain.kinds), ket.left, orderings))
        return parts

    def _polynomial(self, polynomial: Polynomial) -> _Part:
        if () in polynomial:
            return _Part(polynomial[()], ONE, ONE, self._every)
        rests: dict[Legs, Polynomial] = defaultdict(dict)
        for monomial, coefficient in polynomial.items():
            rests[monomial[0]][monomial[1:]] = coefficient
        parts = []
        for first, rest in rests.items():
            inner = self._polynomial(rest)
            parts.append(_Part(inner.coefficient, vector("t", first), inner.left, self._every))
        return self._sum("K", parts, sorted(polynomial))

    def _sum(self, letter: str, parts: list[_Part], purpose: object) -> _Part:
        """The sum as a multiple of one tensor."""
        first = parts[0]
        if len(parts) == 1 and first.right == ONE:
            return first
        key = tuple(p._replace(coefficient=p.coefficient / first.coefficient) for p in parts)
        if key not in self._made:
            tensor = Tensor(self._names.new(f"{letter}{self._rank}_", purpose), Role.LOCAL)
            axes = sorted(set(first.left.axes) ^ set(first.right.axes))
            self._made[key] = Access(tensor, axes=tuple(axes))
            self._add(self._made[key], list(key))
        return _Part(first.coefficient, self._made[key], ONE, self._every)

    def _add(self, target: Access, parts: list[_Part]) -> None:
        for coefficient, left, right, orderings in parts:
            self.steps.append(Step(target, coefficient, left, right, self._rank, orderings))


def _ending(chain: Chain, depth: int) -> object:
    """What is still to be done on a sum, which is all that its chains have in common."""
    return chain.remainder, chain.mixed[: depth + 1]


def _mixed(legs: Legs) -> Access:
    is_delta = len({leg.fragment for leg in legs}) < len(legs)
    return delta(legs[0].fragment) if is_delta else vector("t", legs)


def _class(kinds: tuple[Kind, ...]) -> Access:
    labels = tuple(sorted(range(len(kinds)), key=kinds.__getitem__))
    name = "h_" + "_".join(kind.name.lower() for kind in sorted(kinds))
    tensor = Tensor(name, Role.HAMILTONIAN, tuple(sorted(kinds)))
    return Access(tensor, (), labels, state_axes(hamiltonian_indices(kinds, labels)))
