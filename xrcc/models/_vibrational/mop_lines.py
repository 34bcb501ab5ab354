"""What the two .mop dialects share: numbered lines, and numbers as Fortran writes them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from xrcc.models._vibrational.monomials import Monomial, checked_monomial

Term = tuple[Monomial, float]

# Far above any real number in such a file, and far below overflow.
_LARGEST = 1e30
# Fortran drops the letter from an exponent of three digits, as in 0.1-100.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([+-]?\d+)|(?<=\d)(-\d{3}))?", re.ASCII | re.IGNORECASE
)


class Contents(NamedTuple):
    """What a file holds; `names` are the modes as the file calls them.

    `unsure` is the number of a line that may have lost its end.
    """

    names: list[str]
    frequencies: list[float]
    terms: list[Term]
    unsure: int | None = None


class LineError(ValueError):
    """A mistake on the line with this number."""

    def __init__(self, number: int, message: str) -> None:
        super().__init__(message)
        self.number = number


class Line(NamedTuple):
    """A line that is not blank, without comments and outer spaces."""

    number: int
    text: str

    def error(self, message: str) -> LineError:
        return LineError(self.number, message)

    def quoted(self) -> str:
        return quote(self.text)

    def real(self, word: str, what: str) -> float:
        match = _NUMBER.fullmatch(word)
        if not match:
            hint = "; use a decimal point, and spaces between fields" if "," in word else ""
            raise self.error(f"{what} must be a number, not {quote(word)}{hint}")
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if abs(value) > _LARGEST:
            raise self.error(f"{what} {quote(word)} is too large")
        return value

    def positives(self, what: str) -> list[float]:
        values = [self.real(word, what) for word in self.text.split()]
        if not all(value > 1 / _LARGEST for value in values):
            raise self.error(f"{what} must be positive: {self.quoted()}")
        return values

    def term(self, coefficient: float, factors: Iterable[tuple[int, int]]) -> Term:
        try:
            return checked_monomial(factors), coefficient
        except ValueError as error:
            raise self.error(str(error)) from None


def quote(text: str) -> str:
    """`text` for a message, however long it is."""
    return repr(text if len(text) <= 50 else text[:47] + "...")
