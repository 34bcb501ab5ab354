"""Equations as text. No line names the method, so a higher order or rank only adds lines."""

from fractions import Fraction
from functools import lru_cache

from derive.equations import class_factor, hamiltonian_classes
from derive.notation import (
    Class,
    State,
    Tensor,
    class_name,
    element,
    grouped,
    heading,
    sign_rule,
    spell,
)
from derive.progress import mixed, tracked
from derive.rendering import render
from derive.terms import Equations, Term

VERSION = 1


def write(equations: Equations) -> str:
    """The text of equations.txt."""
    quantity = equations.method.quantity
    listed = tracked(mixed(equations.terms.items()), f"the text of {equations.method.title}")
    lines = {term: format_term(term, coefficient, quantity) for term, coefficient in listed}
    sections = {
        format_tensor(left): {
            class_name(kinds): [lines[term] for term in terms] for kinds, terms in classes.items()
        }
        for left, classes in grouped(equations).items()
    }
    return render(
        "equations.txt.jinja",
        version=VERSION,
        quantity=quantity,
        definitions=map(format_definition, hamiltonian_classes(equations.method.rank)),
        sign_rule=sign_rule(quantity),
        sections=sections,
    )


def format_definition(kinds: Class) -> str:
    """The normal-ordered element of a class, in terms of the Hamiltonian's blocks."""
    right = format_coefficient(class_factor(kinds)) + format_tensor(element("block", kinds))
    return f"{format_tensor(element('H', kinds))} = {right.removeprefix('+ ')}"


def format_equation(term: Term, coefficient: Fraction, quantity: str = "residual") -> str:
    """One term with its left side, as a line that parses on its own."""
    right = format_term(term, coefficient, quantity).removeprefix("+ ")
    return f"{format_tensor(heading(term, quantity))} += {right}"


def format_term(term: Term, coefficient: Fraction, quantity: str = "residual") -> str:
    """Such as "- 2 H[o1 o2 | x1 x2] t1[x1] t2[u1 x2]"."""
    return format_coefficient(coefficient) + " ".join(map(format_tensor, spell(term, quantity)))


def format_coefficient(coefficient: Fraction) -> str:
    """The sign, and the magnitude unless it is 1, each followed by a space."""
    sign = "- " if coefficient < 0 else "+ "
    return sign if abs(coefficient) == 1 else f"{sign}{abs(coefficient)} "


@lru_cache(2**16)
def format_tensor(tensor: Tensor) -> str:
    """Such as "omega0", "t2[u1 x3]" or "H[u1 o3 | o1 x3]"."""
    if tensor.kets:
        return f"{tensor.name}[{_states(tensor.states)} | {_states(tensor.kets)}]"
    indices = f"[{_states(tensor.states)}]" if tensor.states else ""
    return f"{tensor.name}{len(tensor.states)}{indices}"


def _states(states: tuple[State, ...]) -> str:
    return " ".join(f"{letter}{fragment}" for fragment, letter in states)
