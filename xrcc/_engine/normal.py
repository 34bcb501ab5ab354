"""Normal ordering: with tau_oo = 1 - f_oo, every term also acts on each subset of its fragments.

Here are only the sums over spectators. The signs and factors are in the generated coefficients.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.space import excited_states
from xrcc._data.terms import Block, Product, SharedBlock, Terms
from xrcc._linalg.indexing import find, numbered_rows, starts


@dataclass
class Couplings:
    """The terms of one rank. No tuple has two blocks."""

    blocks: list[SharedBlock] = field(default_factory=list)
    products: list[Product] = field(default_factory=list)


@dataclass
class NormalOrdered:
    """`fock[m]` is the one-fragment part, padded to the largest fragment."""

    dims: tuple[int, ...]
    constant: float
    fock: Floats
    couplings: dict[int, Couplings]

    def gaps(self) -> Floats:
        """[fragment, excited state]: mean-field excitation energies; infinite for padding."""
        levels = self.fock.diagonal(axis1=1, axis2=2)
        gaps = np.full((len(self.dims), excited_states(self.dims)), np.inf)
        gaps[:, : max(self.dims) - 1] = levels[:, 1:] - levels[:, :1]
        gaps[np.arange(gaps.shape[1]) >= np.array(self.dims)[:, None] - 1] = np.inf
        return gaps


def normal_order(hamiltonian: Terms) -> NormalOrdered:
    """The terms of each rank with their spectators summed; shared blocks stay shared."""
    dims = hamiltonian.dims
    largest = max(dims)
    require_memory(
        16 * len(dims) * largest**2, "padding each fragment to the largest", at_least=True
    )
    fock = np.zeros((len(dims), largest, largest))
    if hamiltonian.fermions is not None:
        raise NotImplementedError("the kernels do not apply fermionic signs yet")
    constants = [hamiltonian.constant]
    blocks: dict[int, list[SharedBlock]] = defaultdict(list)
    singles: dict[int, list[tuple[Integers, Floats]]] = defaultdict(list)
    for tuples, block in hamiltonian.blocks:
        constants.append(len(tuples) * _reduced(block, ()).item())
        for kept in _subsets(len(block.dims)):
            if len(kept) == 1:
                singles[block.dims[kept[0]]].append((tuples[:, kept[0]], _reduced(block, kept)))
            elif len(kept) == len(block.dims):
                blocks[len(kept)].append(SharedBlock(tuples, block))
            elif (part := _reduced(block, kept)).any():
                blocks[len(kept)].append(SharedBlock(tuples[:, kept], Block.from_array(part)))
    for states, parts in singles.items():
        fock[:, :states, :states] += _on_fragments(parts, len(dims))
    couplings: dict[int, Couplings] = defaultdict(Couplings)
    for product in _reduced_products(hamiltonian.products):
        if not product.fragments:
            constants.append(product.coefficient)
        elif len(product.fragments) == 1:
            (m,), (matrix,) = product.fragments, product.matrices
            fock[m, : dims[m], : dims[m]] += product.coefficient * matrix
        else:
            couplings[len(product.fragments)].products.append(product)
    for rank, entries in blocks.items():
        couplings[rank].blocks = _merged(entries)
    couplings[1].blocks = [
        SharedBlock(np.array([[m]]), Block((largest,), None, matrix.reshape(-1)))
        for m, matrix in enumerate(fock)
    ]
    return NormalOrdered(dims, math.fsum(constants), fock, dict(couplings))


def _subsets(rank: int, smallest: int = 1) -> Iterator[tuple[int, ...]]:
    for size in range(smallest, rank + 1):
        yield from itertools.combinations(range(rank), size)


@lru_cache(maxsize=256)
def _positions(dims: tuple[int, ...], kept: tuple[int, ...]) -> Integers:
    ranges = [np.arange(states if m in kept else 1) for m, states in enumerate(dims)] * 2
    flat = np.ravel_multi_index(np.ix_(*ranges), dims * 2)
    return np.reshape(flat, [dims[m] for m in kept] * 2)


def _reduced(block: Block, kept: tuple[int, ...]) -> Floats:
    """The block with all other fragments in their reference."""
    wanted = _positions(block.dims, kept)
    if block.positions is None:
        return block.values[wanted]
    if not len(block.values):
        return np.zeros(wanted.shape)
    where = find(block.positions, wanted)
    return np.where(where >= 0, block.values[where], 0.0)


def _on_fragments(parts: list[tuple[Integers, Floats]], count: int) -> Floats:
    """The sum for each fragment of the matrices that list it, as often as they do."""
    from scipy.sparse import csr_array

    fragments, matrices = zip(*parts, strict=True)
    source = np.repeat(np.arange(len(parts)), list(map(len, fragments)))
    listed = csr_array(
        (np.ones(len(source)), (np.concatenate(fragments), source)), (count, len(parts))
    )
    return (listed @ np.reshape(matrices, (len(parts), -1))).reshape(count, *matrices[0].shape)


def _reduced_products(products: Sequence[Product]) -> list[Product]:
    """Each product on each subset; those with the same matrices on the same fragments merge."""
    merged: dict[tuple[object, ...], Product] = {}
    for coefficient, fragments, matrices in products:
        references = [float(matrix[0, 0]) for matrix in matrices]
        for kept in _subsets(len(fragments), smallest=0):
            weight = coefficient * math.prod(x for m, x in enumerate(references) if m not in kept)
            part = Product(
                weight, tuple(fragments[m] for m in kept), tuple(matrices[m] for m in kept)
            )
            key = (part.fragments, *map(id, part.matrices))
            if key in merged:
                part = part._replace(coefficient=weight + merged[key].coefficient)
            merged[key] = part
    return [product for product in merged.values() if product.coefficient]


def _merged(entries: list[SharedBlock]) -> list[SharedBlock]:
    """One block for each tuple; tuples with the same summands share their sum."""
    tuples, number = numbered_rows(np.concatenate([entry.tuples for entry in entries]))
    if len(tuples) == len(number):
        return entries
    sources = np.repeat(np.arange(len(entries)), [len(entry.tuples) for entry in entries])
    counts = np.bincount(number)
    summands = np.split(sources[np.argsort(number, kind="stable")], starts(counts)[1:])
    members: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for row, signature in enumerate(summands):
        members[tuple(signature.tolist())].append(row)
    return [
        SharedBlock(tuples[rows], _sum([entries[n].block for n in signature]))
        for signature, rows in members.items()
    ]


def _sum(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    total = np.zeros(math.prod(blocks[0].dims) ** 2)
    for block in blocks:
        total[slice(None) if block.positions is None else block.positions] += block.values
    return Block.from_array(total.reshape(blocks[0].dims * 2), what="a sum of blocks")
