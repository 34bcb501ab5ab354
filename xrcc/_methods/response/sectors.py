"""Splits the excitations into the sectors that the Jacobian does not mix.

Amplitudes need only the keys that H reaches from the reference. Lambda and excited states need
whole sectors.
"""

import math
from collections.abc import Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.patterns import Pattern
from xrcc._data.space import Space, excited_states
from xrcc._engine.normal import Couplings, NormalOrdered
from xrcc._linalg.indexing import numbered_rows
from xrcc._methods.response.lattice import Lattice

# Each space costs the set-up of a kernel, so past these limits sectors share one.
_MOST_QUANTITIES = 8
_MOST_SPACES = 128


class Sectors:
    """Numbers the sector of every key; the reference's is 0."""

    def __init__(self, operator: NormalOrdered, amplitudes: Space) -> None:
        self._dims, self._base = operator.dims, excited_states(operator.dims)
        self._orders = tuple(amplitudes.patterns)
        lattice = Lattice(self._base + 1)
        for _, couplings in sorted(operator.couplings.items()):
            for bras, kets in _transitions(couplings):
                lattice.allow(bras, kets)
        for pattern in amplitudes.patterns.values():  # a guess may have broken a symmetry of H
            lattice.allow(
                pattern.states.astype(np.int64) + 1, np.zeros((1, len(pattern)), np.int64)
            )
        lattice.coarsen(_MOST_QUANTITIES)

        highest = max((k for k in self._orders if k <= len(self._dims)), default=0)
        require_memory(48 * self._base**highest, "this calculation", at_least=True)
        labels, numbers = lattice.labels[:1], np.zeros(1, np.int64)
        self._numbers: dict[int, Integers] = {}
        known = {labels[0].tobytes(): 0}
        for order in range(1, highest + 1):
            sums = lattice.reduced(labels[:, None] + lattice.labels[1:])
            sums = sums.reshape(len(labels) * self._base, -1)
            lowest = sums.min(axis=0)
            labels, table = numbered_rows(sums - lowest)
            labels += lowest
            numbers = table.reshape(-1, self._base)[numbers].reshape(-1)
            names = np.array([known.setdefault(row.tobytes(), len(known)) for row in labels])
            if order in self._orders:
                self._numbers[order] = names[numbers]
        self._count = len(known)

    def ground(self) -> Space:
        """The sector of the reference."""
        return self._space(np.zeros(1, np.int64))

    def ascending(self, gaps: Floats) -> Iterator[Space]:
        """Spaces that hold every excitation once; those first in which gaps[state] add up least."""
        lowest, sums = np.full(self._count, np.inf), np.zeros(1)
        for order in range(1, max(self._numbers, default=0) + 1):
            sums = np.add.outer(sums, gaps).reshape(-1)
            if order in self._numbers:
                np.minimum.at(lowest, self._numbers[order], sums)
        present = np.argsort(lowest, kind="stable")[: np.isfinite(lowest).sum()]
        if len(present):
            yield from map(self._space, np.array_split(present, min(len(present), _MOST_SPACES)))

    def _space(self, sectors: Integers) -> Space:
        patterns = {k: Pattern.empty(self._base, k) for k in self._orders}
        for k, numbers in self._numbers.items():
            patterns[k] = Pattern(self._base, k, np.flatnonzero(np.isin(numbers, sectors)))
        return Space(self._dims, patterns)


def _transitions(couplings: Couplings) -> Iterator[tuple[Integers, Integers]]:
    """Pairs of bras and kets, [fragment, n], that add up to all those of the terms."""
    masks: dict[tuple[int, ...], np.ndarray] = {}
    for _, block in couplings.blocks:
        if block.dims not in masks:
            masks[block.dims] = np.zeros(math.prod(block.dims) ** 2, bool)
        present = block.values != 0 if block.positions is None else block.positions
        masks[block.dims][present] = True
    for dims, mask in masks.items():
        states = np.array(np.unravel_index(np.flatnonzero(mask), dims * 2))
        yield states[: len(dims)], states[len(dims) :]

    # An element of a product is its first one, with other elements put in factor by factor.
    first: dict[int, tuple[int, int]] = {}
    for key, matrix in {id(a): a for p in couplings.products for a in p.matrices}.items():
        bras, kets = np.nonzero(matrix)
        if len(bras):
            first[key] = int(bras[0]), int(kets[0])
            yield np.array([bras, 0 * kets + kets[0]]), np.array([kets, 0 * bras + bras[0]])
    corners = {tuple(first.get(id(a), (0, 0)) for a in p.matrices) for p in couplings.products}
    if corners:
        bras, kets = np.array(sorted(corners)).T
        yield bras, kets
