"""The similarity transform of one operator, by the Baker-Campbell-Hausdorff series.

T(w) is the supplement's T^w: the cluster operator with its excitation to w on this fragment taken
off, so that T holds e(w) T(w). A repeated w is summed. T is even, so T(w) has the parity of w. It
acts on other fragments only, and passes any operator with the sign of their exchange. Hence
[g, e(w) T(w)] = [g, e(w)] T(w), with the graded commutator on the right.
"""

import itertools
from collections.abc import Iterator

import sympy

from derive.algebra.operators import commutator, d, e, f
from derive.algebra.signs import exchange_sign, merge_signs, o


class T(sympy.Function):  # type: ignore[misc]
    """T(w), an operator on the other fragments."""

    is_commutative = False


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
        # Each e(x) T(x) is even, so it passes the earlier T(w) to reach the commutator.
        series = nested * sympy.Mul(*map(T, reversed(states))) / sympy.factorial(depth)
        for term in sympy.Add.make_args(series.expand()):
            total += _sort_clusters(_sum_deltas(term, states))
    return total


def excitation_part(expression: sympy.Expr) -> sympy.Expr:
    """The supplement's ()_x: what is left of a normal-ordered operator on the reference."""
    return expression.xreplace(dict.fromkeys(expression.atoms(f, d), sympy.S.Zero))


def _sort_clusters(term: sympy.Expr) -> sympy.Expr:
    """Puts the factors T of a product in alphabetical order, so that equal terms combine."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(term)]
    clusters = [base for base, power in factors if base.func == T for _ in range(power)]
    rest = [base**power for base, power in factors if base.func != T]
    signs = [exchange_sign(a, b) for a, b in itertools.combinations(clusters, 2) if str(a) > str(b)]
    return merge_signs(sympy.Mul(*signs, *rest, *sorted(clusters, key=str)))


def _sum_deltas(term: sympy.Expr, states: list[sympy.Symbol]) -> sympy.Expr:
    """Sums away each delta, then renames the remaining sums so that equal terms combine."""
    for delta in term.atoms(sympy.KroneckerDelta):
        kept, summed = sorted(delta.args, key=lambda state: state in states)
        term = term.xreplace({summed: kept})
    remaining = [state for state in states if term.has(state)]
    return term.xreplace(dict(zip(remaining, states, strict=False)))
