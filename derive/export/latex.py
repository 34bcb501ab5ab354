"""LaTeX in the paper's notation: a dot marks a summed state, and no subscript a summed fragment."""

import functools
import re
import textwrap
from collections import Counter
from fractions import Fraction

from derive.equations import class_factor, hamiltonian_classes, term_sign
from derive.notation import OUTPUT_NAMES, Class, State, Tensor, element, grouped, sign_rule, spell
from derive.rendering import render
from derive.terms import Equations, Kind, Term

NOTEBOOK_TERMS = 150  # more makes a browser crawl

_OPERATORS = {Kind.E: "e", Kind.FO: "f_o", Kind.FV: "f_v", Kind.D: "d"}


def document(equations: Equations) -> str:
    """A whole document. Terms are set as the words of a paragraph, so TeX breaks the lines."""
    quantity, rank = equations.method.quantity, equations.method.rank
    sections = {
        _left(left): {
            _class(kinds): [_term(term, c, left, quantity, r"\sep ") for term, c in terms.items()]
            for kinds, terms in classes.items()
        }
        for left, classes in grouped(equations).items()
    }
    rule = re.sub(r"-1|\b[Hl]\b", r"$\g<0>$", sign_rule(quantity))
    definitions = {_class(kinds): _definition(kinds) for kinds in hamiltonian_classes(rank)}
    return render(
        "equations.tex.jinja",
        method=equations.method,
        sign_rule=rule.replace("$H$", r"$\mathcal{H}$"),
        sections=sections,
        definitions=definitions,
    )


def display(equations: Equations) -> str:
    """One aligned formula for a notebook, which cannot break lines by itself."""
    rows, room = [], NOTEBOOK_TERMS
    for left, classes in grouped(equations).items():
        terms = [item for group in classes.values() for item in group.items()][:room]
        room -= len(terms)
        words = [_term(term, c, left, equations.method.quantity, r"\,") for term, c in terms]
        text = " ".join(word.replace(" ", "~") for word in words)
        lines = textwrap.wrap(text, 360, break_long_words=False, break_on_hyphens=False)
        for n, line in enumerate(lines):
            rows.append(("" if n else _left(left) + " = {}") + " & " + line.replace("~", " "))
    if len(equations.terms) > NOTEBOOK_TERMS:
        rows.append(rf" & + \text{{{len(equations.terms) - NOTEBOOK_TERMS} more terms}}")
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _left(left: Tensor) -> str:
    return _tensor(left, _subscripts(len(left.states)))


def _class(kinds: Class) -> str:
    return r"\,".join(_OPERATORS[kind] for kind in kinds)


def _definition(kinds: Class) -> str:
    names = _subscripts(len(kinds))
    right = _coefficient(class_factor(kinds)) + _tensor(element("block", kinds), names)
    return f"{_tensor(element('H', kinds), names)} = {right.removeprefix('+ ')}"


def _term(term: Term, coefficient: Fraction, left: Tensor, quantity: str, separator: str) -> str:
    tensors = spell(term, quantity)
    names = _subscripts(len(left.states))
    states = {s for tensor in tensors for s in tensor.states + tensor.kets if s.letter != "o"}
    counts = Counter(state.fragment for state in states)
    flat = {
        bra.fragment
        for tensor in tensors
        for bra, ket in zip(tensor.states, tensor.kets, strict=False)
        if bra.letter == ket.letter
    }
    primes: Counter[str] = Counter()
    for fragment, letter in sorted(state for state in states if state.fragment not in names):
        if counts[fragment] > 1 or fragment in flat:
            # The paper's notation has no way to tie two indices to one summed fragment.
            names[fragment] = rf"_{{\dot{{m}}_{{{fragment}}}}}"
        else:
            count = primes[letter]
            names[fragment] = "'" * count if count < 4 else f"^{{({count})}}"
            primes[letter] += 1
    signs = [f"s_{{{_index(a, names)} {_index(b, names)}}}" for a, b in term_sign(term, quantity)]
    return _coefficient(coefficient) + separator.join([_tensor(t, names) for t in tensors] + signs)


def _subscripts(count: int) -> dict[int, str]:
    return {n: "_m" if count == 1 else f"_{{m_{{{n}}}}}" for n in range(1, count + 1)}


def _coefficient(coefficient: Fraction) -> str:
    sign, size = "- " if coefficient < 0 else "+ ", abs(coefficient)
    if size.denominator > 1:
        return rf"{sign}\tfrac{{{size.numerator}}}{{{size.denominator}}} "
    return sign if size == 1 else f"{sign}{size} "


def _index(state: State, names: dict[int, str]) -> str:
    mark = names.get(state.fragment, "")
    if state.letter == "o":
        return "o" + (mark if mark.startswith("_") else "")
    return (rf"\dot{{{state.letter}}}" if state.letter in "xw" else state.letter) + mark


def _tensor(tensor: Tensor, names: dict[int, str]) -> str:
    index = functools.partial(_index, names=names)
    symbol = {"H": r"\mathcal{H}", "block": r"\bar{H}"}.get(tensor.name, tensor.name)
    if tensor.name in OUTPUT_NAMES.values():
        symbol = "\\" + tensor.name
    upper = f"^{{{' '.join(map(index, tensor.states))}}}" if tensor.states else ""
    lower = " ".join(map(index, tensor.kets)) or len(tensor.states)
    return f"{symbol}{upper}_{{{lower}}}"
