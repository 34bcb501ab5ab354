"""Equations as sympy expressions, with every sum written out."""

import sympy

from derive.equations import term_sign
from derive.notation import Class, State, Tensor, class_name, grouped, spell
from derive.terms import Equations

# The number of fragments, and of excited states on each.
N, V = sympy.symbols("N V", integer=True, positive=True)


def to_sympy(equations: Equations, fermions: bool = False) -> dict[sympy.Expr, sympy.Expr]:
    """The right side of each left side. A tensor is indexed [fragments, states], from 0."""
    result = {}
    for left, classes in grouped(equations).items():
        opened = _indexed(left, next(iter(classes)))
        terms = []
        for kinds, group in classes.items():
            for term, coefficient in group.items():
                tensors = [_indexed(t, kinds) for t in spell(term, equations.method.quantity)]
                indices = {index for tensor in tensors for index in tensor.indices}
                summed = sorted(indices - opened.free_symbols, key=str)
                limits = [(i, 0, (N if i.name.startswith("m") else V) - 1) for i in summed]
                pairs = term_sign(term, equations.method.quantity) if fermions else ()
                exponent = sympy.Add(*(_parity(a) * _parity(b) for a, b in pairs))
                product = sympy.Mul(*tensors) * (-1) ** exponent
                scale = sympy.Rational(coefficient.numerator, coefficient.denominator)
                terms.append(scale * (sympy.Sum(product, *limits) if limits else product))
        result[opened] = sympy.Add(*terms)
    return result


def _indexed(tensor: Tensor, kinds: Class) -> sympy.Expr:
    suffix = "_" + class_name(kinds).replace(" ", "_") if tensor.kets else str(len(tensor.states))
    if not tensor.states:
        return sympy.Symbol(tensor.name + suffix)
    fragments = [State(state.fragment, "m") for state in tensor.states]
    excited = [state for state in tensor.states + tensor.kets if state.letter != "o"]
    indices = map(_symbol, fragments + excited)
    return sympy.IndexedBase(tensor.name + suffix)[tuple(indices)]


def _parity(state: State) -> sympy.Expr:
    return sympy.IndexedBase("p")[_symbol(State(state.fragment, "m")), _symbol(state)]


def _symbol(state: State) -> sympy.Symbol:
    return sympy.Symbol(f"{state.letter}{state.fragment}", integer=True)
