"""One representative for all the ways to label and order a term.

The Hamiltonian's fragments are numbered first, in normal order. Every other label joins the hub
(the left vector if there is one, else the output) to one more tensor, so all that matters about
those is how many each tensor has. The form does not depend on the method.

With fermions, the reading rule gives a term one value however it is labelled and ordered, so the
representative needs no sign.
"""

import itertools
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, lru_cache

from derive.method import MAX_RANK
from derive.terms import Factor, Index, Operator, Term

_OUTPUT = ""
_NAME_ORDER = {_OUTPUT: 0, "l": 1, "r": 2, "t": 3}

# The search for a numbering compares tensors by an integer key. Its high bits hold the tensor's
# name, its number of indices, and how many of those are not on H. From that, one bit is subtracted
# for each index on H: _BITS[ket] >> label. So kets sort before bras, and low labels first.
_BITS = 1 << MAX_RANK, 1 << 2 * MAX_RANK
_SHIFT = 2 * MAX_RANK + 1

# For one label of H: each tensor that has an index on it, by its position, with that index's bit.
_Uses = list[tuple[int, int]]

# Equal parts of terms are one object, which is quicker to make and to compare.
_index, _operator, _factor = cache(Index), cache(Operator), lru_cache(2**17)(Factor)


def canonical(term: Term) -> Term:
    """The representative of a term under renamed labels, reordered factors and symmetry."""
    tensors = [(_OUTPUT, term.output), *term.factors]
    uses: dict[int, _Uses] = {fragment: [] for _, fragment in term.hamiltonian}
    shapes = []
    for n, (name, indices) in enumerate(tensors):
        elsewhere = 0
        for fragment, ket in indices:
            if fragment in uses:
                uses[fragment].append((n, _BITS[ket]))
            else:
                elsewhere += 1
        shapes.append((_NAME_ORDER[name] << 16 | len(indices) << 8 | elsewhere) << _SHIFT)

    numbering, keys = _best_numbering(term.hamiltonian, shapes, uses)
    labels = {fragment: n for n, fragment in enumerate(numbering)}
    order = sorted(range(len(tensors)), key=keys.__getitem__)
    hub = order[1] if len(order) > 1 and tensors[order[1]][0] == "l" else 0
    renamed = {}
    for n in [*(n for n in order if n != hub), hub]:
        name, indices = tensors[n]
        new = [_index(labels.setdefault(fragment, len(labels)), ket) for fragment, ket in indices]
        renamed[n] = _factor(name, tuple(sorted(new)))
    hamiltonian = sorted([_operator(kind, labels[m]) for kind, m in term.hamiltonian])
    return Term(renamed[0].indices, tuple(hamiltonian), tuple([renamed[n] for n in order[1:]]))


def collect(terms: Iterable[tuple[Term, Fraction]]) -> dict[Term, Fraction]:
    """Canonical terms in the order of print, with equal ones added and zeros dropped."""
    sums: dict[Term, Fraction] = {}
    for term, coefficient in terms:
        key = canonical(term)
        earlier = sums.get(key)
        sums[key] = Fraction(coefficient) if earlier is None else earlier + coefficient
    ordered = sorted(sums.items(), key=lambda item: print_order(item[0]))
    return {term: coefficient for term, coefficient in ordered if coefficient}


def print_order(term: Term) -> tuple[object, ...]:
    """By residual, then by Hamiltonian class, then from few and small amplitudes to many."""
    sizes = [(len(factor.indices), factor.name) for factor in term.factors]
    return (len(term.output), len(term.hamiltonian), term.hamiltonian, len(sizes), sizes, term)


def _best_numbering(
    hamiltonian: tuple[Operator, ...], shapes: list[int], uses: dict[int, _Uses]
) -> tuple[list[int], list[int]]:
    """The order of H's labels that makes the tensors' sorted keys least, and those keys.

    Labels are ranked by their kind and by the shapes of their tensors. Only ties are permuted.
    """
    ranked = sorted(
        [
            (kind, sorted([(bit, shapes[n]) for n, bit in uses[fragment]]), fragment)
            for kind, fragment in hamiltonian
        ]
    )
    ties = [[m for _, _, m in group] for _, group in itertools.groupby(ranked, lambda x: x[:2])]
    best: tuple[list[int], list[int], list[int]] | None = None
    for groups in itertools.product(*[_distinct_orders(tie, uses) for tie in ties]):
        numbering, keys = [fragment for group in groups for fragment in group], shapes.copy()
        for label, fragment in enumerate(numbering):
            for n, bit in uses[fragment]:
                keys[n] -= bit >> label
        ascending = sorted(keys)
        if best is None or ascending < best[0]:
            best = ascending, numbering, keys
    assert best is not None
    return best[1:]


def _distinct_orders(tie: list[int], uses: dict[int, _Uses]) -> list[list[int]]:
    """The orders of some labels, but for exchanges of two that are on the very same tensors."""
    if len(tie) == 1:
        return [tie]
    patterns = [uses[fragment] for fragment in tie]
    orders = _orders_of_multiset(tuple(map(patterns.index, patterns)))
    return [[tie[n] for n in order] for order in orders]


@cache
def _orders_of_multiset(items: tuple[int, ...]) -> list[tuple[int, ...]]:
    orders = itertools.permutations(range(len(items)))
    return list({tuple(items[n] for n in order): order for order in orders}.values())
