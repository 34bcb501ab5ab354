"""The similarity transform of one operator, by the Baker-Campbell-Hausdorff series.

T(w) is the supplement's T^w: the cluster operator with its excitation to w on this fragment taken
off. It acts on other fragments only, so it commutes with everything here. A repeated w is summed.
"""

import itertools
from collections.abc import Iterator

import sympy

from derive.algebra.operators import commutator, d, e, f, o

T = sympy.Function("T")


def summed_state(position: int) -> sympy.Symbol:
    """The excited state of the excitation in the commutator at this depth: w, x, y, ..."""
    return sympy.Symbol("wxyz"[position] if position < 4 else f"w{position}")


def nested_commutators(operator: sympy.Expr) -> Iterator[sympy.Expr]:
    """g, [g, e_w], [[g, e_w], e_x], ... for as long as they do not vanish."""
    for depth in itertools.count():
        if operator == 0:
            return
        yield operator
        operator = commutator(operator, e(summed_state(depth), o))


def transformed(operator: sympy.Expr) -> sympy.Expr:
    """exp(-T) g exp(T) in normal order."""
    total = sympy.S.Zero
    for depth, nested in enumerate(nested_commutators(operator)):
        states = [summed_state(position) for position in range(depth)]
        series = sympy.Mul(*map(T, states)) * nested / sympy.factorial(depth)
        total += sum(_sum_deltas(term, states) for term in sympy.Add.make_args(series.expand()))
    return total


def excitation_part(expression: sympy.Expr) -> sympy.Expr:
    """The supplement's ()_x: what is left of a normal-ordered operator on the reference."""
    return expression.xreplace(dict.fromkeys(expression.atoms(f, d), sympy.S.Zero))


def _sum_deltas(term: sympy.Expr, states: list[sympy.Symbol]) -> sympy.Expr:
    """Sums away each delta, then renames the remaining sums so that equal terms combine."""
    for delta in term.atoms(sympy.KroneckerDelta):
        kept, summed = sorted(delta.args, key=lambda state: state in states)
        term = term.xreplace({summed: kept})
    remaining = [state for state in states if term.has(state)]
    return term.xreplace(dict(zip(remaining, states, strict=False)))
