"""Density matrices in orbitals, from the expectations of strings on up to four fragments.

In PySCF's order, dm1[spin, p, q] = <p+ q>, and dm2[p, q, r, s] = <p+ r+ s q> summed over the spin
of p and q and that of r and s. An expectation is <0|(1 + Lambda) exp(-T) A exp(T)|0>, so with the
states fixed they are the derivatives of the energy by the integrals. Both are made Hermitian.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._data.signs import sorting_signs
from xrcc._engine.densities import core_derivatives
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.properties import density_matrices
from xrcc.cas._strings import Strings

# The fragment of each field operator of a string.
Owners = tuple[int, ...]


class Densities:
    """Those of a solved state, where fragment m has strings[m]. Orbitals follow the fragments."""

    def __init__(self, ground: Ground, strings: list[Strings]) -> None:
        self._ground, self._strings = ground, strings
        ends = list(itertools.accumulate(own.n for own in strings))
        self._ranges, self._size = list(map(slice, [0, *ends], ends)), ends[-1]

    @cached_property
    def one(self) -> Floats:
        """dm1."""
        dm1 = np.zeros((2, self._size, self._size))
        for part, (own, _) in zip(self._ranges, self._own, strict=True):
            dm1[:, part, part] = own
        pairs = list(itertools.permutations(range(len(self._strings)), 2))
        values = self._expectations(pairs)
        for a, b in pairs:
            block = self._spelled(values, (a, b))
            dm1[:, self._ranges[a], self._ranges[b]] = np.einsum("apaq->apq", block)
        return (dm1 + dm1.mT) / 2

    @cached_property
    def two(self) -> Floats:
        """dm2."""
        require_memory(3 * 8 * self._size**4, f"the density matrix of {self._size} orbitals")
        dm2 = np.zeros((self._size,) * 4)
        for part, (_, own) in zip(self._ranges, self._own, strict=True):
            dm2[part, part, part, part] = own
        self._add_three_on_one(dm2)
        pairs = list(itertools.combinations_with_replacement(range(len(self._strings)), 2))
        strings = [(*a, *b) for a in pairs for b in pairs if max(Counter(a + b).values()) <= 2]
        values = self._expectations(strings)
        for owners in strings:
            block = self._spelled(values, owners)
            p, r, s, q = (self._ranges[m] for m in owners)
            self._put(dm2, (p, q, r, s), np.einsum("apbrbsaq->pqrs", block))
            # With s and q exchanged. Exchanging p and r as well gives the same two again.
            self._put(dm2, (p, s, r, q), -np.einsum("apbrasbq->psrq", block))
        return (dm2 + dm2.transpose(1, 0, 3, 2)) / 2

    @cached_property
    def _own(self) -> list[tuple[Floats, Floats]]:
        ground = self._ground
        found = density_matrices(ground.result, tol=ground.tol)
        return [own.own_densities(found[m,]) for m, own in enumerate(self._strings)]

    def _add_three_on_one(self, dm2: Floats) -> None:
        """<x+ (r+ s q)> and <(q+ s+ r) x>, with x on one fragment and the rest on another."""
        pairs = list(itertools.permutations(range(len(self._strings)), 2))
        sums: dict[tuple[int, int, bool], Floats] = {}
        # The stacks are long, so one spin and one direction are held at a time.
        for spin, adjoint in itertools.product((0, 1), (False, True)):
            threes = [own.three_fields(spin) for own in self._strings]
            threes = [stack.mT.copy() for stack in threes] if adjoint else threes
            ones = [np.split(x.one_field, 4)[spin + 2 * (not adjoint)] for x in self._strings]
            probes = [dict(sorted({b: ones[b], a: threes[a]}.items())) for a, b in pairs]
            for (a, b), values in zip(pairs, self._values(probes), strict=True):
                block = _sign((a, b) if adjoint else (b, a)) * (values.T if a < b else values)
                sums[a, b, adjoint] = sums.get((a, b, adjoint), 0.0) + block
        for (a, b, adjoint), block in sums.items():
            own, x = self._ranges[a], self._ranges[b]
            block = block.reshape(-1, *[self._strings[a].n] * 3).transpose(0, 3, 1, 2)
            if adjoint:
                self._put(dm2, (own, x, own, own), block.transpose(1, 0, 3, 2))
            else:
                self._put(dm2, (x, own, own, own), block)

    def _expectations(self, strings: Sequence[Owners]) -> dict[Owners, Floats]:
        """Those of all products with as many fields on each fragment as one of `strings` has."""
        kinds = sorted({tuple(sorted(owners)) for owners in strings})
        probes = [
            {
                m: self._strings[m].two_fields if count == 2 else self._strings[m].one_field
                for m, count in Counter(kind).items()
            }
            for kind in kinds
        ]
        return dict(zip(kinds, self._values(probes), strict=True))

    def _values(self, probes: list[dict[int, Floats]]) -> list[Floats]:
        """For each probe {a: A, b: B, ...} on ascending fragments, <A[p] B[q] ...>."""
        ground, products = self._ground, [(tuple(x), tuple(x.values())) for x in probes]
        return core_derivatives(ground.operator, products, ground.amplitudes, ground.left())

    def _spelled(self, values: dict[Owners, Floats], owners: Owners) -> Floats:
        """[spin, orbital, spin, orbital, ...] of a string whose first half creates."""
        half, ascending = len(owners) // 2, tuple(sorted(owners))
        block = values[ascending]
        for m in dict.fromkeys(ascending):
            places, factors = self._strings[m].spelled(
                owners[:half].count(m), owners[half:].count(m)
            )
            block = np.moveaxis(block[places], 0, -1) * factors
        block = block.reshape([2 * self._strings[m].n for m in ascending])
        block = _sign(owners) * block.transpose(np.argsort(np.argsort(owners, kind="stable")))
        return block.reshape([size for m in owners for size in (2, self._strings[m].n)])

    @staticmethod
    def _put(dm2: Floats, where: tuple[slice, ...], block: Floats) -> None:
        dm2[where] = block
        dm2[where[2:] + where[:2]] = block.transpose(2, 3, 0, 1)


def _sign(owners: Owners) -> float:
    """That of sorting odd operators by their fragments."""
    return sorting_signs([np.ones(1, np.int64)] * len(owners), owners).item()
