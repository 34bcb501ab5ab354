"""What the readers share: numbered lines, and numbers as Fortran writes them."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.monomials import Monomial, checked_monomial, factorials

Term = tuple[Monomial, float]

NO_LINE_END = "the last term has no line end, so the file may be cut short; if it is whole, add one"

# Far above any real number in such a file, and far below overflow.
LARGEST = 1e30
# No line of a table is longer, and patterns stay quick on this many characters.
LONGEST = 300
# The characters of a line that fit into a message.
_QUOTED = 50
# Fortran drops the letter from an exponent of three digits, as in 0.1-100.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([+-]?\d+)|(?<=\d)(-\d{3}))?", re.ASCII | re.IGNORECASE
)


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

    def plain(self) -> str:
        """The start of the line, in lower case and with single spaces."""
        return " ".join(self.text[:LONGEST].lower().split())

    def reals(self, what: str) -> list[float]:
        return [self.real(word, what) for word in self.text.split()]

    def real(self, word: str, what: str) -> float:
        match = _NUMBER.fullmatch(word)
        if not match:
            hint = "; use a decimal point, and spaces between fields" if "," in word else ""
            raise self.error(f"{what} must be a number, not {quote(word)}{hint}")
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if abs(value) > LARGEST:
            raise self.error(f"{what} {quote(word)} is too large")
        return value

    def positives(self, what: str) -> list[float]:
        values = self.reals(what)
        if not all(value > 1 / LARGEST for value in values):
            raise self.error(f"{what} must be positive: {self.quoted()}")
        return values

    def term(self, coefficient: float, factors: Iterable[tuple[int, int]]) -> Term:
        try:
            return checked_monomial(factors), coefficient
        except ValueError as error:
            raise self.error(str(error)) from None

    def whole(self, word: str, what: str) -> int:
        if not re.fullmatch("[0-9]{1,9}", word):
            raise self.error(f"{what} must be a whole number, not {quote(word)}")
        return int(word)

    def frequency(self, word: str, mode: str) -> float:
        """In hartree, from cm-1."""
        value = self.real(word, "a frequency")
        if value < 1 / LARGEST:
            raise self.error(
                f"mode {quote(mode)} has the imaginary or zero frequency {value:g} cm-1:"
                " the geometry is not a minimum"
            )
        return value / WAVENUMBERS_PER_HARTREE

    def derivative(self, word: str, modes: Iterable[int]) -> Term:
        """The term of a Taylor series in hartree, from a derivative in cm-1."""
        monomial, value = self.term(self.real(word, "a derivative"), ((m, 1) for m in modes))
        return monomial, value / factorials(monomial) / WAVENUMBERS_PER_HARTREE


def numbered(text: str, comment: str | None = None) -> list[Line]:
    """The lines that are not blank, each cut where the pattern `comment` matches."""
    if comment:
        text = re.sub(f"(?:{comment}).*", "", text)
    return [Line(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]


def square(triangle: Floats, size: int) -> Floats:
    """Symmetric matrices, from their lower triangles by rows along the last axis."""
    rows, columns = np.tril_indices(size)
    matrix = np.zeros((*triangle.shape[:-1], size, size))
    matrix[..., rows, columns] = matrix[..., columns, rows] = triangle
    return matrix


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Puts the file and the line before the message of a LineError."""
    try:
        yield
    except LineError as error:
        raise ValueError(f"{os.fspath(path)}, line {error.number}: {error}") from None


def warn(path: str | os.PathLike[str], doubts: Iterable[tuple[int, str]]) -> None:
    """A warning for each (line, message)."""
    for number, message in doubts:
        warnings.warn(f"{os.fspath(path)}, line {number}: {message}", RuntimeWarning, stacklevel=4)


def quote(text: str) -> str:
    """`text` for a message, however long it is."""
    return repr(text if len(text) <= _QUOTED else text[: _QUOTED - 3] + "...")
