"""One representative for all the ways to label and order a term.

The Hamiltonian's fragments are numbered first, in normal order. Every other label joins the hub
(the left vector if there is one, else the output) to one more tensor, so all that matters about
those is how many each tensor has. The form does not depend on the method.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction

from derive.terms import Factor, Index, Operator, Term

_OUTPUT = ""
_NAME_ORDER = {_OUTPUT: 0, "l": 1, "r": 2, "t": 3}


def canonical(term: Term) -> Term:
    """The representative of a term under renamed labels, reordered factors and symmetry."""
    tensors = [Factor(_OUTPUT, term.output), *term.factors]
    coupled = {operator.fragment for operator in term.hamiltonian}
    lines = [[i for i in tensor.indices if i.fragment in coupled] for tensor in tensors]
    shapes = [
        (_NAME_ORDER[tensor.name], len(tensor.indices), -len(own))
        for tensor, own in zip(tensors, lines, strict=True)
    ]

    def describe(labels: dict[int, int]) -> list[tuple[object, ...]]:
        return [
            (shape, sorted([(not ket, labels[fragment]) for fragment, ket in own]))
            for shape, own in zip(shapes, lines, strict=True)
        ]

    candidates = _numberings(term.hamiltonian, shapes, lines)
    labels = min(candidates, key=lambda numbering: sorted(describe(numbering)))
    order = sorted(range(len(tensors)), key=describe(labels).__getitem__)

    hub = next((n for n in order if tensors[n].name == "l"), 0)
    for n in [*(n for n in order if n != hub), hub]:
        for index in tensors[n].indices:
            labels.setdefault(index.fragment, len(labels))
    output, *factors = (
        Factor(name, tuple(sorted(Index(labels[fragment], ket) for fragment, ket in indices)))
        for name, indices in map(tensors.__getitem__, order)
    )
    hamiltonian = sorted(Operator(kind, labels[fragment]) for kind, fragment in term.hamiltonian)
    return Term(output.indices, tuple(hamiltonian), tuple(factors))


def collect(terms: Iterable[tuple[Term, Fraction]]) -> dict[Term, Fraction]:
    """Canonical terms in the order of print, with equal ones added and zeros dropped."""
    sums: dict[Term, Fraction] = defaultdict(Fraction)
    for term, coefficient in terms:
        sums[canonical(term)] += coefficient
    return {term: sums[term] for term in sorted(sums, key=print_order) if sums[term]}


def print_order(term: Term) -> tuple[object, ...]:
    """By residual, then by Hamiltonian class, then from few and small amplitudes to many."""
    sizes = [(len(factor.indices), factor.name) for factor in term.factors]
    return (len(term.output), len(term.hamiltonian), term.hamiltonian, len(sizes), sizes, term)


def _numberings(
    hamiltonian: tuple[Operator, ...], shapes: list[tuple[int, int, int]], lines: list[list[Index]]
) -> Iterator[dict[int, int]]:
    """Numberings of the Hamiltonian's labels; only labels that look alike need be permuted."""
    looks: dict[int, list[tuple[object, ...]]] = {fragment: [] for _, fragment in hamiltonian}
    for shape, own in zip(shapes, lines, strict=True):
        for fragment, ket in own:
            looks[fragment].append((ket, shape))
    ranked = sorted(((kind, sorted(looks[fragment])), fragment) for kind, fragment in hamiltonian)
    alike = [[m for _, m in group] for _, group in itertools.groupby(ranked, key=lambda x: x[0])]
    for groups in itertools.product(*map(itertools.permutations, alike)):
        yield {fragment: n for n, fragment in enumerate(itertools.chain(*groups))}
