"""The expansion of (exp(-T) H exp(T))_x over fragments, by the one-fragment rules.

The operators of a class are applied one after another. Each T in an operator's rule takes that
fragment's index either off a new cluster operator, or off one that an earlier operator brought in.
The second case is the supplement's [g, T^w] = T^wx g^[x], which has the same nested commutators as
the transform itself. The reading rule supplies the signs of moving odd operators past each other.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache

from derive.algebra import rules
from derive.equations.canonical import collect
from derive.equations.classes import hamiltonian_classes
from derive.method import Method
from derive.notation import class_name
from derive.progress import mixed, tracked
from derive.terms import Equations, Factor, Index, Kind, Operator, Term

Weighted = tuple[Term, Fraction]


def derive_residuals(method: Method, lower: bool = False) -> Equations:
    """The energy, without H_0, and the residuals from which the method's quantity follows."""
    is_plain = not (method.further and method.quantity == "lambda")
    return _residuals(replace(method, quantity="residual") if is_plain else method, lower)


@lru_cache(maxsize=2)  # Every other quantity, and its plan, starts from these.
def _residuals(method: Method, lower: bool) -> Equations:
    terms = collect(residual_terms(method, hamiltonian_classes(method.rank), lower))
    return Equations(replace(method, quantity="residual"), terms)


def residual_terms(
    method: Method, classes: list[tuple[Kind, ...]], lower: bool
) -> Iterator[Weighted]:
    """Those of some classes, not yet collected; if `lower`, without the highest rank's residual.

    The amplitudes of a further rank are zero. Its residual has none of them, and its Lambda
    equation is the derivative of the lower residuals' terms that have exactly one.
    """
    method.require_derivable()
    amplitudes, results = method.orders, method.all_orders
    if lower:
        results = results[:-1]
    elif method.quantity == "lambda":
        amplitudes, results = results, amplitudes
    products = [item for kinds in classes for item in skeletons(kinds, max(method.all_orders))]
    for skeleton, coefficient in tracked(mixed(products), f"the terms of {method.title}"):
        for term, weight in insert_amplitudes(skeleton, amplitudes, results):
            if sum(len(factor.indices) == method.further for factor in term.factors) < 2:
                yield term, coefficient * weight


@cache
def skeletons(kinds: tuple[Kind, ...], highest: int) -> tuple[Weighted, ...]:
    """A transformed string of operators on the reference, up to excitation rank `highest`.

    Each factor here is a whole operator T^w..., with the indices that the string has taken off.
    """
    if not kinds:
        return ((Term((), (), ()), Fraction(1)),)
    shorter = mixed(skeletons(kinds[:-1], highest))
    terms = (
        (term, coefficient * weight)
        for earlier, coefficient in tracked(shorter, f"the commutators of {class_name(kinds)}")
        for term, weight in _apply(kinds[-1], earlier)
        if len(term.output) <= highest and all(len(t.indices) <= highest for t in term.factors)
    )
    return tuple(collect(terms).items())


def insert_amplitudes(
    skeleton: Term, orders: tuple[int, ...], results: tuple[int, ...]
) -> Iterator[Weighted]:
    """Expands each T^w... as the sum over M of t^(w... y1...yM) e_y1 ... e_yM / M!.

    The amplitudes have the excitation ranks `orders`, and the terms 0 or one of `results`.
    """
    taken = [len(factor.indices) for factor in skeleton.factors]
    for counts in _further_excitations(taken, len(skeleton.output), orders, results):
        labels = itertools.count(len(skeleton.hamiltonian))
        added = [tuple(Index(next(labels), False) for _ in range(count)) for count in counts]
        factors = tuple(
            Factor(name, indices + more)
            for (name, indices), more in zip(skeleton.factors, added, strict=True)
        )
        term = Term(sum(added, skeleton.output), skeleton.hamiltonian, factors)
        yield term, Fraction(1, math.prod(map(math.factorial, counts)))


def _apply(kind: Kind, term: Term) -> Iterator[Weighted]:
    """One more transformed operator, on a fragment of its own."""
    fragment = len(term.hamiltonian)
    hamiltonian = (*term.hamiltonian, Operator(kind, fragment))
    for rule in rules(kind):
        output = term.output + (Index(fragment, False),) * rule.excites
        products = [term.factors]
        for ket in rule.lines:
            products = [new for old in products for new in _attach(Index(fragment, ket), old)]
        for factors in products:
            yield Term(output, hamiltonian, factors), rule.coefficient


def _attach(index: Index, factors: tuple[Factor, ...]) -> Iterator[tuple[Factor, ...]]:
    """The index on a new amplitude, or on each one that does not name its fragment yet."""
    yield (*factors, Factor("t", (index,)))
    for n, (name, indices) in enumerate(factors):
        if all(other.fragment != index.fragment for other in indices):
            yield (*factors[:n], Factor(name, (*indices, index)), *factors[n + 1 :])


def _further_excitations(
    taken: list[int], excited: int, orders: tuple[int, ...], results: tuple[int, ...]
) -> Iterator[tuple[int, ...]]:
    """How many excitations each factor may add, so that it and the result are in the method."""
    if not taken:
        if excited == 0 or excited in results:
            yield ()
        return
    for count in (order - taken[0] for order in orders):
        if 0 <= count <= max(results) - excited:
            for rest in _further_excitations(taken[1:], excited + count, orders, results):
                yield (count, *rest)
