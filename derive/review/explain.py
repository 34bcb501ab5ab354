"""The derivation in print, step by step. Every formula shown is computed by the generator."""

from fractions import Fraction

import sympy

from derive.algebra.operators import DEFINITIONS, OPERATORS, fluctuation_commutator, tau
from derive.algebra.transform import excitation_part, nested_commutators, summed_state, transformed
from derive.emit import explain_term
from derive.equations import collect, derive_residuals, hamiltonian_classes
from derive.equations.derivatives import source_term
from derive.equations.residuals import insert_amplitudes, skeletons
from derive.method import Method
from derive.notation import Class, class_name, class_of, element, grouped, sign_rule
from derive.rendering import render
from derive.terms import Equations, Index, Kind, Term
from derive.text import format_equation, format_tensor
from derive.text.writer import format_coefficient, format_definition


def explain_method(equations: Equations, kinds: Class | None = None) -> str:
    """From the commutator to the terms of one class, by default the one of all de-excitations."""
    method = equations.method
    kinds = kinds or (Kind.D,) * method.rank
    if len(kinds) > method.rank:
        raise ValueError(f"{method.title} has no class '{class_name(kinds)}': raise the rank")
    i, j, k, m = sympy.symbols("i j k l")
    operators = [OPERATORS[kind] for kind in Kind]
    counts = {
        format_tensor(left): sum(map(len, classes.values()))
        for left, classes in grouped(equations).items()
    }
    return render(
        "explain.txt.jinja",
        method=method,
        commutator=_show(fluctuation_commutator(tau(i, j), tau(k, m))),
        definitions=[f"{_show(OPERATORS[kind])} = {_show(DEFINITIONS[kind])}" for kind in Kind],
        nested=[line for operator in operators for line in _nested(operator)],
        transformed=[f"{_show(g)} -> {_show(transformed(g))}" for g in operators],
        rules=[_rule(kind) for kind in Kind],
        sign_rule=sign_rule("residual"),
        class_count=len(hamiltonian_classes(method.rank)),
        class_name=class_name(kinds),
        definition=format_definition(kinds),
        products=[
            (_skeleton(skeleton, coefficient), _expansion(skeleton, coefficient, method))
            for skeleton, coefficient in skeletons(kinds, max(method.all_orders))
        ],
        counts=counts,
    )


def explain_origin(method: Method, residuals: Equations, term: Term) -> str:
    """Where a term comes from, and then how it is computed. The `residuals` may be edited."""
    source = source_term(term, method.quantity)
    if source not in residuals.terms:
        typed = format_equation(term, Fraction(1), method.quantity)
        raise ValueError(f"this {method.title} has no term {typed}")
    kinds = class_of(source)
    lines = [format_equation(source, residuals.terms[source]), ""]
    if method.quantity != "residual":
        lines[:0] = [f"This {method.quantity} term is a derivative of the residual term"]
    derived = derive_residuals(method).terms.get(source)
    if derived is None:
        lines += ["Edited: the commutator gives no such term.", ""]
        return "\n".join([*lines, explain_term(residuals, source)]) + "\n"
    if derived != residuals.terms[source]:
        lines += [f"Edited: the commutator gives this term the coefficient {derived}.", ""]
    lines += [f"Class {class_name(kinds)}: {format_definition(kinds)}", "Its operators become:"]
    lines += [f"  {_rule(kind)}" for kind in sorted(set(kinds))]
    lines.append("Their product holds this part, of which the term is one choice of amplitudes:")
    for skeleton, coefficient in skeletons(kinds, max(method.all_orders)):
        if source in collect(insert_amplitudes(skeleton, method.all_orders, method.all_orders)):
            lines.append(f"  {_skeleton(skeleton, coefficient)}")
    return "\n".join([*lines, "", explain_term(residuals, source)]) + "\n"


def _nested(operator: sympy.Expr) -> list[str]:
    lines, left = [], _show(operator)
    for depth, result in enumerate([*nested_commutators(operator), sympy.S.Zero][1:]):
        left = f"[{left}, e({summed_state(depth)},o)]"
        lines.append(f"{left} = {_show(result)}")
    return lines


def _rule(kind: Kind) -> str:
    operator = OPERATORS[kind]
    return f"{_show(operator)} -> {_show(excitation_part(transformed(operator)))}"


def _skeleton(skeleton: Term, coefficient: Fraction) -> str:
    kinds = class_of(skeleton)

    def state(index: Index) -> str:
        letter = "v" if index.ket else "u" if kinds[index.fragment].has_bra else "w"
        return f"{letter}{index.fragment + 1}"

    parts = [format_tensor(element("H", kinds))]
    parts += [f"T({','.join(map(state, factor.indices))})" for factor in skeleton.factors]
    parts += [f"e({state(index)},o)" for index in skeleton.output]
    return format_coefficient(coefficient) + " ".join(parts)


def _expansion(skeleton: Term, coefficient: Fraction, method: Method) -> list[str]:
    terms = collect(insert_amplitudes(skeleton, method.orders, method.all_orders))
    return [format_equation(term, coefficient * weight) for term, weight in terms.items()]


def _show(expression: sympy.Expr) -> str:
    """The terms with a plus first, and products with spaces."""
    terms = sorted(
        map(str, sympy.Add.make_args(expression)), key=lambda t: (t[0] == "-", len(t), t)
    )
    text = " + ".join(terms).replace("+ -", "- ").replace("KroneckerDelta", "delta")
    return text.replace(", ", ",").replace("**", "^").replace("*", " ")
