"""The results of the algebra as plain values, which keeps sympy out of the combinatorics."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import sympy

from derive.algebra.operators import OPERATORS, e, normal_order, tau, u, v
from derive.algebra.signs import RowIndex, reordering_sign, split_sign
from derive.algebra.transform import T, excitation_part, transformed
from derive.terms import Kind


class Rule(NamedTuple):
    """One term of (exp(-T) g exp(T))_x for an operator g of the Hamiltonian.

    `lines` has an entry for each factor T: True for T(v), whose index is summed with the ket of H,
    and False for T(w), whose index is that of the excitation left on the fragment. With fermions
    the commutator also gives it a sign. That must be the one of the reading rule, by which
    equation files are read, and from which every term and step then takes its own.
    """

    coefficient: Fraction
    lines: tuple[bool, ...]
    excites: bool


@cache
def rules(kind: Kind) -> tuple[Rule, ...]:
    """What an operator of this kind becomes on the reference, after the transform."""
    found = []
    for term in sympy.Add.make_args(excitation_part(transformed(OPERATORS[kind]))):
        sign, unsigned = split_sign(term)
        coefficient, product = unsigned.as_coeff_Mul()
        if sign != (expected := reading_sign(kind, product)):
            raise ArithmeticError(
                f"the commutator gives {product} in {OPERATORS[kind]} the sign {sign}, but the"
                f" equations are read with {expected}"
            )
        lines = [g.args[0] == v for g in sympy.Mul.make_args(product) if g.func == T]
        found.append(Rule(_fraction(coefficient), tuple(sorted(lines)), term.has(e)))
    return tuple(sorted(found))


def reading_sign(kind: Kind, product: sympy.Expr) -> sympy.Expr:
    """The sign that the reading rule gives a term of an operator, such as e(w, o) T(v) T(w).

    The amplitude of T(w) has the index w, and then others whose parities add up to that of w.
    """
    factors = sympy.Mul.make_args(product)
    clusters = [factor.args[0] for factor in factors if factor.func == T]
    row: list[RowIndex] = [(u, "here")] * kind.has_bra + [(v, "ket")] * kind.has_ket
    row += [(state, place) for state in clusters for place in ("here", "elsewhere")]
    summed = [(v, "ket"), (v, "here")] * (v in clusters)
    left = [(g.args[0], "here" if g.func == e else "elsewhere") for g in factors if g.args]
    return reordering_sign(row, summed + left)


@cache
def raw_sign(kind: Kind) -> Fraction:
    """The coefficient of this operator in the fluctuation operator that it replaces."""
    operator = OPERATORS[kind]
    return _fraction(normal_order(tau(*operator.args)).coeff(operator))


def _fraction(number: sympy.Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))
