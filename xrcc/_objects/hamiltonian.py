"""The excitonic Hamiltonian: blocks and products on tuples of fragments."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._data import grading
from xrcc._data.records import MAX_DEPTH, HamiltonianRecord, checked_info
from xrcc._data.terms import MAX_RANK, Block, Factored, SharedBlock, Terms, checked_dims

if TYPE_CHECKING:
    from xrcc._files import HamiltonianFile


class Hamiltonian:
    """An operator on a product of fragments. It is real, and need not be Hermitian.

    `dims` gives the number of states of each fragment; state 0 is its reference. Elements of
    blocks smaller than `threshold` are dropped. `charges[m][i]`, if given, is the charge of state
    i of fragment m; only the choice of a sector for excited states reads it.

    Arrays are copied when added. `operators` holds named operators on the same states, such as a
    dipole, and `info` holds notes as strings and numbers; both are saved with the Hamiltonian.
    """

    def __init__(
        self,
        dims: Iterable[int],
        *,
        threshold: float = 1e-16,
        charges: Sequence[Sequence[int]] | None = None,
        fermions: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self._dims = checked_dims(dims)
        self._threshold = checks.real(threshold, "the threshold")
        if self._threshold < 0:
            raise ValueError(f"the threshold must not be negative: {threshold}")
        self._charges = None if charges is None else _checked_charges(charges, self._dims)
        counts = None if fermions is None else _checked_charges(fermions, self._dims)
        self._frozen = Terms(self._dims, fermions=counts)
        self._added: list[SharedBlock | Factored] = []
        self._stacks: dict[tuple[int, bytes], Floats] = {}
        self.operators: dict[str, Hamiltonian] = {}
        self.info: dict[str, str | int | float] = {}

    @property
    def dims(self) -> tuple[int, ...]:
        """The number of states of each fragment."""
        return self._dims

    @property
    def charges(self) -> tuple[tuple[int, ...], ...] | None:
        """The charge of each state of each fragment, if they were given."""
        return self._charges

    @property
    def rank(self) -> int:
        """The most fragments that one term couples; 0 while there is no term."""
        return self._terms.rank

    @property
    def _terms(self) -> Terms:
        """The terms so far, as the record that every other layer reads."""
        if self._added:
            self._frozen, self._added = self._frozen.extended(self._added), []
        return self._frozen

    def __repr__(self) -> str:
        return (
            f"<Hamiltonian: {len(self._dims)} fragments, rank {self.rank},"
            f" {len(self._terms.blocks)} blocks, {len(self._terms.factored)} products>"
        )

    def add(self, fragments: Sequence[int], block: ArrayLike) -> None:
        """Add block[i1..ik, j1..jk] = <i1..ik|H|j1..jk>, or that as a matrix, on `fragments`."""
        self.add_shared([fragments], block)

    def add_shared(self, tuples: Iterable[Sequence[int]], block: ArrayLike) -> None:
        """Add one block on each of many tuples of fragments, and store it once."""
        if not isinstance(tuples, Iterable):
            raise TypeError(f"tuples must be a list of tuples of fragments, not {tuples!r}")
        checked = [self._fragments(fragments) for fragments in tuples]
        if not checked:
            return
        what = f"the block of fragments {checked[0]}"
        dims = tuple(self._dims[m] for m in checked[0])
        for fragments in checked:
            if tuple(self._dims[m] for m in fragments) != dims:
                raise ValueError(
                    f"fragments {checked[0]} and {fragments} cannot share a block:"
                    " their numbers of states differ"
                )
        array = checks.real_array(block, what)
        size = math.prod(dims)
        if array.shape not in (dims * 2, (size, size)):
            shapes = " or ".join(map(str, dict.fromkeys([dims * 2, (size, size)])))
            raise ValueError(f"{what} has shape {array.shape}; expected {shapes}")
        rows = np.array(checked, dtype=np.int64)
        sorting = np.argsort(rows, axis=1)
        added = []
        for axes in sorted(set(map(tuple, sorting.tolist()))):
            ascending = array.reshape(dims * 2).transpose(*axes, *(len(dims) + a for a in axes))
            members = rows[(sorting == axes).all(axis=1)][:, axes]
            added.append(SharedBlock(members, Block.from_array(ascending, self._threshold, what)))
        self._added += added

    def add_product(self, coefficient: float, factors: Mapping[int, ArrayLike]) -> None:
        """Add `coefficient` times the product of one-fragment matrices, {fragment: matrix}."""
        if not isinstance(factors, Mapping):
            raise TypeError("factors must map each fragment to its matrix, as in {0: a, 1: b}")
        coefficient = checks.real(coefficient, "the coefficient")
        fragments = self._fragments(list(factors))
        stacks = [self._matrix(m, factors[m])[None] for m in fragments]
        self._add_factored(np.full((1,) * len(stacks), coefficient), fragments, stacks)

    def add_factored(self, core: ArrayLike, factors: Mapping[int, ArrayLike]) -> None:
        """Add the sum of core[p, q, ...] a[p] b[q] ..., for stacks of matrices {m1: a, m2: b}."""
        stacks = [checks.real_array(stack, "a stack") for stack in factors.values()]
        self._add_factored(
            checks.real_array(core, "the core"), self._fragments(list(factors)), stacks
        )

    def add_constant(self, constant: float) -> None:
        """Add a multiple of the unit operator."""
        total = self._terms.constant + checks.real(constant, "the constant")
        self._frozen = replace(self._terms, constant=total)

    def _add_factored(self, core: Floats, fragments: tuple[int, ...], stacks: list[Floats]) -> None:
        if (fermions := self._frozen.fermions) is not None:
            for axis, m in enumerate(fragments):
                stacks[axis], source = grading.split_by_parity(stacks[axis], fermions[m])
                core = core.take(source, axis)
            odd = [grading.parities(a, fermions[m]) for m, a in zip(fragments, stacks, strict=True)]
            core = core * grading.sorting_signs(odd, fragments)
        order = sorted(range(len(fragments)), key=fragments.__getitem__)
        ascending = tuple(self._stack(stacks[n]) for n in order)
        self._added.append(
            Factored(core.transpose(order).copy(), tuple(sorted(fragments)), ascending)
        )

    def _stack(self, stack: Floats) -> Floats:
        """A read-only copy; equal stacks become one object, which lets terms share work."""
        content = stack.tobytes()
        return self._stacks.setdefault(
            (len(stack), content), np.frombuffer(content).reshape(stack.shape)
        )

    @classmethod
    def from_lists(
        cls, monomers: Sequence[ArrayLike], dimers: Sequence[Sequence[ArrayLike | None]]
    ) -> "Hamiltonian":
        """From monomers[m] and dimers[m1][m2], a matrix for m1 < m2 and otherwise None.

        None also stands for a missing coupling. Pairs that are given the same object share it.
        """
        matrices = [checks.real_array(a, f"monomers[{m}]") for m, a in enumerate(monomers)]
        for m, matrix in enumerate(matrices):
            if matrix.ndim != 2:
                raise ValueError(f"monomers[{m}] has shape {matrix.shape}; expected a matrix")
        hamiltonian = cls([len(matrix) for matrix in matrices])
        count = len(matrices)
        if not _has_length(dimers, count) or not all(_has_length(row, count) for row in dimers):
            raise ValueError(f"dimers must be {count} lists of {count} entries, one per fragment")
        for m, matrix in enumerate(matrices):
            hamiltonian.add((m,), matrix)
        shared: dict[tuple[int, int, int], tuple[ArrayLike, list[tuple[int, int]]]] = {}
        for m1, row in enumerate(dimers):
            for m2, block in enumerate(row):
                if block is None:
                    continue
                if m1 >= m2:
                    raise ValueError(f"dimers[{m1}][{m2}] must be None: give only m1 < m2")
                key = (id(block), len(matrices[m1]), len(matrices[m2]))
                shared.setdefault(key, (block, []))[1].append((m1, m2))
        for block, pairs in shared.values():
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
        terms = record.terms
        new = cls(terms.dims, threshold=record.threshold)
        new._frozen, new._charges, new.info = terms, record.charges, dict(record.info)
        new.operators = {name: Hamiltonian._from_record(a) for name, a in record.operators.items()}
        # So that a stack which is added later joins its equal.
        new._stacks = {(len(stack), stack.tobytes()): stack for stack in terms.stacks}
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
        info = checked_info(self.info)
        return HamiltonianRecord(terms, self._threshold, self._charges, info, operators)

    def _snapshot(self) -> "Hamiltonian":
        """A copy that later additions do not reach. It shares the immutable terms."""
        other = Hamiltonian(self._dims, threshold=self._threshold)
        other._frozen, other._charges = self._terms, self._charges
        other.operators, other.info = dict(self.operators), dict(self.info)
        return other

    def _extend(self, terms: Iterable[SharedBlock | Factored]) -> None:
        """Add terms that a builder has already put in their stored form."""
        self._added += terms

    def _fragments(self, fragments: Any) -> tuple[int, ...]:
        checked = checks.fragment_tuple(fragments, len(self._dims))
        if len(checked) > MAX_RANK:
            raise ValueError(f"a term on {len(checked)} fragments is past the limit of {MAX_RANK}")
        return checked

    def _matrix(self, m: int, matrix: ArrayLike) -> Floats:
        what = f"the matrix of fragment {m}"
        array = checks.finite(checks.real_array(matrix, what), what)
        if array.shape != (self._dims[m],) * 2:
            raise ValueError(f"{what} has shape {array.shape}; expected {(self._dims[m],) * 2}")
        return array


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


def _has_length(value: Any, length: int) -> bool:
    return isinstance(value, Sized) and len(value) == length


def _checked_charges(charges: Any, dims: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    if not _has_length(charges, len(dims)) or not all(map(_has_length, charges, dims)):
        raise ValueError("charges must give one integer for each state of each fragment")
    checked = tuple(
        tuple(checks.integer(charge, "a charge", minimum=-(2**31)) for charge in states)
        for states in charges
    )
    return checked
