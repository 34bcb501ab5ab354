"""What a plan is made of.

A plan works in two phases. A *sweep* runs over the fragment tuples that H couples and, for each
ordering of a tuple, contracts H with the amplitudes that lie wholly on it. The *products* then
bring in the amplitudes that reach other fragments, as matrix products over whole tensors.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from derive.method import Method
from derive.terms import Index, Kind


class Role(Enum):
    """Where a tensor lives."""

    ONE = "one"  # the number 1, so that a copy is a contraction too
    DELTA = "delta"  # the unit matrix on one fragment
    HAMILTONIAN = "hamiltonian"  # one class of a block, before its normal-ordering factor
    LOCAL = "local"  # an intermediate of one ordering of one tuple
    GLOBAL = "global"  # an intermediate over fragments
    VECTOR = "vector"  # one excitation rank of amplitudes or residuals, held by the caller


class Tensor(NamedTuple):
    """A named tensor. A fixed one depends on T alone and outlives the program that makes it.

    `twins` gives for each open label the first one that its reader cannot tell it from. Such
    labels are sorted when the tensor is written, so that fewer of its rows are in use.
    """

    name: str
    role: Role
    kinds: tuple[Kind, ...] = ()
    fixed: bool = False
    twins: tuple[int, ...] = ()


class Access(NamedTuple):
    """A tensor with labels on it.

    `open` labels run over the ordered tuples that H couples. The tensor is symmetric in its
    `closed` labels, and stored once for them. `indices` are those of the open labels, then those
    of each closed label in turn.
    """

    tensor: Tensor
    open: tuple[int, ...] = ()
    closed: tuple[int, ...] = ()
    indices: tuple[Index, ...] = ()


ONE = Access(Tensor("1", Role.ONE))


class Step(NamedTuple):
    """target += coefficient * left * right, with `left` the operand nearer to H.

    In a sweep, `rank` is that of the tuples, and `orderings` numbers the permutations of a tuple
    that take part; symmetry lets one stand for several. A product has rank 0.
    """

    target: Access
    coefficient: Fraction
    left: Access
    right: Access
    rank: int = 0
    orderings: tuple[int, ...] = (0,)

    @property
    def operands(self) -> tuple[Access, Access, Access]:
        return self.target, self.left, self.right


TARGET, LEFT, RIGHT = range(3)


class Use(NamedTuple):
    """One execution of a step. Writing to its left or right operand runs it transposed.

    A repeat remakes a fixed local tensor, for when there is no room to keep those of all tuples.
    """

    step: int
    written: int = TARGET
    repeat: bool = False


@dataclass(frozen=True)
class Plan:
    """Steps, each after all those that feed it, and the programs that execute them."""

    method: Method
    steps: tuple[Step, ...]
    programs: Mapping[str, tuple[Use, ...]]


def vector(name: str, indices: Iterable[Index]) -> Access:
    """Amplitudes ("t") or residuals ("w") on these indices."""
    indices = tuple(indices)
    labels = tuple(index.fragment for index in indices)
    return Access(Tensor(f"{name}{len(labels)}", Role.VECTOR), (), labels, indices)


def delta(label: int) -> Access:
    """The unit matrix between the bra and the ket of a label."""
    return Access(Tensor("delta", Role.DELTA), indices=(Index(label, False), Index(label, True)))


def bras(labels: Iterable[int]) -> tuple[Index, ...]:
    """The external state index of each label."""
    return tuple(Index(label, False) for label in labels)
