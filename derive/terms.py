"""The term type that every stage after the algebra shares.

A term is a tensor network: one normal-ordered Hamiltonian element times amplitudes. Fragment
labels are small integers, and sums over them are unrestricted, because H and t vanish where two
fragments coincide. A label carries at most two state indices, a bra and a ket, and each of them
stands exactly twice in a term if the output is counted.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from derive.method import Method


class Kind(IntEnum):
    """The four operators of the supplement, in normal order."""

    E = 0  # excitation: H has a bra index on this fragment
    FO = 1  # flat in the reference: no state index
    FV = 2  # flat among excited states: a bra and a ket index
    D = 3  # de-excitation: a ket index

    @property
    def has_bra(self) -> bool:
        return self in (Kind.E, Kind.FV)

    @property
    def has_ket(self) -> bool:
        return self in (Kind.FV, Kind.D)


class Index(NamedTuple):
    """An excited state of a fragment: the paper's dotted x if `ket`, otherwise its u."""

    fragment: int
    ket: bool


class Operator(NamedTuple):
    """What a Hamiltonian element does to one fragment."""

    kind: Kind
    fragment: int


class Factor(NamedTuple):
    """A symmetric tensor: amplitudes "t", a right vector "r" or a left vector "l"."""

    name: str
    indices: tuple[Index, ...]


class Term(NamedTuple):
    """output += H[hamiltonian] * factors, summed over what the output does not name."""

    output: tuple[Index, ...]
    hamiltonian: tuple[Operator, ...]
    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Equations:
    """Canonical terms with their coefficients.

    A residual is the sum of its terms over all permutations of the output indices, on distinct
    fragments. H is the paper's normal-ordered element, with its signs and factors of 1/n!.
    """

    method: Method
    terms: Mapping[Term, Fraction]


def element_indices(hamiltonian: tuple[Operator, ...]) -> tuple[Index, ...]:
    """The state indices of a Hamiltonian element: its bras, then its kets."""
    bras = [Index(fragment, False) for kind, fragment in hamiltonian if kind.has_bra]
    return (*bras, *(Index(fragment, True) for kind, fragment in hamiltonian if kind.has_ket))
