"""What a plan is made of.

With H in blocks, a plan works in two phases. A *sweep* runs over the fragment tuples that H couples
and, for each ordering of a tuple, contracts H with the amplitudes that lie wholly on it. *Products*
of whole tensors then bring in the amplitudes that reach other fragments. With H in factors, every
step is a product.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from derive.algebra import Sign
from derive.method import Method
from derive.terms import Index, Kind


class Role(Enum):
    """Where a tensor comes from, and where it lives."""

    ONE = "one"  # the number 1, so that a copy is a contraction too
    DELTA = "delta"  # the unit matrix on one fragment
    HAMILTONIAN = "hamiltonian"  # one class of a block, before its normal-ordering factor
    CORE = "core"  # the cores of the factored terms of one rank
    STACK = "stack"  # one class of the elements of the operators in the stacks
    LOCAL = "local"  # an intermediate of one ordering of one tuple
    GLOBAL = "global"  # an intermediate over fragments
    VECTOR = "vector"  # one excitation rank of amplitudes or residuals, held by the caller


class Axis(NamedTuple):
    """An index on a label: "p" counts operators, and "u" and "x" count excited states.

    A u stays on the result. An x is summed into a ket of H.
    """

    label: int
    letter: str


class Tensor(NamedTuple):
    """A named tensor. A fixed one depends on T alone and outlives the program that makes it.

    Open labels with the same entry in `twins` can be exchanged, as a and b can in
    Y[x_a x_b] t3[x_a x_b u_c]. What is written to (b, a) is then added to the row (a, b).
    A tangent is the derivative of a tensor along the vector r, and has the symmetry of r.
    """

    name: str
    role: Role
    kinds: tuple[Kind, ...] = ()
    fixed: bool = False
    twins: tuple[int, ...] = ()
    tangent: bool = False


class Access(NamedTuple):
    """A tensor with labels on it.

    `open` labels are fragments of a term of H; one with an axis p stands for a stack on its
    fragment. The tensor is symmetric in its `closed` labels, and stored once for them. `axes` are
    those of the open labels, then those of each closed label in turn.
    """

    tensor: Tensor
    open: tuple[int, ...] = ()
    closed: tuple[int, ...] = ()
    axes: tuple[Axis, ...] = ()


ONE = Access(Tensor("1", Role.ONE))


class Step(NamedTuple):
    """target += coefficient * left * right, with `left` the operand nearer to H.

    In a sweep, `rank` is that of the tuples, and `orderings` numbers the permutations of a tuple
    that take part; symmetry lets one stand for several. A product has rank 0, and each group of
    labels in `ascending` runs over ascending tuples only. With fermions, each multiplication has
    the `sign` of its states, with every tensor's axes in the order of its access.
    """

    target: Access
    coefficient: Fraction
    left: Access
    right: Access
    rank: int = 0
    orderings: tuple[int, ...] = (0,)
    ascending: tuple[tuple[int, ...], ...] = ()
    sign: Sign[Axis] = ()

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
    factored: bool = False
    is_edited: bool = False

    @property
    def title(self) -> str:
        return "edited " * self.is_edited + self.method.title

    @classmethod
    def of_residual(cls, method: Method, steps: list[Step], factored: bool = False) -> "Plan":
        return cls(method, tuple(steps), {"apply": tuple(map(Use, range(len(steps))))}, factored)


def state_axes(indices: Iterable[Index]) -> tuple[Axis, ...]:
    """The axes for the state indices of a term."""
    return tuple(Axis(label, "ux"[ket]) for label, ket in indices)


def vector(name: str, indices: Iterable[Index]) -> Access:
    """Amplitudes ("t") or residuals ("w") on these indices."""
    axes = state_axes(indices)
    return Access(Tensor(f"{name}{len(axes)}", Role.VECTOR), (), tuple(a.label for a in axes), axes)


def delta(label: int) -> Access:
    """The unit matrix between the bra and the ket of a label."""
    return Access(Tensor("delta", Role.DELTA), (), (label,), (Axis(label, "u"), Axis(label, "x")))


def bras(labels: Iterable[int]) -> tuple[Index, ...]:
    """The external state index of each label."""
    return tuple(Index(label, False) for label in labels)


def twin_groups(access: Access) -> tuple[tuple[int, ...], ...]:
    """The open labels, in groups that can be exchanged."""
    twins = access.tensor.twins
    return tuple(
        tuple(label for label, twin in zip(access.open, twins, strict=True) if twin == family)
        for family in dict.fromkeys(twins)
    )
