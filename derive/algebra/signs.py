"""Fermionic signs with symbolic parities, and the rule by which an equation is read.

The reading rule: write the state indices of a term's tensors in a row, move each summed index next
to its partner, the ket of H first, and put the others in the order of the left side. Each exchange
of two odd indices gives -1.
"""

import itertools
from collections.abc import Hashable, Sequence

import sympy

# The reference state. Every other symbol that indexes an operator is an excited state.
o = sympy.Symbol("o")

# An index in a row: a state, and a name that tells it from other indices of that state.
RowIndex = tuple[sympy.Symbol, Hashable]


class p(sympy.Function):  # type: ignore[misc]
    """The parity of a state, 0 or 1: its number of fermions less that of the reference, mod 2."""

    is_integer = True

    @classmethod
    def eval(cls, state: sympy.Expr) -> sympy.Expr | None:
        return sympy.S.Zero if state == o else None


def parity(operator: sympy.Expr) -> sympy.Expr:
    """That of an operator is the sum over its states."""
    return sympy.Add(*map(p, operator.args))


def exchange_sign(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    """-1 if both operators are odd, and otherwise 1."""
    return sympy.S.NegativeOne ** (parity(left) * parity(right))


def reordering_sign(row: Sequence[RowIndex], target: Sequence[RowIndex]) -> sympy.Expr:
    """The sign of putting a row of indices in another order."""
    pairs = itertools.combinations(row, 2)
    exchanged = [p(a[0]) * p(b[0]) for a, b in pairs if target.index(a) > target.index(b)]
    return merge_signs(sympy.S.NegativeOne ** sympy.Add(*exchanged))


def split_sign(product: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The symbolic sign of a product and the rest of it. Equal signs come out in equal form."""
    factors = sympy.Mul.make_args(product)
    exponent = sympy.Add(*(factor.exp for factor in factors if factor.has(p))).expand()
    exponent = exponent.replace(lambda power: power.is_Pow, lambda power: power.base)  # p^2 = p
    odd = [monomial for monomial, count in exponent.as_coefficients_dict().items() if count % 2]
    rest = sympy.Mul(*(factor for factor in factors if not factor.has(p)))
    return sympy.S.NegativeOne ** sympy.Add(*odd), rest


def merge_signs(product: sympy.Expr) -> sympy.Expr:
    """The product with its symbolic signs as one power of -1."""
    sign, rest = split_sign(product)
    return sign * rest
