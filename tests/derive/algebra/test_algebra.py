"""The algebra against explicit matrices, and against the formulas of the paper's supplement."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy

from derive.algebra import Rule, operators, rules
from derive.algebra.operators import OPERATORS, commutator, d, e, f, u, v
from derive.algebra.signs import o, p
from derive.algebra.transform import T, transformed
from derive.terms import Kind

w, x = sympy.symbols("w x")
delta = sympy.KroneckerDelta
STATES = 3
PARITIES = [(0, 0, 0), (0, 1, 0), (0, 1, 1)]


def matrix(expression, states, odd, clusters=None):
    """The operator on this fragment times the others, on which T(w) is `clusters[w]`.

    The others are one more fragment with the same parities `odd`, and stand second.
    """
    states, one = {o: 0, **states}, np.eye(STATES)
    total = np.zeros((STATES**2, STATES**2))
    for term in sympy.Add.make_args(expression.expand()):
        summed = sorted(term.free_symbols - set(states), key=str)
        for values in itertools.product(range(1, STATES), repeat=len(summed)):
            known = states | dict(zip(summed, values, strict=True))
            product = np.eye(STATES**2)
            signed = term.xreplace({p(state): odd[value] for state, value in known.items()})
            for factor in sympy.Mul.make_args(signed):
                at = [known[state] for state in factor.args]
                if factor.func in (e, f, d):
                    unit = np.outer(*np.eye(STATES)[at])
                    product = product @ np.kron(one - unit if at == [0, 0] else unit, one)
                elif factor.func == T:
                    passing = np.diag((-1.0) ** (np.array(odd) * odd[at[0]]))
                    product = product @ np.kron(passing, clusters[at[0]])
                else:
                    product *= float(at[0] == at[1] if factor.func == delta else factor)
            total += product
    return total


@pytest.mark.parametrize("first, second", list(itertools.product(Kind, Kind)))
def test_commutators_are_those_of_matrices(first, second):
    left, right = OPERATORS[first], OPERATORS[second].xreplace({u: w, v: x})
    result = commutator(left, right)
    for odd, values in itertools.product(PARITIES[:2], itertools.product((1, 2), repeat=4)):
        states = dict(zip((u, v, w, x), values, strict=True))
        a, b = matrix(left, states, odd), matrix(right, states, odd)
        both = all(sum(odd[states.get(i, 0)] for i in g.args) % 2 for g in (left, right))
        assert np.array_equal(matrix(result, states, odd), a @ b + (b @ a if both else -b @ a))


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("odd", PARITIES)
def test_transforms_are_those_of_matrices(kind, odd):
    """T(w) excites the other fragment with the parity of w, and holds a number if that is even."""
    rng = np.random.default_rng(0)
    clusters = [
        np.outer(rng.normal(size=STATES) * np.equal(odd, parity) * [0, 1, 1], [1, 0, 0])
        + (1 - parity) * rng.normal() * np.eye(STATES)
        for parity in odd
    ]
    cluster, one = matrix(e(w, o) * T(w), {}, odd, clusters), np.eye(STATES**2)
    for states in ({u: 1, v: 1}, {u: 1, v: 2}):
        expected = (one - cluster) @ matrix(OPERATORS[kind], states, odd) @ (one + cluster)
        assert matrix(transformed(OPERATORS[kind]), states, odd, clusters) == pytest.approx(
            expected
        )


def without_fermions(expression):
    return expression.xreplace(dict.fromkeys(expression.atoms(p), 0))


def test_special_commutators_of_the_supplement():
    assert commutator(e(u, o), e(w, o)) == 0
    assert commutator(f(o, o), e(w, o)) == e(w, o)
    assert commutator(f(u, v), e(w, o)) == delta(v, w) * e(u, o)
    assert without_fermions(commutator(d(o, u), e(w, o))) == delta(u, w) - delta(u, w) * f(
        o, o
    ) - f(w, u)


def test_transformed_operators_of_the_supplement():
    assert transformed(e(u, o)) == e(u, o)
    assert transformed(f(o, o)) == f(o, o) + e(w, o) * T(w)
    assert transformed(f(u, v)) == f(u, v) + e(u, o) * T(v)
    expected = d(o, u) - (f(o, o) * T(u) + f(w, u) * T(w)) + T(u) - e(w, o) * T(u) * T(w)
    assert without_fermions(transformed(d(o, u))) == expected.expand()


def test_the_rules_follow_from_the_commutator(monkeypatch):
    original = operators.fluctuation_commutator
    monkeypatch.setattr(operators, "fluctuation_commutator", lambda a, b: 3 * original(a, b))
    assert rules.__wrapped__(Kind.D) == (
        Rule(Fraction(-9), (False, True), True),
        Rule(Fraction(3), (True,), False),
    )


def test_signs_that_are_not_those_of_the_reading_rule_are_an_error(monkeypatch):
    monkeypatch.setattr(operators, "exchange_sign", lambda left, right: 1)
    with pytest.raises(ArithmeticError, match="the equations are read with"):
        rules.__wrapped__(Kind.D)
