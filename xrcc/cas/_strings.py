"""Strings of field operators on one fragment, as matrices between its states.

Spin orbitals count the alpha ones first. Every string has its creation operators on the left, so
its element <i|p+ s q|j> is the overlap of p|i> with s q|j>.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pyscf.fci import direct_spin1

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import REMOVE, Sector, changed, field, step_of
from xrcc.models._active_space.multiplets import rows

_SPINS = (0, 1)


class Strings:
    """Those of n orbitals, between states [state, alpha string, beta string] listed by sector."""

    def __init__(self, n: int, vectors: list[tuple[Sector, Floats]]) -> None:
        self.n, self.vectors = n, dict(vectors)
        ends = list(itertools.accumulate(len(states) for _, states in vectors))
        self.places = dict(zip(self.vectors, map(slice, [0, *ends], ends), strict=False))
        self.dim = ends[-1]

    @cached_property
    def one_field(self) -> Floats:
        """q for each spin orbital, and then q+."""
        removed = np.concatenate([self._string((), (spin,)) for spin in _SPINS])
        return np.concatenate([removed, removed.mT])

    @cached_property
    def two_fields(self) -> Floats:
        """p+ q for all spin orbitals; then s q for s < q; then their adjoints q+ s+."""
        moved = self._by_spins([[self._string((a,), (b,)) for b in _SPINS] for a in _SPINS])
        pairs = self._by_spins([[self._string((), (a, b)) for b in _SPINS] for a in _SPINS])
        pairs = pairs[np.triu_indices(2 * self.n, 1)]
        return np.concatenate([moved.reshape(-1, self.dim, self.dim), pairs, pairs.mT])

    def three_fields(self, spin: int) -> Floats:
        """r+ s q as [r s q, bra, ket], for q of this spin and summed over the spin of r and s."""
        stack = self._string((0,), (0, spin)) + self._string((1,), (1, spin))
        return stack.reshape(-1, self.dim, self.dim)

    def spelled(self, created: int, removed: int) -> tuple[Integers, Floats]:
        """Where each string of one or two fields stands in its stack, and its factor there."""
        size = 2 * self.n
        if created + removed == 1:
            return np.arange(size) + size * created, np.ones(size)
        if created == removed:
            return np.arange(size**2), np.ones(size**2)
        pairs, (s, q) = size * (size - 1) // 2, np.indices((size, size))
        places = np.zeros((size, size), np.int64)
        places[s < q] = size**2 + pairs * bool(created) + np.arange(pairs)
        return (places + places.T).ravel(), np.sign(s - q if created else q - s).ravel()

    def own_densities(self, density: Floats) -> tuple[Floats, Floats]:
        """<p+ q> of each spin, and PySCF's dm2, from <|i><j|> of the fragment's states."""
        one, two = np.zeros((2, self.n, self.n)), np.zeros((self.n,) * 4)
        for sector, vectors in self.vectors.items():
            kets = np.tensordot(density[self.places[sector], self.places[sector]], vectors, 1)
            for bra, ket in zip(vectors, kets, strict=True):
                by_spin, pairs = direct_spin1.trans_rdm12s(bra, ket, self.n, sector)
                one += np.array(by_spin).mT
                two += sum(pairs)
        return one, two

    def _by_spins(self, blocks: list[list[Floats]]) -> Floats:
        return np.concatenate([np.concatenate(row, axis=1) for row in blocks])

    def _string(self, created: tuple[int, ...], removed: tuple[int, ...]) -> Floats:
        """[p, ..., bra, ket]: at most one creation operator, then removals, of these spins."""
        fields = len(created) + len(removed)
        stack = np.zeros((self.n,) * fields + (self.dim, self.dim))
        bras = {left: (place, images) for left, place, images in self._removed(created)}
        for left, columns, kets in self._removed(removed):
            if left in bras:
                place, images = bras[left]
                overlaps = np.tensordot(rows(images), rows(kets), (-1, -1))
                stack[..., place, columns] = np.moveaxis(overlaps, len(created), -2)
        return stack

    def _removed(self, spins: tuple[int, ...]) -> Iterator[tuple[Sector, slice, Floats]]:
        """For each sector the one that is left, its states, and s q on them as [s, q, state]."""
        for sector, vectors in self.vectors.items():
            left = sector
            for spin in reversed(spins):
                vectors = field(self.n, left, spin, REMOVE, vectors)
                left = changed(left, step_of(spin, REMOVE))
            if vectors.size:
                yield left, self.places[sector], vectors
