"""The excitonic Hamiltonian: blocks, products and factored terms on tuples of fragments."""

import itertools
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from xrcc._base import checks
from xrcc._base.checks import Floats, Integers
from xrcc._data import grading
from xrcc._data.records import MAX_DEPTH, HamiltonianRecord, Spin, checked_info
from xrcc._data.terms import MAX_RANK, Factored, SharedBlock, Terms, checked_dims
from xrcc._objects import arithmetic, blocks
from xrcc._objects.factors import Stacks
from xrcc._objects.labels import checked_labels
from xrcc._objects.spin import SCALAR_PRODUCT, checked_spin

if TYPE_CHECKING:
    from xrcc._files import HamiltonianFile


class Hamiltonian:
    """An operator on a product of fragments. It is real, and need not be Hermitian.

    `dims` gives the number of states of each fragment; state 0 is its reference. Elements of
    blocks smaller than `threshold` are dropped. The default is 1e-16, times the largest element of
    any block if that is below 1. `charges[m][i]`, if given, is the charge of state i of fragment m;
    only the choice of a sector for excited states reads it. `fermions[m][i]`, if given, counts the
    fermions in that state; operators that change the parity of a fragment then anticommute with
    those of other fragments.

    Arrays are copied when added; they may be sparse, and complex if their operator is real.
    `operators` holds named operators on the same states, such as a dipole, and `info` holds notes
    as strings and numbers; both are saved with the Hamiltonian. Sums and multiples, such as
    `h + 0.5 * v`, are new Hamiltonians that keep the operators and the notes.
    """

    # Leaves `numpy.float64(2) * h` to this class.
    __array_ufunc__ = None

    def __init__(
        self,
        dims: Iterable[int],
        *,
        threshold: float | None = None,
        charges: Sequence[Sequence[int]] | None = None,
        fermions: Sequence[Sequence[int]] | None = None,
    ) -> None:
        sizes = checked_dims(dims)
        least = 0.0 if threshold is None else checks.real(threshold, "the threshold")
        if least < 0:
            raise ValueError(f"the threshold must not be negative: {threshold}")
        terms = Terms(sizes, fermions=checked_labels(fermions, sizes, "fermions", minimum=0))
        labels = checked_labels(charges, sizes, "charges", minimum=-(2**31))
        self._start(HamiltonianRecord(terms, least, labels, {}, {}, threshold is None))

    def _start(self, record: HamiltonianRecord) -> None:
        self._dims, self._charges = record.terms.dims, record.charges
        self._threshold, self._follows_scale = record.threshold, record.follows_scale
        self._threshold_rose, self._spin = False, record.spin
        self._frozen = record.terms
        self._added: list[SharedBlock | Factored] = []
        self.operators: dict[str, Hamiltonian] = {
            name: Hamiltonian._from_record(a) for name, a in record.operators.items()
        }
        self.info: dict[str, str | int | float] = dict(record.info)

    @property
    def dims(self) -> tuple[int, ...]:
        """The number of states of each fragment."""
        return self._dims

    @property
    def charges(self) -> tuple[tuple[int, ...], ...] | None:
        """The charge of each state of each fragment, if they were given."""
        return self._charges

    @property
    def fermions(self) -> tuple[tuple[int, ...], ...] | None:
        """The number of fermions in each state of each fragment, if they were given."""
        return self._frozen.fermions

    @property
    def spin(self) -> Spin | None:
        """For each fragment, the matrices (Sz, S+, S-) of its spin in its states, if they are set.

        They give excited states their multiplicities, and follow the states as `operators` do.
        """
        return self._spin

    @spin.setter
    def spin(self, matrices: Sequence[ArrayLike] | None) -> None:
        self._spin = checked_spin(matrices, self._dims, Stacks(Terms(self._dims)))

    def spin_squared(self) -> "Hamiltonian":
        """The square of the total spin, whose eigenvalues are S (S + 1)."""
        if (spin := self._spin) is None:
            raise ValueError("the Hamiltonian does not know the spin of its states; set h.spin")
        total = Hamiltonian(self._dims, charges=self._charges, fermions=self.fermions)
        for m, (z, up, down) in enumerate(spin):
            total.add((m,), z @ z + (up @ down + down @ up) / 2)
        with_spin = [m for m, matrices in enumerate(spin) if matrices.any()]
        twice = 2 * np.array(SCALAR_PRODUCT)
        pairs = itertools.combinations(with_spin, 2)
        total._extend(Factored(twice, (m, n), (spin[m], spin[n])) for m, n in pairs)
        return total

    @property
    def rank(self) -> int:
        """The most fragments that one term couples; 0 while there is no term."""
        return self._terms.rank

    @property
    def _terms(self) -> Terms:
        """The terms so far, as the record that every other layer reads."""
        if self._added:
            self._frozen, self._added = self._frozen.extended(self._added), []
        if self._threshold_rose:
            # Earlier blocks are cut again, so that the order of the additions does not matter.
            self._frozen = arithmetic.cut(self._frozen, self._threshold)
            self._threshold_rose = False
        return self._frozen

    def __repr__(self) -> str:
        terms = self._terms
        products = sum(term.core.size == 1 for term in terms.factored)
        others = len(terms.factored) - products
        return (
            f"<Hamiltonian: {len(self._dims)} fragments{' with fermions' * bool(self.fermions)},"
            f" rank {self.rank}, {len(terms.blocks)} blocks, {products} products"
            f"{f', {others} factored terms' * bool(others)}>"
        )

    def add(self, fragments: Sequence[int], block: ArrayLike) -> None:
        """Add block[i1..ik, j1..jk] = <i1..ik|H|j1..jk>, or that as a matrix, on `fragments`.

        With fermions, the elements are those of these fragments alone, in the order given.
        """
        self._add_block(np.array([self._fragments(fragments)], np.int64), block)

    def add_shared(self, tuples: Iterable[Sequence[int]], block: ArrayLike) -> None:
        """Add one block on each of many tuples of fragments, and store it once."""
        by_length = list(checks.fragment_tuples(tuples, len(self._dims)).values())
        if by_length:
            self._fragments(by_length[-1][0].tolist())
            blocks.require_equal_sizes(by_length, self._sizes)
            self._add_block(by_length[0], block)

    def add_product(self, coefficient: complex, factors: Mapping[int, ArrayLike]) -> None:
        """Add `coefficient` times the product of one-fragment matrices, {fragment: matrix}.

        With fermions, the operators multiply in the order written.
        """
        if not isinstance(factors, Mapping):
            raise TypeError("factors must map each fragment to its matrix, as in {0: a, 1: b}")
        fragments = self._fragments(tuple(factors))
        self._added.append(self._stacks.product(coefficient, fragments, factors.values()))

    def add_factored(self, core: ArrayLike, factors: Mapping[int, ArrayLike]) -> None:
        """Add the sum of core[p, q, ...] a[p] b[q] ..., for stacks of matrices {m1: a, m2: b}.

        The axes of `core` follow the order written, and with fermions so do the operators.
        """
        if not isinstance(factors, Mapping):
            raise TypeError("factors must map each fragment to its stack, as in {0: a, 1: b}")
        self._added += self._stacks.factored(
            core, self._fragments(tuple(factors)), factors.values()
        )

    def add_constant(self, constant: float) -> None:
        """Add a multiple of the unit operator."""
        total = self._frozen.constant + checks.real_valued(constant, "the constant")
        self._frozen = replace(self._frozen, constant=checks.real(total, "the constant"))

    def __add__(self, other: "Hamiltonian | float") -> "Hamiltonian":
        if isinstance(other, Hamiltonian):
            return self._combined(arithmetic.added(self._bare(), other._bare()), other)
        if not _is_number(other):
            return NotImplemented
        total = self._combined(self._bare(), self)
        total.add_constant(other)
        return total

    def __mul__(self, factor: float) -> "Hamiltonian":
        if not _is_number(factor):
            return NotImplemented
        record = arithmetic.scaled(self._bare(), checks.real_valued(factor, "the factor"))
        new = self._combined(record, self)
        new.info = arithmetic.with_scaled_errors(new.info, float(abs(factor)))
        return new

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Hamiltonian":
        return self * -1.0

    def __sub__(self, other: "Hamiltonian | float") -> "Hamiltonian":
        if isinstance(other, Hamiltonian):
            return self + -other
        return self + -other if _is_number(other) else NotImplemented

    def __rsub__(self, other: float) -> "Hamiltonian":
        return -self + other if _is_number(other) else NotImplemented

    def __truediv__(self, divisor: float) -> "Hamiltonian":
        if not _is_number(divisor):
            return NotImplemented
        return self * (1 / checks.real_valued(divisor, "the divisor"))

    @classmethod
    def from_lists(
        cls, monomers: Sequence[ArrayLike], dimers: Sequence[Sequence[ArrayLike | None]]
    ) -> "Hamiltonian":
        """From `monomers[m]` and `dimers[m1][m2]`, a matrix for m1 < m2 and otherwise None.

        None also stands for a missing coupling. Pairs that are given the same object share it.
        """
        dims = blocks.monomer_sizes(monomers)
        hamiltonian = cls(dims)
        for m, matrix in enumerate(monomers):
            hamiltonian.add((m,), matrix)
        for block, pairs in blocks.shared_dimers(dimers, dims):
            hamiltonian.add_shared(pairs, block)
        return hamiltonian

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file, atomically."""
        from xrcc._files import save_hamiltonian

        save_hamiltonian(self._record(), path, self._blocks_file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Hamiltonian":
        """Read a file that `save` wrote."""
        from xrcc._files import load_hamiltonian

        return Hamiltonian._from_record(load_hamiltonian(path))

    @property
    def _blocks_file(self) -> "HamiltonianFile | None":
        """The file that holds the blocks, while they have not been read."""
        return None

    @classmethod
    def _from_record(cls, record: HamiltonianRecord) -> Self:
        new = cls.__new__(cls)
        new._start(record)
        return new

    def _record(self, depth: int = 0) -> HamiltonianRecord:
        """All that a file holds, checked; blocks that are still in a file are left out."""
        if depth > MAX_DEPTH:
            raise ValueError("cannot save a Hamiltonian that is among its own operators")
        operators = {}
        for name, operator in self.operators.items():
            if not isinstance(name, str):
                raise TypeError(f"the name of an operator must be a string, not {name!r}")
            if checked_hamiltonian(operator, f"the operator {name!r}").dims != self._dims:
                raise ValueError(f"the operator {name!r} is not on the states of the Hamiltonian")
            operators[name] = operator._record(depth + 1)
        terms = self._frozen if self._blocks_file and not depth else self._terms
        return self._bare(terms)._replace(info=checked_info(self.info), operators=operators)

    def _bare(self, terms: Terms | None = None) -> HamiltonianRecord:
        """The record without notes and operators."""
        terms = terms or self._terms
        return HamiltonianRecord(
            terms, self._threshold, self._charges, {}, {}, self._follows_scale, self._spin
        )

    def _snapshot(self) -> "Hamiltonian":
        """A copy that later additions do not reach. It shares the immutable terms."""
        other = Hamiltonian._from_record(self._bare())
        other.operators, other.info = dict(self.operators), dict(self.info)
        return other

    def _combined(self, record: HamiltonianRecord, other: "Hamiltonian") -> "Hamiltonian":
        """A sum or a multiple, with the operators and notes on which both parts agree."""
        new = Hamiltonian._from_record(record)
        new.operators = arithmetic.agreed(self.operators, other.operators, _equal)
        new.info = arithmetic.agreed(self.info, other.info, lambda a, b: a == b)
        new.info.pop("mean_field_energy", None)
        return new

    def _extend(self, terms: Iterable[SharedBlock | Factored]) -> None:
        """Add terms that a builder has already put in their stored form."""
        self._added += terms

    def _stack(self, stack: Floats) -> Floats:
        """The stored form of a stack, for `_extend`."""
        return self._stacks.stored(stack)

    @cached_property
    def _stacks(self) -> Stacks:
        return Stacks(self._frozen)

    @cached_property
    def _sizes(self) -> Integers:
        return np.array(self._dims, np.int64)

    @cached_property
    def _parities(self) -> blocks.Parities | None:
        return None if self.fermions is None else grading.parity_kinds(self.fermions)

    def _add_block(self, rows: Integers, value: ArrayLike) -> None:
        first = tuple(rows[0].tolist())
        block = blocks.checked_block(value, tuple(self._dims[m] for m in first), first)
        threshold = self._threshold
        if self._follows_scale:
            threshold = arithmetic.default_threshold([block], threshold)
        self._added += blocks.ascending(rows, block.cut(threshold), self._parities)
        self._threshold_rose |= threshold > self._threshold > 0
        self._threshold = threshold

    def _fragments(self, fragments: Any) -> tuple[int, ...]:
        checked = checks.fragment_tuple(fragments, len(self._dims))
        if len(checked) > MAX_RANK:
            raise ValueError(f"a term on {len(checked)} fragments is past the limit of {MAX_RANK}")
        return checked


def checked_hamiltonian(value: Any, what: str = "the Hamiltonian") -> Hamiltonian:
    """`value` itself, if it is a Hamiltonian."""
    if not isinstance(value, Hamiltonian):
        raise TypeError(f"{what} must be an xrcc.Hamiltonian, not {type(value).__name__}")
    return value


def checked_charge(hamiltonian: Hamiltonian, charge: Any) -> int:
    """`charge`, relative to the reference, if the Hamiltonian can tell which states have it."""
    checked = checks.integer(charge, "the charge", minimum=-(2**31))
    if checked and hamiltonian.charges is None:
        raise ValueError("choosing a charge needs a Hamiltonian made with charges")
    return checked


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) or (isinstance(value, np.ndarray) and not value.ndim)


def _equal(first: Any, second: Any) -> bool:
    return arithmetic.equal(
        *(checked_hamiltonian(a, "an operator")._terms for a in (first, second))
    )
