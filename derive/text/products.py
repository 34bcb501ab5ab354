"""Typed products of tensors, and their expansion through brackets and abbreviations."""

import itertools
from fractions import Fraction
from typing import NamedTuple

from derive.method import MAX_RANK
from derive.text.tokens import ParseError, Token

REFERENCE = "o"
MAX_FACTORS = 2 * MAX_RANK + 2  # two amplitudes on each fragment of H, then H and l
# Far above what a typed file needs; they stop a few lines from growing without end.
MAX_EXPANSION = 20_000
MAX_COEFFICIENT = 10**40


class TypedIndex(NamedTuple):
    """A state and its fragment. A bare o has the fragment "" until its column supplies one."""

    state: str
    fragment: str
    token: Token

    @property
    def key(self) -> tuple[str, str]:
        return self.state, self.fragment


class TypedTensor(NamedTuple):
    """`name[indices]`, or `name[indices | kets]`."""

    name: str
    indices: tuple[TypedIndex, ...]
    kets: tuple[TypedIndex, ...]
    token: Token


class TypedProduct(NamedTuple):
    """One typed term; `token` is where it starts."""

    coefficient: Fraction
    tensors: tuple[TypedTensor, ...]
    token: Token


def bounded(coefficient: Fraction, token: Token) -> Fraction:
    """The coefficient, unless its digits have grown absurd."""
    if max(abs(coefficient.numerator), coefficient.denominator) > MAX_COEFFICIENT:
        raise ParseError(token, "this coefficient has more than 40 digits")
    return coefficient


class Expander:
    """Multiplies out one file, and stops before a few lines grow into millions of terms."""

    def __init__(self) -> None:
        self.abbreviations: dict[str, tuple[TypedTensor, list[TypedProduct]]] = {}
        self.unused: dict[str, TypedTensor] = {}
        self._spent = 0
        self._uses = itertools.count()

    def define(self, formal: TypedTensor, body: list[TypedProduct]) -> None:
        """Adds an abbreviation."""
        self.abbreviations[formal.name] = formal, body
        self.unused[formal.name] = formal

    def multiply(
        self, left: list[TypedProduct], right: list[TypedProduct], token: Token
    ) -> list[TypedProduct]:
        """Every product of a term on the left with one on the right."""
        self._spend(len(left) * len(right), token)
        products = [
            TypedProduct(
                bounded(a.coefficient * b.coefficient, token), a.tensors + b.tensors, a.token
            )
            for a in left
            for b in right
        ]
        if any(len(product.tensors) > MAX_FACTORS for product in products):
            raise ParseError(token, f"a term is limited to {MAX_FACTORS} tensors")
        return products

    def substitute(self, use: TypedTensor) -> list[TypedProduct]:
        """The terms of an abbreviation on the indices given; its own sums get new names."""
        formal, body = self.abbreviations[use.name]
        self.unused.pop(use.name, None)
        if (len(formal.indices), len(formal.kets)) != (len(use.indices), len(use.kets)):
            count = len(formal.indices + formal.kets)
            raise ParseError(use.token, f"{use.token.text} is defined with {count} indices")
        pairs = list(zip(formal.indices + formal.kets, use.indices + use.kets, strict=True))
        states = {old.key: new for old, new in pairs if old.state != REFERENCE}
        fragments = {old.fragment: new.fragment for old, new in pairs}
        for old, new in pairs:
            same_kind = (old.state == REFERENCE) == (new.state == REFERENCE)
            if fragments[old.fragment] != new.fragment or not same_kind:
                raise ParseError(new.token, f"this does not fit the definition of {use.token.text}")
        self._spend(len(body), use.token)
        private: dict[str, str] = {}

        def hide(name: str) -> str:
            return private.setdefault(name, f"#{next(self._uses)}")

        def rename(index: TypedIndex) -> TypedIndex:
            if index.key in states:
                return states[index.key]
            state = REFERENCE if index.state == REFERENCE else hide(index.state)
            fragment = fragments.get(index.fragment) or hide(index.fragment)
            return TypedIndex(state, fragment, _moved(index.token, use.token))

        def place(tensor: TypedTensor) -> TypedTensor:
            indices, kets = tuple(map(rename, tensor.indices)), tuple(map(rename, tensor.kets))
            return TypedTensor(tensor.name, indices, kets, _moved(tensor.token, use.token))

        return [TypedProduct(c, tuple(map(place, tensors)), use.token) for c, tensors, _ in body]

    def _spend(self, terms: int, token: Token) -> None:
        self._spent += terms if terms > 1 else 0
        if self._spent > MAX_EXPANSION:
            reason = f"brackets and abbreviations expand past the limit of {MAX_EXPANSION} terms"
            raise ParseError(token, reason)


def _moved(token: Token, place: Token) -> Token:
    return token._replace(line=place.line, column=place.column)
