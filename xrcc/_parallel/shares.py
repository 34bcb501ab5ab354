"""Divides the terms of a Hamiltonian among the members of a team."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xrcc._base.checks import Integers
from xrcc._data.terms import Factored, SharedBlock, Terms


@dataclass(frozen=True)
class Share:
    """Part `member` of `members`. The terms of each rank are lined up and cut into equal parts."""

    member: int = 0
    members: int = 1

    def of(self, hamiltonian: Terms) -> Terms:
        """This part of a Hamiltonian that is in memory."""
        if self.members == 1:
            return hamiltonian
        blocks = hamiltonian.blocks
        sizes = [(len(block.dims), len(tuples), block.values.size) for tuples, block in blocks]
        starts, ends = self.rows(*np.array(sizes, np.int64).reshape(-1, 3).T)
        mine = [
            SharedBlock(tuples[start:end], block)
            for (tuples, block), start, end in zip(blocks, starts, ends, strict=True)
            if start < end
        ]
        factored = self.factored(hamiltonian.factored)
        return replace(
            hamiltonian,
            blocks=tuple(mine),
            factored=tuple(factored),
            constant=0.0 if self.member else hamiltonian.constant,
        )

    def rows(self, ranks: Integers, tuples: Integers, values: Integers) -> Integers:
        """[start or end, block]: this part of the tuples of blocks with these counts."""
        rows = np.zeros((2, len(ranks)), np.int64)
        for rank in np.unique(ranks):
            counts, sizes = tuples[ranks == rank], values[ranks == rank]
            # Time goes with the number of tuples, and memory with that of the values. Costs are
            # integers, so that neighbours agree on their common cut.
            cost = 8 + 8 * sizes // (1 + sizes.sum() // len(sizes))
            ends = np.cumsum(cost * counts)
            for side in (0, 1):
                cut = int(ends[-1]) * (self.member + side) // self.members
                rows[side, ranks == rank] = np.clip(counts - (ends - cut) // cost, 0, counts)
        return rows

    def factored(self, products: Sequence[Factored]) -> list[Factored]:
        """This part of the products. Those on one tuple stay together, since they are merged."""
        tuples = sorted({product.fragments for product in products})
        ones = np.ones(len(tuples), np.int64)
        starts, ends = self.rows(np.array([len(fragments) for fragments in tuples]), ones, ones)
        mine = {tuples[n] for n in np.flatnonzero(starts < ends)}
        return [product for product in products if product.fragments in mine]
