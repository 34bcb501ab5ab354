"""Normal ordering: with tau_oo = 1 - f_oo, every term also acts on each subset of its fragments.

Here are only the sums over spectators. The signs and factors are in the generated coefficients.
Factored terms stay as they are, since their kernels order them after the transform by the singles.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.lookup import by_dims
from xrcc._data.signs import as_products
from xrcc._data.terms import Block, Factored, FactoredGroup, SharedBlock, Terms
from xrcc._engine.analysis import forms
from xrcc._engine.analysis.separable import separated
from xrcc._linalg.indexing import equal_rows, numbered_rows, starts
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Alone, Team
from xrcc.kernels._generator import Edited


@dataclass(frozen=True, eq=False)
class NormalOrdered:
    """An operator as `constant`, `blocks` by rank with no tuple twice, and `factored` terms.

    The elements of blocks multiply operator products. Each member of a `team` has the terms that
    touch its fragments. `ranks` are the highest of the blocks and of the factored terms on any.
    Its kernels are those of the `edited` equations, if a user has given some.
    """

    constant: float
    blocks: dict[int, list[SharedBlock]]
    factored: Terms
    ranks: tuple[int, int]
    team: Team
    edited: Edited | None = None

    @property
    def dims(self) -> tuple[int, ...]:
        return self.factored.dims

    @property
    def fermions(self) -> tuple[tuple[int, ...], ...] | None:
        return self.factored.fermions

    @cached_property
    def reference_energy(self) -> float:
        owned = Share.within(self.team).of(self.factored)
        parts = [math.fsum(group.cores.ravel().tolist()) for group in reduced(owned, 0)]
        return math.fsum([self.constant, *self.team.gather(math.fsum(parts))])

    @cached_property
    def operators_per_fragment(self) -> float:
        """In the stacks of the factored terms, on average; the same for all members of a team."""
        lengths = {
            (m, id(stack)): len(stack)
            for term in self.factored.factored
            for m, stack in zip(term.fragments, term.stacks, strict=True)
        }
        return max(self.team.gather(sum(lengths.values()) / len({m for m, _ in lengths} or {0})))

    def fock(self) -> Iterator[tuple[Integers, Floats]]:
        """Fragments with a matrix each; those of one fragment add up to its mean field."""
        for alike in by_dims(self.blocks.get(1, ())):
            yield alike.tuples[:, 0], np.array([b.dense() for b in alike.blocks])[alike.source]
        for fragments, stacks, cores in reduced(self.factored, 1):
            for members in equal_rows(stacks):
                distinct, number = np.unique(fragments[members, 0], return_inverse=True)
                weights = np.zeros((len(distinct), cores.shape[1]))
                np.add.at(weights, number, cores[members])
                stack = self.factored.stacks[stacks[members[0], 0]]
                yield distinct, np.tensordot(weights, stack, 1)

    @cached_property
    def gaps(self) -> Floats:
        """[fragment, excited state]: mean-field gaps; infinite past the last state."""
        dims = np.array(self.dims)
        gaps = np.zeros((len(dims), max(dims.max() - 1, 1)))
        for fragments, matrices in self.fock():
            levels = matrices.diagonal(axis1=1, axis2=2)
            gaps[fragments, : levels.shape[1] - 1] += levels[:, 1:] - levels[:, :1]
        gaps[~Share.within(self.team).owns(np.arange(len(dims))[:, None], len(dims))] = 0.0
        self.team.sum(gaps)
        gaps[np.arange(gaps.shape[1]) >= dims[:, None] - 1] = np.inf
        return gaps


def normal_order(
    terms: Terms, team: Team | None = None, edited: Edited | None = None
) -> NormalOrdered:
    """The terms in their cheaper forms. A member of a team needs only the blocks it touches."""
    team = team or Alone()
    share = Share.within(team)
    ranks = frozenset.intersection(*team.gather(forms.ranks_for_blocks(terms)))
    terms = share.touching(terms)
    made, factored = forms.multiplied_out(terms, ranks)
    whole, products = separated(as_products(terms.blocks, terms.fermions))
    factored = factored.extended(products) if products else factored
    constant, blocks = _over_spectators(whole + made, terms, share)
    constants, *highest = zip(
        *team.gather((constant, max(blocks, default=0), factored.rank)), strict=True
    )
    of_blocks, of_factors = map(max, highest)
    # Then one kernel does it all. The constant is counted already, and taking it off the diagonal
    # leaves the whole equations as they are, though not each of their terms.
    if of_factors and of_blocks == 1 and edited is None:
        singles = [
            Factored(np.ones(1), (m,), (stack,))
            for tuples, block in blocks.pop(1, ())
            for stack in [block.dense()[None] - block.values[0] * np.eye(block.dims[0])]
            for m in tuples[:, 0].tolist()
        ]
        factored, of_blocks = factored.extended(singles), 0
    if factored.constant:
        factored = replace(factored, constant=0.0)
    total = math.fsum([terms.constant, *constants])
    return NormalOrdered(total, blocks, factored, (of_blocks, of_factors), team, edited)


def reduced(terms: Terms, rank: int) -> Iterator[FactoredGroup]:
    """The factored terms on each subset of `rank` fragments, with the others in their reference."""
    for fragments, stacks, cores in terms.groups:
        means = []
        for numbers in stacks.T:
            distinct, back = np.unique(numbers, return_inverse=True)
            means.append(np.array([terms.stacks[n][:, 0, 0] for n in distinct])[back])
        for kept in itertools.combinations(range(len(means)), rank):
            others = [m for m in range(len(means)) if m not in kept]
            if all(means[m].any() for m in others):
                rest = cores
                for m in reversed(others):
                    rest = np.einsum("t...p,tp->t...", np.moveaxis(rest, m + 1, -1), means[m])
                yield FactoredGroup(fragments[:, kept], stacks[:, kept], rest)


def _over_spectators(
    blocks: list[SharedBlock], terms: Terms, share: Share
) -> tuple[float, dict[int, list[SharedBlock]]]:
    """This member's part of the constant, and the blocks of each rank; shared ones stay shared."""
    count, constants = len(terms.dims), []
    by_rank: dict[int, list[SharedBlock]] = defaultdict(list)
    fock: dict[int, Floats] = {}
    dims = np.array(terms.dims)
    place = np.zeros(count, np.int64)  # among the fragments of its size
    for members in equal_rows(dims[:, None]):
        place[members] = np.arange(len(members))
    for alike in by_dims(blocks):
        rank = len(alike.dims)
        owned = alike.source[share.owns(alike.tuples, count)] if share.members > 1 else alike.source
        uses = np.bincount(owned, minlength=len(alike.blocks))
        constants += (uses * alike.read(np.zeros(1, np.int64))[:, 0]).tolist()
        for a, states in enumerate(alike.dims):
            matrices, size = alike.read(_positions(alike.dims, (a,))), int((dims == states).sum())
            summed = summed_rows(place[alike.tuples[:, a]], matrices, size, alike.source)
            fock[states] = fock[states] + summed if states in fock else summed
        for kept in itertools.chain(
            *(itertools.combinations(range(rank), k) for k in range(2, rank))
        ):
            parts = alike.read(_positions(alike.dims, kept))
            tuples = np.split(alike.tuples[:, kept], starts(alike.counts)[1:])
            by_rank[len(kept)] += [
                SharedBlock(own, Block.from_array(part))
                for own, part in zip(tuples, parts, strict=True)
                if part.any()
            ]
    for shared in blocks:
        if len(shared.block.dims) > 1 and len(shared.block.values):
            by_rank[len(shared.block.dims)].append(shared)
    merged = {rank: _merged(entries) for rank, entries in by_rank.items() if entries}
    for states, matrices in fock.items():
        fragments, flat = np.flatnonzero(dims == states)[:, None], matrices.reshape(-1, states**2)
        kinds = np.unique(flat.view(f"V{8 * states**2}").ravel(), return_inverse=True)[1]
        merged.setdefault(1, []).extend(
            SharedBlock(fragments[members], Block((states,), None, flat[members[0]]))
            for members in equal_rows(kinds[:, None])
        )
    return math.fsum(constants), merged


