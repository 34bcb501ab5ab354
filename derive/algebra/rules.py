"""The results of the algebra as plain values, which keeps sympy out of the combinatorics."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import sympy

from derive.algebra.operators import OPERATORS, e, normal_order, tau, v
from derive.algebra.transform import T, excitation_part, transformed
from derive.terms import Kind


class Rule(NamedTuple):
    """One term of (exp(-T) g exp(T))_x for an operator g of the Hamiltonian.

    Each line takes this fragment's index from one amplitude: into the ket of the Hamiltonian
    element if True, otherwise into the excitation that is left on the fragment.
    """

    coefficient: Fraction
    lines: tuple[bool, ...]
    excites: bool


@cache
def rules(kind: Kind) -> tuple[Rule, ...]:
    """What an operator of this kind becomes on the reference, after the transform."""
    found = []
    for term in sympy.Add.make_args(excitation_part(transformed(OPERATORS[kind]))):
        coefficient, product = term.as_coeff_Mul()
        lines = [g.args[0] == v for g in sympy.Mul.make_args(product) if g.func == T]
        found.append(Rule(_fraction(coefficient), tuple(sorted(lines)), term.has(e)))
    return tuple(sorted(found))


@cache
def raw_sign(kind: Kind) -> Fraction:
    """The coefficient of this operator in the fluctuation operator that it replaces."""
    operator = OPERATORS[kind]
    return _fraction(normal_order(tau(*operator.args)).coeff(operator))


def _fraction(number: sympy.Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))
