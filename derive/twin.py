"""The slow twin: a NumPy module with one einsum for each unfactorized term."""

import string
import types
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from derive.algebra import exchange
from derive.equations import class_factor, hamiltonian_classes, term_sign
from derive.notation import (
    OUTPUT_NAMES,
    Class,
    State,
    Tensor,
    class_name,
    class_of,
    grouped,
    heading,
    spell,
)
from derive.progress import mixed, tracked
from derive.rendering import render
from derive.terms import Equations, Term
from derive.text import format_tensor, format_term

_VECTORS = {"residual": "t", "eom": "t, r", "lambda": "t, l", "density": "t, l"}
_INTERFACES = {
    "residual": ("prepare", "residual"),
    "eom": ("prepare", "jacobian_product"),
    "lambda": ("prepare", "lambda_residual"),
    "density": ("density",),
}
# A state has the capital of its fragment, unless it is the ket of H in one of these columns.
_KET_LETTERS = "UVWXYZ"


class _Function(NamedTuple):
    """The terms of one left side, each as its text and its code."""

    name: str
    title: str
    key: int | str
    terms: list[tuple[str, str]]


def render_twin(equations: Equations, classes: Sequence[Class] | None = None) -> str:
    """The source of the module; it prepares all `classes` unless told which."""
    method, quantity = equations.method, equations.method.quantity
    lines = {
        term: (format_term(term, c, quantity), _contraction(term, c, quantity))
        for term, c in tracked(mixed(equations.terms.items()), f"the twin of {method.title}")
    }
    functions = []
    for left, groups in grouped(equations).items():
        key = class_name(next(iter(groups))) if left.kets else len(left.states)
        terms = [lines[term] for group in groups.values() for term in group]
        name = f"{OUTPUT_NAMES[quantity]}_{key}".replace(" ", "_")
        functions.append(_Function(name, format_tensor(left), key, terms))
    factors = {
        class_name(kinds): _number(class_factor(kinds))
        for kinds in (hamiltonian_classes(method.rank) if classes is None else classes)
    }
    vectors = _VECTORS[quantity]
    arguments = vectors if quantity == "density" else f"H, {vectors}"
    return render(
        "twin.py.jinja",
        method=method,
        factors=factors,
        functions=functions,
        arguments=arguments,
        exchange=list(exchange()),
        interface=(*_INTERFACES[quantity], "pack", "unpack"),
    )


def load_twin(equations: Equations, classes: Sequence[Class] | None = None) -> types.ModuleType:
    """The twin as a module in memory. Only integers of the equations reach its source."""
    module = types.ModuleType(f"{equations.method.name}_twin")
    exec(compile(render_twin(equations, classes), module.__name__, "exec"), module.__dict__)
    return module


def _contraction(term: Term, coefficient: Fraction, quantity: str) -> str:
    left, tensors = heading(term, quantity), spell(term, quantity)
    kets = (left if quantity == "density" else tensors[0]).kets

    def fragment(state: State) -> str:
        return string.ascii_lowercase[state.fragment - 1]

    def letter(state: State) -> str:
        return _KET_LETTERS[kets.index(state)] if state in kets else fragment(state).upper()

    def subscripts(tensor: Tensor) -> str:
        """Fragments in lower case, then states in upper case."""
        excited = (state for state in tensor.states + tensor.kets if state.letter != "o")
        return "".join([*map(fragment, tensor.states), *map(letter, excited)])

    operands = [
        f'H["{class_name(class_of(term))}"]' if t.kets else f"{t.name}[{len(t.states)}]"
        for t in tensors
    ]
    pairs = term_sign(term, quantity)
    sign = " ".join("*".join(fragment(state) + letter(state) for state in pair) for pair in pairs)
    strings = f'"{",".join(map(subscripts, tensors))}->{subscripts(left)}", "{sign}"'
    scale = "" if abs(coefficient) == 1 else f"{_number(abs(coefficient))} * "
    call = f"contract({strings}, odd, {', '.join(operands)})"
    return f"{'-' if coefficient < 0 else '+'}= {scale}{call}"


def _number(number: Fraction) -> str:
    return str(number).replace("/", " / ")
