"""The classes of the normal-ordered Hamiltonian."""

import itertools
import math
from collections import Counter
from fractions import Fraction

from derive.algebra import raw_sign
from derive.terms import Kind


def hamiltonian_classes(rank: int) -> list[tuple[Kind, ...]]:
    """Every normal-ordered string of 1 to `rank` operators."""
    sizes = range(1, rank + 1)
    return [kinds for n in sizes for kinds in itertools.combinations_with_replacement(Kind, n)]


def class_factor(kinds: tuple[Kind, ...]) -> Fraction:
    """The normal-ordered element over the raw one summed over spectators in their reference.

    Sums over fragments are unrestricted, so n operators of one kind meet each element n! times.
    """
    sign = math.prod(map(raw_sign, kinds), start=Fraction(1))
    return sign / math.prod(map(math.factorial, Counter(kinds).values()))
