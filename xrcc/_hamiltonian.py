"""The excitonic Hamiltonian: blocks and products on tuples of fragments."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrcc import _checks
from xrcc._blocks import Block, Product, SharedBlock
from xrcc._checks import Floats

MAX_RANK = 6
MAX_FRAGMENTS = 100_000
MAX_STATES = 10_000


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
    ) -> None:
        self._dims = _checked_dims(dims)
        self._threshold = _checks.real(threshold, "the threshold")
        if self._threshold < 0:
            raise ValueError(f"the threshold must not be negative: {threshold}")
        self._charges = None if charges is None else _checked_charges(charges, self._dims)
        self._blocks: list[SharedBlock] = []
        self._products: list[Product] = []
        self._matrices: dict[bytes, Floats] = {}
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
        ranks = [shared.tuples.shape[1] for shared in self._blocks]
        return max(ranks + [len(product.fragments) for product in self._products], default=0)

    def __repr__(self) -> str:
        return (
            f"<Hamiltonian: {len(self._dims)} fragments, rank {self.rank},"
            f" {len(self._blocks)} blocks, {len(self._products)} products>"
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
        array = _checks.real_array(block, what)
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
        self._blocks += added

    def add_product(self, coefficient: float, factors: Mapping[int, ArrayLike]) -> None:
        """Add `coefficient` times the product of one-fragment matrices, {fragment: matrix}."""
        if not isinstance(factors, Mapping):
            raise TypeError("factors must map each fragment to its matrix, as in {0: a, 1: b}")
        coefficient = _checks.real(coefficient, "the coefficient")
        fragments = tuple(sorted(self._fragments(list(factors))))
        matrices = tuple(self._matrix(m, factors[m]) for m in fragments)
        self._products.append(Product(coefficient, fragments, matrices))

    @classmethod
    def from_lists(
        cls, monomers: Sequence[ArrayLike], dimers: Sequence[Sequence[ArrayLike | None]]
    ) -> "Hamiltonian":
        """From monomers[m] and dimers[m1][m2], a matrix for m1 < m2 and otherwise None.

        None also stands for a missing coupling. Pairs that are given the same object share it.
        """
        matrices = [_checks.real_array(a, f"monomers[{m}]") for m, a in enumerate(monomers)]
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

        save_hamiltonian(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Hamiltonian":
        """Read a file that `save` wrote."""
        from xrcc._files import load_hamiltonian

        return load_hamiltonian(path)

    def _snapshot(self) -> "Hamiltonian":
        """A copy that later additions do not reach. It shares the immutable terms."""
        other = Hamiltonian(self._dims, threshold=self._threshold)
        other._charges = self._charges
        other._blocks, other._products = list(self._blocks), list(self._products)
        other.operators, other.info = dict(self.operators), dict(self.info)
        return other

    def _fragments(self, fragments: Any) -> tuple[int, ...]:
        checked = _checks.fragment_tuple(fragments, len(self._dims))
        if len(checked) > MAX_RANK:
            raise ValueError(f"a term on {len(checked)} fragments is past the limit of {MAX_RANK}")
        return checked

    def _matrix(self, m: int, matrix: ArrayLike) -> Floats:
        """A checked copy; equal matrices become one object, which lets products merge."""
        what = f"the matrix of fragment {m}"
        array = _checks.finite(_checks.real_array(matrix, what), what)
        if array.shape != (self._dims[m],) * 2:
            raise ValueError(f"{what} has shape {array.shape}; expected {(self._dims[m],) * 2}")
        content = array.tobytes()
        return self._matrices.setdefault(content, np.frombuffer(content).reshape(array.shape))


def checked_hamiltonian(value: Any, what: str = "the Hamiltonian") -> Hamiltonian:
    """`value` itself, if it is a Hamiltonian."""
    if not isinstance(value, Hamiltonian):
        raise TypeError(f"{what} must be an xrcc.Hamiltonian, not {type(value).__name__}")
    return value


def checked_charge(hamiltonian: Hamiltonian, charge: Any) -> int:
    """`charge`, relative to the reference, if the Hamiltonian can tell which states have it."""
    checked = _checks.integer(charge, "the charge", minimum=-(2**31))
    if checked and hamiltonian.charges is None:
        raise ValueError("choosing a charge needs a Hamiltonian made with charges")
    return checked


def _has_length(value: Any, length: int) -> bool:
    return isinstance(value, Sized) and len(value) == length


def _checked_dims(dims: Any) -> tuple[int, ...]:
    if not isinstance(dims, Iterable) or isinstance(dims, Set | Mapping):
        raise TypeError(f"dims must list the number of states of each fragment, not {dims!r}")
    checked: list[int] = []
    for states in dims:
        checked.append(_checks.integer(states, "the number of states of a fragment", minimum=1))
        if checked[-1] > MAX_STATES:
            raise ValueError(f"a fragment of {states} states is past the limit of {MAX_STATES}")
        if len(checked) > MAX_FRAGMENTS:
            raise ValueError(f"the number of fragments is past the limit of {MAX_FRAGMENTS}")
    if not checked:
        raise ValueError("a Hamiltonian needs at least one fragment")
    return tuple(checked)


def _checked_charges(charges: Any, dims: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    if not _has_length(charges, len(dims)) or not all(map(_has_length, charges, dims)):
        raise ValueError("charges must give one integer for each state of each fragment")
    checked = tuple(
        tuple(_checks.integer(charge, "a charge", minimum=-(2**31)) for charge in states)
        for states in charges
    )
    return checked
