"""verify passes what is right, and names what is planted."""

import brute_force
import fermions
import numpy as np
import pytest
from systems import random_amplitudes, random_blocks

from derive import twin
from derive.equations import derive_equations
from derive.method import QUANTITIES, Method
from derive.notation import OUTPUT_NAMES, class_of
from derive.review.brute_force import projections
from derive.review.verify import verify
from derive.terms import Equations, Kind


def failures(equations):
    return [(check.left, check.kinds) for check in verify(equations) if not check.passed]


def test_its_brute_force_agrees_with_that_of_the_tests():
    dims = [3, 2, 4, 3]
    blocks, t = random_blocks(dims, 3), random_amplitudes(dims, (1, 2, 3))
    energy, omega = brute_force.residual(dims, blocks, t)
    found = projections(dims, blocks, t)
    assert all(np.allclose(found[f], value, 0, 1e-12) for f, value in {(): energy, **omega}.items())


def test_its_brute_force_has_the_signs_of_the_tests():
    counts = [[1, 0, 3], [1, 2], [2, 1, 4, 3], [1, 2, 0]]
    dims = list(map(len, counts))
    blocks, t = (
        {f: fermions.even(counts, f, array) for f, array in terms.items()}
        for terms in (random_blocks(dims, 3), random_amplitudes(dims, (1, 2, 3)))
    )
    energy, omega = fermions.residual(counts, blocks, t)
    found = projections(dims, blocks, t, counts)
    assert all(np.allclose(found[f], value, 0, 1e-12) for f, value in {(): energy, **omega}.items())


def test_a_wrong_reading_of_the_signs_is_named(monkeypatch):
    sign = twin.term_sign

    def without_pairs_of_kets(*term):
        return [pair for pair in sign(*term) if {state.letter for state in pair} != {"x"}]

    monkeypatch.setattr(twin, "term_sign", without_pairs_of_kets)
    failed = [check for check in verify(derive_equations(Method((1, 2)))) if not check.passed]
    with_two_kets = {(Kind.FV, Kind.FV), (Kind.FV, Kind.D), (Kind.D, Kind.D)}
    assert {check.kinds for check in failed} == with_two_kets
    assert all(str(check).endswith("with fermions") for check in failed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["xr2_ccd", "xr1_ccd", "xr2_ccsdt", "xr3_ccsd", "xr4_ccs"])
def test_derived_methods_pass(name):
    assert failures(derive_equations(Method.from_name(name))) == []


@pytest.mark.slow
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_every_planted_coefficient_is_named(quantity):
    """Each round spoils one term, by a part in a million, in every equation and class."""
    method = Method((1, 2), 2, quantity)
    terms, groups = derive_equations(method).terms, {}
    assert failures(Equations(method, terms)) == []
    for term in terms:
        left = OUTPUT_NAMES[quantity] + ("" if quantity == "density" else str(len(term.output)))
        groups.setdefault((left, class_of(term)), []).append(term)
    while groups := {key: group for key, group in groups.items() if group}:
        spoiled = {term: terms[term] * 1000001 / 1000000 for term in map(list.pop, groups.values())}
        assert set(failures(Equations(method, terms | spoiled))) == set(groups)


def test_a_class_without_any_of_its_terms_is_named():
    equations = derive_equations(Method((1, 2)))
    kinds = (Kind.E, Kind.E)
    terms = {term: c for term, c in equations.terms.items() if class_of(term) != kinds}
    assert failures(Equations(equations.method, terms)) == [("omega2", kinds)]


def test_a_method_too_large_is_refused_with_its_size():
    with pytest.raises(ValueError, match=r"2\.6e\+10 elements"):
        verify(Equations(Method(tuple(range(1, 9))), {}))
