"""What H alone says: the second-order energy of tuples, and how strongly fragments are linked."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.lookup import by_dims
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered, reduced, summed_rows
from xrcc._linalg.indexing import numbered_rows, runs, starts
from xrcc._parallel.shares import Share

# So many of a fragment's strongest couplings are links, whichever elements they have.
_STRONGEST = 6
# A link counts as this much stronger than its elements, since many paths may lead to one tuple.
_BOLDNESS = 2.0
_PIECE = 2**20  # elements at a time


class _Sizes(NamedTuple):
    """For tuples of H: the second-order energy, and two sizes of the term over the gaps.

    `acting` counts only elements that excite or de-excite every fragment, and `whole` counts all.
    """

    tuples: Integers
    energy: Floats
    acting: Floats
    whole: Floats


class Links(NamedTuple):
    """Fragment m has the partners `partner[first[m] : first[m + 1]]`, by falling `strength`."""

    first: Integers
    partner: Integers
    strength: Floats

    def above(self, fragments: Integers, least: Floats) -> tuple[Integers, Integers]:
        """The links of each fragment that reach its `least`: its position, and the link."""
        low, high = self.first[fragments], self.first[fragments + 1]
        while len(unsure := np.flatnonzero(low < high)):
            middle = (low[unsure] + high[unsure]) // 2
            reaches = self.strength[middle] >= least[unsure]
            low[unsure[reaches]], high[unsure[~reaches]] = middle[reaches] + 1, middle[~reaches]
        position, offset = runs(low - self.first[fragments])
        return position, self.first[fragments][position] + offset


class Coupled:
    """`energies[k]` has the second-order energy of each of H's `tuples` of length k."""

    def __init__(self, operator: NormalOrdered, orders: tuple[int, ...], floor: float) -> None:
        gaps, count = np.maximum(abs(operator.gaps), floor), len(operator.dims)
        self._operator, found = operator, defaultdict(list)
        for sizes in self._of_all([*_of_blocks(operator, gaps), *_of_factors(operator, gaps)]):
            found[sizes[0].shape[1]].append(sizes)
        by_rank = {k: _Sizes(*map(np.concatenate, zip(*x, strict=True))) for k, x in found.items()}
        listed = {k: sizes.tuples for k, sizes in by_rank.items() if k in orders}
        self.tuples = Tuples(count, orders, listed)
        self.energies: dict[int, Any] = {
            k: np.bincount(self.tuples.find(rows), by_rank[k].energy, self.tuples.count(k))
            for k, rows in listed.items()
        }
        self._by_rank, self._count = by_rank, count

    def through_singles(self, singles: Floats) -> dict[int, Floats]:
        """What each of the `tuples` adds to `energies`, given t1[fragment, excited state].

        Lambda holds a product of singles on any tuple, so this is of first order in its coupling.
        """
        energies = {k: np.zeros(len(own)) for k, own in self.energies.items()}
        own = list(_with_singles(self._operator, singles)) if singles.any() else []
        for tuples, values in self._of_all(own):
            if tuples.shape[1] in energies and values.any():
                np.add.at(energies[tuples.shape[1]], self.tuples.find(tuples), values)
        return energies

    def _of_all(self, own: list[Any]) -> Iterator[Any]:
        """From each member's records, which start with their tuples: each term of H once."""
        share, count = Share.within(self._operator.team), len(self._operator.dims)
        if share.members > 1:
            own = [[a[share.owns(record[0], count)] for a in record] for record in own]
        return itertools.chain(*self._operator.team.gather(own))

    def links(self, weakest: float) -> Links:
        """The pairs within the terms of H, but for those under the `weakest` strength."""
        rows = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
        for rank, (tuples, _, acting, whole) in self._by_rank.items():
            chosen = np.flatnonzero(np.maximum(_BOLDNESS * acting, whole) >= weakest)
            for a, b in itertools.permutations(range(rank), 2):
                rows.append(
                    (
                        tuples[chosen, a] * self._count + tuples[chosen, b],
                        acting[chosen],
                        whole[chosen],
                    )
                )
        keys, *sizes = map(np.concatenate, zip(*rows, strict=True))
        keys, number = np.unique(keys, return_inverse=True)
        acting, whole = (np.sqrt(np.bincount(number, size**2, len(keys))) for size in sizes)
        fragment, partner = np.divmod(keys, self._count)
        counts = np.bincount(fragment, minlength=self._count)
        order = np.argsort(fragment + 0.5 / (1 + whole), kind="stable")
        acting *= _BOLDNESS
        strongest = order[runs(counts)[1] < _STRONGEST]
        acting[strongest] = np.maximum(acting[strongest], whole[strongest])
        order = np.argsort(fragment + 0.5 / (1 + acting), kind="stable")
        return Links(
            np.append(starts(counts), len(keys)), partner[order], np.minimum(acting[order], 1)
        )


