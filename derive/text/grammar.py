"""The syntax of an equation file.

    file      = ["format" number] {"begin" | "end" | tensor ("=" | "+=") sum}
    sum       = [sign] product {sign product}
    product   = factor {["*"] factor | "/" number}
    factor    = number | tensor | "(" sum ")"
    tensor    = name ["[" {index} ["|" {index}] "]"]

A product ends with its line unless a "*" carries it on, so that a lost sign is not a product.
A "begin" promises an "end", so that a generated file cannot lose its last terms unseen.
"""

import re
from collections.abc import Iterator
from fractions import Fraction

from derive.method import MAX_ORDER
from derive.text.products import REFERENCE, Expander, TypedIndex, TypedProduct, TypedTensor
from derive.text.tokens import ParseError, Token, tokenize
from derive.text.writer import VERSION

MAX_DEPTH = 20  # of brackets, each of which takes frames of Python's stack

_INDEX = re.compile(r"([^\W\d_]\u0307?'*|[^\W\d_]+)(?:_(\w+'*)|([0-9]+'*))?('*)")
_GREEK = {"\u03c9": "omega", "\u03c3": "sigma", "\u03bb": "lambda", "\u03b3": "gamma"}


class Grammar:
    """Reads statements one at a time, so that each may use the abbreviations before it."""

    def __init__(self, text: str, expander: Expander) -> None:
        self._tokens = tokenize(text)
        self._expander = expander
        self._last = self._next = next(self._tokens)

    def statements(self) -> Iterator[tuple[TypedTensor, str, list[TypedProduct]]]:
        """Each left side, its "=" or "+=", and the terms on its right."""
        if self._next.word == "format":
            self._take()
            version = self._next
            if version.kind == "number" and version.text != str(VERSION):
                reason = f"this is format {version.text}, and this xrcc reads format {VERSION}"
                raise ParseError(version, f"{reason}; a newer xrcc may read it")
            self._expect("number", "the version of the format")
        begun = None
        while self._next.kind != "end":
            start = self._next
            left = self._tensor() if start.kind == "name" else None
            if left and self._next.kind in ("=", "+="):
                yield left, self._take().kind, self._sum(0)
            elif start is self._last and start.word == "begin":
                begun = begun or start
            elif start is self._last and start.word == "end":
                begun = None
            else:
                reason = "expected an equation such as 'omega1[u1] = ...', or + or - before a term"
                raise ParseError(start, reason)
        if begun:
            reason = f"the file is cut short: the 'begin' of line {begun.line} has no 'end'"
            raise ParseError(self._next, f"{reason}; if you meant to keep only a part, add one")

    def _sum(self, depth: int) -> list[TypedProduct]:
        products: list[TypedProduct] = []
        while not products or self._next.kind in ("+", "-"):
            start = self._next
            if start.kind == "+":
                self._take()
            # "+ -" is a minus. "--" is refused: it may be a typed dash, or a double negation.
            negative = self._next.kind == "-"
            if negative:
                self._take()
            products += self._product(
                TypedProduct(Fraction(-1 if negative else 1), (), start), depth
            )
        return products

    def _product(self, sign: TypedProduct, depth: int) -> list[TypedProduct]:
        products, factor = [sign], self._factor(depth)
        while True:
            products = self._expander.multiply(products, factor, self._last)
            token = self._next
            if token.kind == "/":
                self._take()
                divisor = self._number()
                if not divisor:
                    raise ParseError(self._last, "division by zero")
                factor = [TypedProduct(1 / divisor, (), token)]
            elif token.kind == "*":
                self._take()
                factor = self._factor(depth)
            elif token.kind in ("name", "(") and (depth or token.line == self._last.line):
                factor = self._factor(depth)
            elif token.kind == "number" and token.line == self._last.line:
                raise ParseError(token, "expected +, - or * before this number")
            else:
                return products

    def _factor(self, depth: int) -> list[TypedProduct]:
        token = self._next
        if token.kind == "number":
            return [TypedProduct(self._number(), (), token)]
        if token.kind == "(":
            if depth == MAX_DEPTH:
                raise ParseError(token, f"brackets are limited to a depth of {MAX_DEPTH}")
            self._take()
            products = self._sum(depth + 1)
            self._expect(")", f"')' to close the bracket of line {token.line}")
            return products
        tensor = self._tensor()
        if tensor.name in self._expander.abbreviations:
            return self._expander.substitute(tensor)
        return [TypedProduct(Fraction(1), (tensor,), token)]

    def _number(self) -> Fraction:
        token = self._expect("number", "a number")
        if (name := re.search("e[0-9]*", token.word)) and name[0] in self._expander.abbreviations:
            reason = f"{token.text} may be a power of ten, or hold the abbreviation {name[0]}"
            raise ParseError(token, f"{reason}; write the decimals out, or add a space")
        return Fraction(token.word.replace("\u2044", "/"))

    def _tensor(self) -> TypedTensor:
        token = self._expect("name", "a number or a tensor")
        name = token.word.replace("_", "")
        name = _GREEK.get(name[0], name[0]) + name[1:]
        if self._next.kind != "[":
            return TypedTensor(name, (), (), token)
        self._take()
        indices, kets = self._indices(), []
        if self._next.kind == "|":
            bar = self._take()
            kets = self._indices()
            if len(kets) != len(indices):
                raise ParseError(bar, "the two sides of '|' need the same number of indices")
            for n, (bra, ket) in enumerate(zip(indices, kets, strict=True)):
                indices[n], kets[n] = _column(bra, ket)
        self._expect("]", "an index or ']'")
        return TypedTensor(name, tuple(indices), tuple(kets), token)

    def _indices(self) -> list[TypedIndex]:
        indices: list[TypedIndex] = []
        while self._next.kind == "name":
            if len(indices) == MAX_ORDER:
                raise ParseError(self._next, f"a tensor is limited to {MAX_ORDER} fragments")
            indices.append(_index(self._take()))
            if self._next.kind == ",":
                self._take()
        return indices

    def _take(self) -> Token:
        self._last, self._next = self._next, next(self._tokens)
        return self._last

    def _expect(self, kind: str, description: str) -> Token:
        if self._next.kind != kind:
            found = repr(self._next.text) if self._next.text else "the end; is the file cut short?"
            raise ParseError(self._next, f"expected {description}, but found {found}")
        return self._take()


def _index(token: Token) -> TypedIndex:
    """x3 and x_m name their fragment. Any other state has a fragment to itself, as in the paper."""
    match = _INDEX.fullmatch(token.word)
    if match is None:
        raise ParseError(token, f"{token.text!r} is not an index such as u1, x_m or x'")
    state, fragment = match[1] + match[4], match[2] or match[3]
    return TypedIndex(state, fragment or ("" if state == REFERENCE else f"of {state}"), token)


def _column(bra: TypedIndex, ket: TypedIndex) -> tuple[TypedIndex, TypedIndex]:
    """A bra and the ket under it are on one fragment, which a bare o need not repeat."""
    fragments = {bra.fragment, ket.fragment} - {""}
    if len(fragments) != 1:
        reason = f"{bra.token.text} and {ket.token.text} share a column, so they must name"
        raise ParseError(ket.token, f"{reason} the same fragment, as in H[u1 | x1] or H[o1 | o1]")
    (fragment,) = fragments
    return bra._replace(fragment=fragment), ket._replace(fragment=fragment)
