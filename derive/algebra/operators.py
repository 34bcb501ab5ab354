"""All that is typed in: the paper's commutator, graded, and the supplement's four operators."""

import sympy

from derive.algebra.signs import exchange_sign, o
from derive.terms import Kind

# The excited states of a Hamiltonian element: its bra and its ket.
u, v = sympy.symbols("u v")


class tau(sympy.Function):  # type: ignore[misc]
    """The fluctuation operator tau(i, j) = |i><j| of one fragment."""

    is_commutative = False


class e(sympy.Function):  # type: ignore[misc]
    """The excitation e(u, o)."""

    is_commutative = False


class f(sympy.Function):  # type: ignore[misc]
    """The flat operators f(o, o) and f(u, v)."""

    is_commutative = False


class d(sympy.Function):  # type: ignore[misc]
    """The de-excitation d(o, v)."""

    is_commutative = False


OPERATORS: dict[Kind, sympy.Expr] = {
    Kind.E: e(u, o),
    Kind.FO: f(o, o),
    Kind.FV: f(u, v),
    Kind.D: d(o, v),
}
DEFINITIONS: dict[Kind, sympy.Expr] = {
    Kind.E: tau(u, o),
    Kind.FO: 1 - tau(o, o),
    Kind.FV: tau(u, v),
    Kind.D: tau(o, v),
}


def delta(i: sympy.Expr, j: sympy.Expr) -> sympy.Expr:
    """The overlap of two states; the reference is none of the excited ones."""
    return sympy.S.Zero if (i == o) != (j == o) else sympy.KroneckerDelta(i, j)


def fluctuation_commutator(left: tau, right: tau) -> sympy.Expr:
    """The one commutator, from which everything else follows.

    It is graded: for two odd operators it is the anticommutator. Without fermions all are even.
    """
    (i, j), (k, m) = left.args, right.args
    return delta(j, k) * tau(i, m) - exchange_sign(left, right) * delta(i, m) * tau(k, j)


def kind_of(operator: sympy.Expr) -> Kind:
    """The kind whose reference and excited indices stand as this operator's do."""
    pattern = [state == o for state in operator.args]
    return next(k for k, g in OPERATORS.items() if [state == o for state in g.args] == pattern)


def to_fluctuations(expression: sympy.Expr) -> sympy.Expr:
    """The expression with e, f and d replaced by their definitions."""
    images = {g: _on_states_of(g, DEFINITIONS[kind_of(g)]) for g in expression.atoms(e, f, d)}
    return expression.xreplace(images).expand()


def normal_order(expression: sympy.Expr) -> sympy.Expr:
    """The expression in e, f and d, found by solving each definition for its tau."""
    images = {}
    for fluctuation in expression.atoms(tau):
        kind = kind_of(fluctuation)
        generic = tau(*OPERATORS[kind].args)
        constant, slope = DEFINITIONS[kind].subs(generic, 0), DEFINITIONS[kind].coeff(generic)
        images[fluctuation] = _on_states_of(fluctuation, (OPERATORS[kind] - constant) / slope)
    return expression.xreplace(images).expand()


def commutator(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    """The graded [left, right] in normal order, for sums of one fragment's operators."""
    left, right = to_fluctuations(left), to_fluctuations(right)
    parts = [
        left.coeff(a) * right.coeff(b) * fluctuation_commutator(a, b)
        for a in left.atoms(tau)
        for b in right.atoms(tau)
    ]
    return normal_order(sympy.Add(*parts))


def _on_states_of(operator: sympy.Expr, generic: sympy.Expr) -> sympy.Expr:
    return generic.xreplace(dict(zip((u, v), operator.args, strict=True)))
