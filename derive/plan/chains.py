"""Turns each term into a chain: the order in which its amplitudes meet H."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from derive.equations import class_factor
from derive.plan.moves import BLOCK_COSTS
from derive.plan.remainders import Reach, Remainder, orders_by_look, relabel
from derive.progress import tracked
from derive.terms import Index, Kind, Term

Legs = tuple[Index, ...]
Polynomial = dict[tuple[Legs, ...], Fraction]


class Chain(NamedTuple):
    """A term read from its end, so that terms which end alike sort together.

    H, of class `kinds`, is first contracted over `kets` with a polynomial in the amplitudes that
    touch nothing else (the paper's t_II is one). Then come the `mixed` amplitudes, which excite
    fragments of H, from last to first, and then the `remainder`. A mixed entry with both indices
    on one fragment is the unit matrix.
    """

    remainder: Remainder
    mixed: tuple[Legs, ...]
    kinds: tuple[Kind, ...]
    kets: Legs

    def relabelled(self, new: dict[int, int]) -> "Chain":
        kinds = tuple(self.kinds[old] for old in sorted(new, key=new.__getitem__))
        mixed = tuple(relabel(legs, new) for legs in self.mixed)
        return Chain(self.remainder.relabelled(new), mixed, kinds, relabel(self.kets, new))

    def numberings(self) -> Iterator[dict[int, int]]:
        """Those among which the canonical one is; the end of the chain decides first."""

        def look(label: int) -> tuple[object, ...]:
            mixed = [[leg.ket for leg in legs if leg.fragment == label] for legs in self.mixed]
            _, legs, is_excited = self.remainder.look(label)
            unused = [not kets for kets in mixed]
            is_ket = Index(label, True) in self.kets
            return not legs, legs, not is_excited, unused, mixed, self.kinds[label], is_ket

        for order in orders_by_look(range(len(self.kinds)), look):
            yield {old: new for new, old in enumerate(order)}


class Head(NamedTuple):
    """The polynomial that starts a chain, and the orderings of a tuple that it needs."""

    polynomial: Polynomial
    orderings: tuple[int, ...]


def chains(terms: Mapping[Term, Fraction]) -> dict[Chain, Head]:
    """The chains of all terms; those that differ only in their polynomial become one."""
    sums: dict[Chain, Polynomial] = defaultdict(lambda: defaultdict(Fraction))
    for term, coefficient in tracked(terms.items(), "ordering the contractions"):
        chain, pure = _chain(term)
        # H is read without its normal-ordering factor, and free labels run over ascending tuples.
        weight = math.prod(math.factorial(factor.free) for factor in chain.remainder.factors)
        sums[chain][pure] += coefficient * weight * class_factor(tuple(sorted(chain.kinds)))
    heads = {
        chain: _head(chain, sums[chain]) for chain in tracked(sorted(sums), "merging orderings")
    }
    return {chain: head for chain, head in heads.items() if head.polynomial}


def hamiltonian_indices(kinds: tuple[Kind, ...], labels: tuple[int, ...]) -> Legs:
    """The state indices of H on `labels`, bra before ket."""
    return tuple(
        Index(label, ket)
        for label in labels
        for ket, present in ((False, kinds[label].has_bra), (True, kinds[label].has_ket))
        if present
    )


def _monomial(factors: tuple[Legs, ...], new: dict[int, int]) -> tuple[Legs, ...]:
    return tuple(sorted(relabel(legs, new) for legs in factors))


def _chain(term: Term) -> tuple[Chain, tuple[Legs, ...]]:
    """The canonical cheapest chain of a term, and the monomial that starts it."""
    label = {operator.fragment: n for n, operator in enumerate(term.hamiltonian)}
    kinds = tuple(operator.kind for operator in term.hamiltonian)
    _check(term, label, kinds)
    pure, mixed, reaching = [], [], []
    for factor in term.factors:
        legs = relabel(tuple(i for i in factor.indices if i.fragment in label), label)
        if len(legs) < len(factor.indices):
            reaching.append(Reach(len(factor.indices) - len(legs), legs))
        elif all(leg.ket for leg in legs):
            pure.append(legs)
        else:
            mixed.append(legs)
    kets = tuple(leg for legs in pure for leg in legs)
    start = set(hamiltonian_indices(kinds, tuple(label.values()))) - set(kets)
    reaching, deltas = _through_deltas(reaching)
    excited = tuple(index.fragment for index in start.union(*mixed, *deltas) if not index.ket)
    costs = {order: _cost(start, order) for order in itertools.permutations(mixed)}
    least = min(costs.values())
    candidates = (
        Chain(Remainder(tuple(reaching), excited), last + order[::-1], kinds, kets)
        for order, cost in costs.items()
        if cost == least
        for last in itertools.permutations(deltas)
    )
    return min(
        (chain.relabelled(new), _monomial(tuple(pure), new))
        for chain in candidates
        for new in chain.numberings()
    )


def _through_deltas(factors: list[Reach]) -> tuple[list[Reach], list[Legs]]:
    """Write t[u] as delta[u, x] t[x] wherever the ket x of that fragment is not in use.

    Terms with f_oo then end like those with f_uv, and share their pass over the amplitudes.
    """
    counts = Counter(leg.fragment for factor in factors for leg in factor.legs)
    lone = [leg for f in factors for leg in f.legs if not leg.ket and counts[leg.fragment] == 1]
    changed = [
        Reach(free, tuple(leg._replace(ket=True) if leg in lone else leg for leg in legs))
        for free, legs in factors
    ]
    return changed, [(leg, leg._replace(ket=True)) for leg in lone]


def _cost(indices: set[Index], order: tuple[Legs, ...]) -> int:
    cost = 0
    for legs in order:
        cost += BLOCK_COSTS.states ** len(indices.union(legs))
        indices = indices.symmetric_difference(legs)
    return cost


def _head(chain: Chain, polynomial: Polynomial) -> Head:
    """Orderings that a symmetry of the chain relates are merged into the first of them."""
    rank = len(chain.kinds)
    symmetries = [new for new in chain.numberings() if chain.relabelled(new) == chain]
    merged: Polynomial = defaultdict(Fraction)
    for (monomial, coefficient), new in itertools.product(polynomial.items(), symmetries):
        merged[_monomial(monomial, new)] += coefficient
    orderings = _first_orderings(tuple(tuple(new[m] for m in range(rank)) for new in symmetries))
    return Head({monomial: c for monomial, c in sorted(merged.items()) if c}, orderings)


@cache
def _first_orderings(symmetries: tuple[tuple[int, ...], ...]) -> tuple[int, ...]:
    return tuple(
        number
        for number, order in enumerate(itertools.permutations(range(len(symmetries[0]))))
        if all(order <= tuple(order[m] for m in new) for new in symmetries)
    )


def _check(term: Term, label: dict[int, int], kinds: tuple[Kind, ...]) -> None:
    """Derived terms pass; an edited one may be no diagram of a residual."""
    old = list(label)
    own = [Index(old[m], ket) for m, ket in hamiltonian_indices(kinds, tuple(label.values()))]
    legs = [index for factor in term.factors for index in factor.indices]
    if not (
        len(label) == len(kinds) > 0
        and all(factor.name == "t" for factor in term.factors)
        and all(len({i.fragment for i in f.indices}) == len(f.indices) for f in term.factors)
        and Counter(i for i in legs if i.ket) == Counter(i for i in own if i.ket)
        and Counter(i for i in legs + own if not i.ket) == Counter(set(term.output))
    ):
        raise ValueError(
            "a term cannot be planned: each summed state must join H to one amplitude,"
            " and each output state must stand once"
        )