def _with_singles(operator: NormalOrdered, singles: Floats) -> Iterator[tuple[Integers, Floats]]:
    """Tuples of H, each with the sum of <u v ...|H|0> t1[u] t1[v] ..."""
    active = np.flatnonzero(singles.any(axis=0))
    for rank, blocks in operator.blocks.items():
        for alike in by_dims(blocks if rank > 1 else ()):
            states = [active[active < d - 1] for d in alike.dims]
            flat = np.ravel_multi_index(np.ix_(*(u + 1 for u in states)), alike.dims)
            up, count = alike.read(np.multiply(flat, math.prod(alike.dims))), len(alike.tuples)
            for rows in np.array_split(np.arange(count), 1 + count * up[0].size // _PIECE):
                tuples, values = alike.tuples[rows], up[alike.source[rows]]
                for m, u in zip(tuples.T, states, strict=True):
                    values = np.einsum("tu...,tu->t...", values, singles[m[:, None], u])
                yield tuples, values
    stacks = operator.factored.stacks
    for rank in range(2, operator.factored.rank + 1):
        for fragments, numbers, cores in reduced(operator.factored, rank):
            for own, position in zip(fragments.T, numbers.T, strict=True):
                sites, site = numbered_rows(np.column_stack([own, position]))
                ups = ((stacks[n][:, 1:, 0], singles[m]) for m, n in sites.tolist())
                means = np.array([up @ t[: up.shape[1]] for up, t in ups])
                cores = np.einsum("tp...,tp->t...", cores, means[site])
            yield fragments, cores


def _of_blocks(operator: NormalOrdered, gaps: Floats) -> Iterator[_Sizes]:
    least, (group, typical) = gaps.min(axis=1), _similar(gaps)
    for rank, blocks in operator.blocks.items():
        for alike in by_dims(blocks if rank > 1 else ()):
            if 1 in alike.dims:  # no gap and no amplitude; the rest is in a block of lower rank
                continue
            size = math.prod(alike.dims)
            states = np.indices([d - 1 for d in alike.dims]).reshape(rank, -1)
            flat = np.asarray(np.ravel_multi_index(tuple(states + 1), alike.dims))
            up, down = alike.read(flat * size), alike.read(flat)
            # Found once for each block and groups of fragments, and scaled by the lowest gaps.
            cases, case = numbered_rows(np.column_stack([alike.source, group[alike.tuples]]))
            energy, products = np.empty(len(cases)), up * down
            for rows in np.array_split(np.arange(len(cases)), 1 + len(cases) * len(flat) // _PIECE):
                own = typical[cases[rows, 1:]]
                sums = sum(own[:, a, states[a]] for a in range(rank))
                energy[rows] = -(products[cases[rows, 0]] / sums).sum(axis=1)
                energy[rows] *= own.min(axis=2).sum(axis=1)
            acting = np.linalg.norm(up, axis=1) + np.linalg.norm(down, axis=1)
            if rank == 2:  # the hop of an excitation, either way
                bra, ket = (states[0] + 1) * alike.dims[1], states[1] + 1
                acting += np.linalg.norm(
                    alike.read(np.append(bra * size + ket, ket * size + bra)), axis=1
                )
            whole = np.array([np.ptp(np.append(block.values, 0.0)) for block in alike.blocks])
            sizes = energy[case], acting[alike.source] / 2, whole[alike.source] / 2
            yield _Sizes(alike.tuples, *(sizes / least[alike.tuples].sum(axis=1)))


def _similar(gaps: Floats) -> tuple[Integers, Floats]:
    """Groups of fragments whose gaps agree to about 5%, and the mean gaps of each group."""
    present = np.isfinite(gaps)
    levels = np.log(np.where(present, gaps / gaps[present].min(initial=1e300), 0.5))
    group = numbered_rows(np.rint(20 * (levels - levels.min())).astype(np.int64))[1]
    counts = np.bincount(group)
    return group, summed_rows(group, gaps, len(counts)) / counts[:, None]


def _of_factors(operator: NormalOrdered, gaps: Floats) -> Iterator[_Sizes]:
    """As if the operators of a stack were orthogonal, and each excited its mean gap."""
    stacks = operator.factored.stacks
    for rank in range(2, operator.factored.rank + 1):
        for fragments, numbers, cores in reduced(operator.factored, rank):
            # [term, (the mean of bra and ket, the larger of them, the whole), operators ...]
            squares, gap = np.stack([cores**2] * 3, axis=1), np.zeros(len(cores))
            for own, position in zip(fragments.T[::-1], numbers.T[::-1], strict=True):
                distinct, back = np.unique(position, return_inverse=True)
                sizes, weights = (
                    np.zeros((len(distinct), 3, squares.shape[-1])),
                    np.zeros((len(distinct), gaps.shape[1])),
                )
                for n, stack in enumerate(stacks[k] for k in distinct):
                    up, down = stack[:, 1:, 0] ** 2, stack[:, 0, 1:] ** 2
                    both = (up + down).sum(axis=1) / 2
                    either = np.maximum(up.sum(axis=1), down.sum(axis=1))
                    sizes[n] = both, either, (stack**2).sum(axis=(1, 2)) / stack.shape[1]
                    weights[n, : up.shape[1]] = (up + down).sum(axis=0) / (2 * both.sum() or 1)
                squares = np.einsum("tk...p,tkp->tk...", squares, sizes[back])
                known = np.where(np.isfinite(gaps[own]), gaps[own], 0.0)
                gap += np.maximum((weights[back] * known).sum(axis=1), gaps[own].min(axis=1))
            yield _Sizes(fragments, -squares[:, 0] / gap, *(np.sqrt(squares[:, 1:].T) / gap))
