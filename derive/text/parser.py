"""Equations from text, as generated or as typed by hand. Nothing in the text is evaluated."""

import os
from collections import defaultdict
from fractions import Fraction

from derive.equations import canonical, class_factor, collect
from derive.method import Method
from derive.notation import OUTPUT_NAMES
from derive.terms import Equations, Term
from derive.text.grammar import Grammar
from derive.text.meaning import check_shape, kinds_of, stem, to_term
from derive.text.products import Expander, TypedProduct, TypedTensor, bounded
from derive.text.tokens import MAX_BYTES, ParseError, decode
from derive.text.writer import format_definition

# The paper's abbreviation, known to every file.
_PRELUDE = "t_II[u1 u2] = t2[u1 u2] + t1[u1] t1[u2]"
_QUANTITIES = {name: quantity for quantity, name in OUTPUT_NAMES.items()}
_TENSORS = ("h", "t", "r", "l")


def read(path: str | os.PathLike[str]) -> Equations:
    """The equations in a file."""
    with open(path, "rb") as file:
        return parse(decode(file.read(MAX_BYTES + 1), str(path)), str(path))


def parse(text: str, source: str = "<text>") -> Equations:
    """The equations in a text; their order, rank and quantity follow from what it holds."""
    reader = _read(text, source)
    if reader.quantity is None or not reader.orders:
        raise ValueError(f"{source} holds no equation, such as 'omega1[u1] = H[u1 | o1]'")
    return Equations(reader.method(reader.quantity), collect(reader.terms.items()))


def terms_on_line(text: str, line: int) -> list[Term]:
    """The terms that begin on this line, with brackets and abbreviations multiplied out."""
    return list(dict.fromkeys(_read(text, "<text>").by_line[line]))


def _read(text: str, source: str) -> "_Reader":
    if len(text) > MAX_BYTES:
        raise ValueError(f"{source} is larger than the limit of {MAX_BYTES >> 20} MB")
    reader = _Reader()
    try:
        reader.read(_PRELUDE)
        reader.read(text)
    except ParseError as error:
        error.locate(source, text)
        raise
    return reader


class _Reader:
    """What the statements so far add up to."""

    def __init__(self) -> None:
        self.terms: dict[Term, Fraction] = defaultdict(Fraction)
        self.by_line: dict[int, list[Term]] = defaultdict(list)
        self.orders: set[int] = set()
        self.rank = 1
        self.quantity: str | None = None
        self._expander = Expander()

    def method(self, quantity: str) -> Method:
        """A highest rank that has an equation but no amplitudes, as in SD(T), is a further one."""
        *lower, highest = sorted(self.orders)
        factors = {len(factor.indices) for term in self.terms for factor in term.factors}
        left_sides = {len(term.output) for term in self.terms}
        if lower and factors == set(lower) and left_sides >= self.orders:
            return Method(tuple(lower), self.rank, quantity, highest)
        return Method((*lower, highest), self.rank, quantity)

    def read(self, text: str) -> None:
        given: dict[object, int] = {}
        for left, operator, products in Grammar(text, self._expander).statements():
            if stem(left) == "h" and operator == "=":
                self._check_definition(left, products)
                continue
            name: object = left.name
            if stem(left) in _QUANTITIES:
                self._add(left, products)
                name = tuple(sorted(kinds_of(left))) if left.kets else len(left.indices)
            elif operator == "+=" or stem(left) in _TENSORS:
                reason = f"{left.token.text} is no left side such as omega1, nor a new abbreviation"
                raise ParseError(left.token, reason)
            else:
                self._abbreviate(left, products)
            if name in given and operator == "=":
                reason = f"{left.token.text} was already given on line {given[name]}"
                advice = "; use += to add to it" if stem(left) in _QUANTITIES else ""
                raise ParseError(left.token, reason + advice)
            given.setdefault(name, left.token.line)
        # A mistyped left side would otherwise take its terms with it, without a word.
        for unused in self._expander.unused.values():
            if unused.name != "tii":
                reason = f"{unused.token.text} is no left side such as omega1, and no term uses it"
                raise ParseError(unused.token, reason)

    def _add(self, left: TypedTensor, products: list[TypedProduct]) -> None:
        quantity = _QUANTITIES[stem(left)]
        if self.quantity not in (None, quantity):
            reason = f"{left.token.text} cannot share a file with {self.quantity} equations"
            raise ParseError(left.token, reason)
        self.quantity = quantity
        check_shape(left, columns=quantity == "density")
        if quantity == "lambda" and not left.indices:
            raise ParseError(left.token, f"{left.token.text} needs indices in square brackets")
        if quantity != "density" and left.indices:
            self.orders.add(len(left.indices))
        for product in products:
            if not product.coefficient and not product.tensors:
                continue
            term = canonical(to_term(left, product, quantity))
            self.terms[term] = bounded(self.terms[term] + product.coefficient, product.token)
            self.by_line[product.token.line].append(term)
            self.orders.update(len(factor.indices) for factor in term.factors)
            self.rank = max(self.rank, len(term.hamiltonian))

    def _abbreviate(self, left: TypedTensor, products: list[TypedProduct]) -> None:
        indices = [index for index in left.indices + left.kets if index.state != "o"]
        for n, index in enumerate(indices):
            if index.key in [earlier.key for earlier in indices[:n]]:
                raise ParseError(index.token, f"{index.token.text} stands twice on the left")
        self._expander.define(left, products)

    def _check_definition(self, left: TypedTensor, products: list[TypedProduct]) -> None:
        """A file may state the definitions of H, but not change them: every term uses them."""
        check_shape(left, columns=True)
        kinds = tuple(sorted(kinds_of(left)))
        found = [(p.coefficient, [(t.name, _columns(t)) for t in p.tensors]) for p in products]
        if found != [(class_factor(kinds), [("block", _columns(left))])]:
            reason = f"the elements are fixed: {format_definition(kinds)}"
            raise ParseError(products[0].token, reason)
        self.rank = max(self.rank, len(kinds))


def _columns(tensor: TypedTensor) -> list[tuple[tuple[str, str], ...]]:
    return sorted((a.key, b.key) for a, b in zip(tensor.indices, tensor.kets, strict=False))
