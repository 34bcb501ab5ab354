"""The algebra against explicit matrices, and against the formulas of the paper's supplement."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy

from derive.algebra import Rule, operators, rules
from derive.algebra.operators import OPERATORS, commutator, d, e, f, o, u, v
from derive.algebra.transform import T, transformed
from derive.terms import Kind

w, x = sympy.symbols("w x")
delta = sympy.KroneckerDelta
STATES = 3


def matrix(expression, states, amplitudes=None):
    """The operator on one fragment, with T(w) a number, as it is for singles."""
    states = {o: 0, **states}
    total = np.zeros((STATES, STATES))
    for term in sympy.Add.make_args(expression.expand()):
        summed = sorted(term.free_symbols - set(states), key=str)
        for values in itertools.product(range(1, STATES), repeat=len(summed)):
            known = states | dict(zip(summed, values, strict=True))
            product = np.eye(STATES)
            for factor in sympy.Mul.make_args(term):
                at = [known[state] for state in factor.args]
                if factor.func in (e, f, d):
                    unit = np.outer(*np.eye(STATES)[at])
                    product = product @ (np.eye(STATES) - unit if at == [0, 0] else unit)
                elif factor.func == T:
                    product *= amplitudes[at[0]]
                else:
                    product *= float(at[0] == at[1] if factor.func == delta else factor)
            total += product
    return total


@pytest.mark.parametrize("first, second", list(itertools.product(Kind, Kind)))
def test_commutators_are_those_of_matrices(first, second):
    left, right = OPERATORS[first], OPERATORS[second].xreplace({u: w, v: x})
    result = commutator(left, right)
    for values in itertools.product((1, 2), repeat=4):
        states = dict(zip((u, v, w, x), values, strict=True))
        a, b = matrix(left, states), matrix(right, states)
        assert np.array_equal(matrix(result, states), a @ b - b @ a)


@pytest.mark.parametrize("kind", Kind)
def test_transforms_are_those_of_matrices(kind):
    t = np.array([0, 0.3, -0.7])
    cluster, one = np.outer(t, [1, 0, 0]), np.eye(STATES)
    for states in ({u: 1, v: 1}, {u: 1, v: 2}):
        expected = (one - cluster) @ matrix(OPERATORS[kind], states) @ (one + cluster)
        assert matrix(transformed(OPERATORS[kind]), states, t) == pytest.approx(expected)


def test_special_commutators_of_the_supplement():
    assert commutator(e(u, o), e(w, o)) == 0
    assert commutator(f(o, o), e(w, o)) == e(w, o)
    assert commutator(f(u, v), e(w, o)) == delta(v, w) * e(u, o)
    assert commutator(d(o, u), e(w, o)) == delta(u, w) - delta(u, w) * f(o, o) - f(w, u)


def test_transformed_operators_of_the_supplement():
    assert transformed(e(u, o)) == e(u, o)
    assert transformed(f(o, o)) == f(o, o) + T(w) * e(w, o)
    assert transformed(f(u, v)) == f(u, v) + T(v) * e(u, o)
    expected = d(o, u) - (T(u) * f(o, o) + T(w) * f(w, u)) + T(u) * (1 - T(w) * e(w, o))
    assert transformed(d(o, u)) == expected.expand()


def test_the_rules_follow_from_the_commutator(monkeypatch):
    original = operators.fluctuation_commutator
    monkeypatch.setattr(operators, "fluctuation_commutator", lambda a, b: 3 * original(a, b))
    assert rules.__wrapped__(Kind.D) == (
        Rule(Fraction(-9), (False, True), True),
        Rule(Fraction(3), (True,), False),
    )
