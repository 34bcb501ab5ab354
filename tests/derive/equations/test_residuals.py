"""The expansion over fragments: term counts, the canonical form, and the supplement's dimers."""

import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest

from derive.equations import canonical, collect, derive_equations, derive_residuals
from derive.equations.derivatives import source_term
from derive.equations.residuals import skeletons
from derive.method import QUANTITIES, Method, parse_order
from derive.terms import Factor, Index, Kind, Operator, Term, element_indices

# From an independent enumeration of diagrams: the energy, singles, doubles, ... at ranks 2, 3, 4.
COUNTS = {
    "S": ([2, 8], [3, 12], [4, 16]),
    "SD": ([3, 14, 37], [5, 29, 102], [8, 48, 214]),
    "SDT": ([3, 15, 43, 60], [6, 35, 136, 356], [10, 67, 330, 1143]),
    "SDTQ": ([3, 15, 44, 66, 97], [6, 36, 142, 390, 732], [11, 73, 364, 1312, 3652]),
}

# The supplement's six [(g1)_o, (g2)_x]_x. In a term, each word is one T with its indices:
# v is the ket of the operator on that fragment, and w goes into an excitation.
DIMER_COMMUTATORS = {
    (Kind.FO, Kind.FO): ["+ w1w2"],
    (Kind.FO, Kind.FV): ["+ w1v2"],
    (Kind.FO, Kind.D): ["+ w1v2", "- w1v2 w2", "- w1w2 v2"],
    (Kind.FV, Kind.FV): ["+ v1v2"],
    (Kind.FV, Kind.D): ["+ v1v2", "- v1v2 w2", "- v1w2 v2"],
    (Kind.D, Kind.D): [
        *("+ v1v2", "- v1 w1v2", "- w1 v1v2", "- v1v2 w2", "- v1w2 v2"),
        *("+ v1v2 w1w2", "+ v1w2 w1v2", "+ v1 w1v2 w2", "+ w1 v1v2 w2"),
        *("+ v1 w1w2 v2", "+ w1 v1w2 v2"),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("order", COUNTS)
@pytest.mark.parametrize("rank", [2, 3, 4])
def test_term_counts(order, rank):
    terms = derive_residuals(Method(parse_order(order), rank)).terms
    assert list(Counter(len(term.output) for term in terms).values()) == COUNTS[order][rank - 2]


@pytest.mark.parametrize("kinds", [(a, b) for a in Kind for b in Kind if a <= b])
def test_dimer_commutators_of_the_supplement(kinds):
    """They are the part of the product in which some T is shared by the two fragments."""
    expected = []
    for sign, *words in map(str.split, DIMER_COMMUTATORS.get(kinds, [])):
        factors = [
            Factor(
                "t",
                tuple(Index(int(n) - 1, s == "v") for s, n in zip(w[::2], w[1::2], strict=True)),
            )
            for w in words
        ]
        output = [index for factor in factors for index in factor.indices if not index.ket]
        output += [Index(m, False) for m, kind in enumerate(kinds) if kind.has_bra]
        term = Term(tuple(output), tuple(map(Operator, kinds, (0, 1))), tuple(factors))
        expected.append((term, Fraction(f"{sign}1")))
    shared = {t: c for t, c in skeletons(kinds, 2) if any(len(f.indices) == 2 for f in t.factors)}
    assert shared == collect(expected)


def scrambled(term, rng, labels=None):
    labels = labels or rng.sample(range(100), 20)

    def mixed(items):
        return tuple(rng.sample(list(items), len(items)))

    def indices(old):
        return mixed([Index(labels[fragment], ket) for fragment, ket in old])

    return Term(
        indices(term.output),
        mixed([Operator(kind, labels[fragment]) for kind, fragment in term.hamiltonian]),
        mixed([Factor(name, indices(old)) for name, old in term.factors]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("orders, rank", [((1, 2, 3), 4), ((1, 2, 3, 4, 5), 2)])
def test_every_labelling_has_one_canonical_form(quantity, orders, rank):
    rng = random.Random(0)
    method = Method(orders, rank, quantity)
    residuals = derive_residuals(method).terms
    for term in derive_equations(method).terms:
        assert canonical(scrambled(term, rng)) == term
        assert source_term(term, quantity) in residuals


def read_sign(term, odd, place):
    """A term's sign, relative to its tensors' elements with the fragments in order of `place`.

    It is the reading rule, spelled out, times the signs of the tensors' symmetry. The left side
    closes the row as l would, or in a Lambda equation as t would.
    """

    def sign(row, target):
        pairs = itertools.combinations([item for item in row if odd[item[0]]], 2)
        return (-1) ** sum(target.index(a) > target.index(b) for a, b in pairs)

    def columns(operators):
        kets = {Kind.E: [False], Kind.FO: [], Kind.FV: [False, True], Kind.D: [True]}
        return [(Index(m, ket), not ket) for kind, m in operators for ket in kets[kind]]

    has_l = any(factor.name == "l" for factor in term.factors)
    upper_left = has_l or any(index.ket for index in term.output)
    tensors = [*term.factors, Factor("t" if upper_left else "l", term.output)]
    row = columns(term.hamiltonian)
    total = sign(row, columns(sorted(term.hamiltonian, key=lambda column: place[column.fragment])))
    for name, indices in sorted(tensors, key=lambda tensor: tensor.name != "l"):
        own = [(index, name != "l") for index in indices]
        total *= sign(own, sorted(own, key=lambda item: place[item[0].fragment]))
        row += own[::-1] if name == "l" else own
    return total * sign(row, sorted(row))


@pytest.mark.slow
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_labels_and_order_do_not_change_the_value_under_the_reading_rule(quantity):
    """So a term equals its canonical form, which differs from it in nothing else."""
    rng = random.Random(0)
    for term in derive_equations(Method((1, 2, 3), 3, quantity)).terms:
        indices = {*element_indices(term.hamiltonian), *term.output}
        indices |= {index for factor in term.factors for index in factor.indices}
        amplitudes = [f.indices for f in term.factors if f.name == "t"]
        even = [element_indices(term.hamiltonian), *amplitudes]
        for _ in range(40):
            odd = {index: rng.randrange(2) for index in sorted(indices)}
            if not any(sum(odd[index] for index in tensor) % 2 for tensor in even):
                labels = rng.sample(range(100), 20)
                moved = {Index(labels[m], ket): value for (m, ket), value in odd.items()}
                place = {label: m for m, label in enumerate(labels)}
                found = read_sign(scrambled(term, rng, labels), moved, place)
                assert found == read_sign(term, odd, range(20))


def test_a_subset_of_orders_drops_exactly_the_terms_with_the_others():
    full = derive_residuals(Method((1, 2, 3), 3)).terms
    kept = {
        term: coefficient
        for term, coefficient in full.items()
        if 2 not in (len(term.output), *(len(factor.indices) for factor in term.factors))
    }
    assert derive_residuals(Method((1, 3), 3)).terms == kept


def test_a_method_with_millions_of_terms_is_refused():
    with pytest.raises(ValueError, match="at rank 6 the order is limited to 4"):
        derive_residuals(Method(parse_order(12), 6))
