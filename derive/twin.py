"""The slow twin: a NumPy module with one einsum for each unfactorized term."""

import string
import types
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from derive.equations import class_factor, hamiltonian_classes
from derive.notation import OUTPUT_NAMES, Class, class_name, class_of, grouped
from derive.progress import mixed, tracked
from derive.rendering import render
from derive.terms import Equations, Factor, Index, Term, element_indices
from derive.text import format_tensor, format_term

_VECTORS = {"residual": "t", "eom": "t, r", "lambda": "t, l", "density": "t, l"}
# The letters of a state index say its fragment: A or, as a ket of H, U on fragment a, and so on.
_STATE_LETTERS = string.ascii_uppercase[:20], string.ascii_uppercase[20:]


class _Function(NamedTuple):
    """The terms of one left side, each as its text and its code."""

    name: str
    title: str
    key: int | str
    terms: list[tuple[str, str]]


def render_twin(equations: Equations, classes: Sequence[Class] | None = None) -> str:
    """The source of a module that needs only NumPy; it prepares all `classes` unless told which."""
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
        "twin.py.jinja", method=method, factors=factors, functions=functions, arguments=arguments
    )


def load_twin(equations: Equations, classes: Sequence[Class] | None = None) -> types.ModuleType:
    """The twin as a module in memory. Only integers of the equations reach its source."""
    module = types.ModuleType(f"{equations.method.name}_twin")
    exec(compile(render_twin(equations, classes), module.__name__, "exec"), module.__dict__)
    return module


def _contraction(term: Term, coefficient: Fraction, quantity: str) -> str:
    def subscripts(fragments: Iterable[int], indices: Iterable[Index]) -> str:
        """Fragments in lower case, then states in upper case."""
        return "".join([*(string.ascii_lowercase[m] for m in fragments), *map(_letter, indices)])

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
    strings = f'"{",".join(inputs)}->{output}", "{_rows(term, quantity)}"'
    call = f"contract({strings}, odd, {', '.join(operands)})"
    return f"{'-' if coefficient < 0 else '+'}= {scale}{call}"


def _rows(term: Term, quantity: str) -> str:
    """The rows of the reading rule, such as "A V*, V -> A"; a star goes first in its pair."""
    columns = [
        Index(fragment, ket)
        for kind, fragment in term.hamiltonian
        for ket in [False] * kind.has_bra + [True] * kind.has_ket
    ]

    def row(factor: Factor) -> str:
        if factor.name in ("l", "lambda"):
            return " ".join(_letter(index) + "*" for index in reversed(factor.indices))
        return " ".join(map(_letter, factor.indices))

    rows = [row(factor) for factor in term.factors]
    if quantity == "density":
        left = " ".join(_letter(index) + "*" * (not index.ket) for index in reversed(columns))
    else:
        left = row(Factor(quantity, term.output))
        rows.insert(0, " ".join(_letter(index) + "*" * index.ket for index in columns))
    return f"{', '.join(rows)} -> {left}".strip()


def _letter(index: Index) -> str:
    return _STATE_LETTERS[index.ket][index.fragment]


def _number(number: Fraction) -> str:
    return str(number).replace("/", " / ")
