"""The slow twin: a NumPy module with one einsum for each unfactorized term."""

import string
import types
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from derive.equations import class_factor, hamiltonian_classes
from derive.notation import OUTPUT_NAMES, Class, class_name, class_of, grouped
from derive.rendering import render
from derive.terms import Equations, Index, Term, element_indices
from derive.text import format_tensor, format_term

_VECTORS = {"residual": "t", "eom": "t, r", "lambda": "t, l", "density": "t, l"}


class _Function(NamedTuple):
    """The terms of one left side, each as its text and its code."""

    name: str
    title: str
    key: int | str
    terms: list[tuple[str, str]]


def render_twin(equations: Equations, classes: Sequence[Class] | None = None) -> str:
    """The source of a module that needs only NumPy; it prepares all `classes` unless told which."""
    method, quantity = equations.method, equations.method.quantity
    functions = []
    for left, groups in grouped(equations).items():
        key = class_name(next(iter(groups))) if left.kets else len(left.states)
        terms = [
            (format_term(term, coefficient, quantity), _contraction(term, coefficient, quantity))
            for group in groups.values()
            for term, coefficient in group.items()
        ]
        name = f"{OUTPUT_NAMES[quantity]}_{key}".replace(" ", "_")
        functions.append(_Function(name, format_tensor(left), key, terms))
    factors = {
        class_name(kinds): _number(class_factor(kinds))
        for kinds in (hamiltonian_classes(method.rank) if classes is None else classes)
    }
    vectors = _VECTORS[quantity]
    arguments = vectors if quantity == "density" else f"H, {vectors}"
    return render(
        "twin.py.jinja", method=method, factors=factors, functions=functions, arguments=arguments
    )


def load_twin(equations: Equations, classes: Sequence[Class] | None = None) -> types.ModuleType:
    """The twin as a module in memory. Only integers of the equations reach its source."""
    module = types.ModuleType(f"{equations.method.name}_twin")
    exec(compile(render_twin(equations, classes), module.__name__, "exec"), module.__dict__)
    return module


def _contraction(term: Term, coefficient: Fraction, quantity: str) -> str:
    letters: dict[Index, str] = {}

    def subscripts(fragments: Iterable[int], indices: Iterable[Index]) -> str:
        """Fragments in lower case, then states in upper case."""
        states = [letters.setdefault(i, string.ascii_uppercase[len(letters) % 26]) for i in indices]
        return "".join([string.ascii_lowercase[m] for m in fragments] + states)

    def vector(indices: tuple[Index, ...]) -> str:
        return subscripts((index.fragment for index in indices), indices)

    element = subscripts((m for _, m in term.hamiltonian), element_indices(term.hamiltonian))
    inputs = [vector(factor.indices) for factor in term.factors]
    operands = [f"{factor.name}[{len(factor.indices)}]" for factor in term.factors]
    if quantity == "density":
        output = element
    else:
        output = vector(term.output)
        inputs.insert(0, element)
        operands.insert(0, f'H["{class_name(class_of(term))}"]')
    scale = "" if abs(coefficient) == 1 else f"{_number(abs(coefficient))} * "
    call = f'contract("{",".join(inputs)}->{output}", {", ".join(operands)})'
    return f"{'-' if coefficient < 0 else '+'}= {scale}{call}"


def _number(number: Fraction) -> str:
    return str(number).replace("/", " / ")