def _positions(dims: tuple[int, ...], kept: tuple[int, ...]) -> Integers:
    """The flat positions in a block at which all other fragments are in their reference."""
    ranges = [np.arange(states if m in kept else 1) for m, states in enumerate(dims)] * 2
    flat = np.ravel_multi_index(np.ix_(*ranges), dims * 2)
    return np.reshape(flat, [dims[m] for m in kept] * 2)


def summed_rows(
    rows: Integers, arrays: Floats, count: int, source: Integers | None = None
) -> Floats:
    """total[rows[n]] += arrays[source[n]], for `count` rows; by default the source of n is n."""
    from scipy.sparse import coo_array

    source = np.arange(len(rows)) if source is None else source
    listed = coo_array((np.ones(len(rows)), (rows, source)), (count, len(arrays))).tocsr()
    flat = arrays.reshape(len(arrays), math.prod(arrays.shape[1:]))
    if len(rows) <= len(arrays):
        return (listed @ flat).reshape(count, *arrays.shape[1:])
    # Shared arrays are added many times, so it pays to skip the elements that are zero in all.
    total, used = np.zeros((count, flat.shape[1])), np.flatnonzero(flat.any(axis=0))
    total[:, used] = listed @ flat[:, used]
    return total.reshape(count, *arrays.shape[1:])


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
