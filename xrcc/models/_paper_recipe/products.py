"""Overlap and Hamiltonian between antisymmetrized products of two fragments' states.

The orbitals of different fragments overlap. By Löwdin's rules, <ab|O|cd> for an operator on r
electrons is a sum over "deals": ways to divide the electrons of each of the four states into three
"lots". O acts on the first lot. The second overlaps with the first fragment's state on the other
side of the bracket, and the third with the second fragment's. With a string index for each lot, a
deal adds

    A[a; P K L] B[b; Q M N] C[c; R K M] D[d; S L N] O[P Q R S]

where C and D include the overlaps of the orbitals. No vector of the dimer's Fock space is formed:
that of two anions would be far larger than the one of the dimer's FCI.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._paper_recipe.integrals import Integrals
from xrcc.models._paper_recipe.network import contract
from xrcc.models._paper_recipe.strings import compound, occupations, split

# The numbers of alpha and of beta electrons.
Sector = tuple[int, int]
# coefficients[state, alpha string, beta string] of the states in each sector.
Sectors = Mapping[Sector, Floats]

VACUUM: Sectors = {(0, 0): np.ones((1, 1, 1))}

# A network whose tensors' norms multiply to less than this cannot show in double precision.
_NEGLIGIBLE = 1e-16
# The tensors A to D are cached up to this many elements in all; many electrons make many deals.
_KEPT = 2**26
_LABELS = ("aPKL", "bQMN", "cRKM", "dSLN", "PQRS")

# The number of electrons of one spin in each of a state's three lots.
_Lots = tuple[int, int, int]


class _Deal(NamedTuple):
    sign: int
    lots: tuple[_Lots, _Lots, _Lots, _Lots]


@functools.cache
def _deals(a: int, b: int, c: int, d: int, rank: int) -> list[_Deal]:
    """The ways to deal out the electrons of one spin, given their number in each state."""
    found = []
    for p, r, k in itertools.product(range(rank + 1), range(rank + 1), range(a + 1)):
        q, s = rank - p, rank - r
        ad, bc = a - p - k, c - r - k
        bd = b - q - bc
        if min(ad, bc, bd) >= 0 and s + ad + bd == d:
            swaps = q * (k + ad) + s * (k + bc) + ad * bc
            found.append(_Deal((-1) ** swaps, ((p, k, ad), (q, bc, bd), (r, k, bc), (s, ad, bd))))
    return found


class _Networks:
    """The tensors of one dimer's networks, each made once."""

    def __init__(self, integrals: Integrals, states: tuple[Sectors, Sectors]) -> None:
        self.integrals, self.states = integrals, states
        first, second = self.sizes = integrals.sizes
        self.ranges = slice(0, first), slice(first, first + second)
        self._states: dict[tuple[int, _Lots, _Lots], tuple[Floats, float]] = {}
        self._kept = 0
        self._splits: dict[tuple[int, _Lots], Floats] = {}
        self._operators: dict[tuple[tuple[int, ...], ...], tuple[Floats, float]] = {}

    def elements(self, sectors: tuple[Sector, ...], ranks: list[Sector]) -> Floats:
        """[a, b, c, d] for the sum of the operators on `ranks` alpha and beta electrons."""
        total = np.zeros([len(self.states[i % 2][sector]) for i, sector in enumerate(sectors)])
        alphas, betas = zip(*sectors, strict=True)
        for alpha_rank, beta_rank in ranks:
            ways = itertools.product(_deals(*alphas, alpha_rank), _deals(*betas, beta_rank))
            for alpha, beta in ways:
                parts = [self._state(i, alpha.lots[i], beta.lots[i]) for i in range(4)]
                acted = tuple(tuple(lots[0] for lots in deal.lots) for deal in (alpha, beta))
                tensors, norms = zip(*parts, self._operator(acted), strict=True)
                if math.prod(norms) > _NEGLIGIBLE:
                    total += alpha.sign * beta.sign * contract(_LABELS, tensors, "abcd")
        # A product orders its electrons alpha1 beta1 alpha2 beta2, and a deal alpha1 alpha2 beta1
        # beta2. This is the sign of exchanging the middle two, in the bra and in the ket.
        return total if (betas[0] * alphas[1] + betas[2] * alphas[3]) % 2 == 0 else -total

    def _state(self, place: int, alpha: _Lots, beta: _Lots) -> tuple[Floats, float]:
        """A, B, C or D, for `place` 0 to 3, as [state, lot, lot, lot]; and its norm."""
        if (place, alpha, beta) not in self._states:
            if self._kept > _KEPT:
                self._states, self._kept = {}, 0
            coefficients = self.states[place % 2][sum(alpha), sum(beta)]
            left, right = self._split(place, alpha), self._split(place, beta)
            tensor = np.tensordot(np.tensordot(coefficients, left, (1, 0)), right, (1, 0))
            shape = np.multiply(left.shape[1:], right.shape[1:])
            tensor = tensor.transpose(0, 1, 4, 2, 5, 3, 6).reshape(-1, *shape)
            self._kept += tensor.size
            self._states[place, alpha, beta] = tensor, float(np.linalg.norm(tensor))
        return self._states[place, alpha, beta]

    def _split(self, place: int, lots: _Lots) -> Floats:
        """[string, lot, lot, lot]: the signs of `split`, and for a ket the overlaps as well."""
        if (place, lots) not in self._splits:
            signs = split(self.sizes[place % 2], lots)
            if place >= 2:
                for bra, count in zip(self.ranges, lots[1:], strict=True):
                    overlap = compound(self.integrals.overlap[bra, self.ranges[place % 2]], count)
                    signs = np.tensordot(signs, overlap, (2, 1))
            self._splits[place, lots] = signs
        return self._splits[place, lots]

    def _operator(self, acted: tuple[tuple[int, ...], ...]) -> tuple[Floats, float]:
        """O[P, Q, R, S] and its norm; it acts on acted[spin][place] electrons of each state."""
        if acted not in self._operators:
            # The place (a, b, c or d) of each orbital: for each spin, bra before ket.
            places = [i for counts in acted for i in range(4) for _ in range(counts[i])]
            ranges = tuple(self.ranges[i % 2] for i in places)
            repulsion = self.integrals.repulsion
            if not places:
                tensor = np.ones(())
            elif len(places) == 2:
                tensor = self.integrals.core[ranges]
            elif all(map(any, acted)):
                tensor = repulsion[ranges]
            else:
                tensor = repulsion.transpose(0, 2, 1, 3)[ranges]
                tensor = tensor - repulsion.transpose(0, 2, 3, 1)[ranges]
            tensor = tensor.transpose(np.argsort(places, kind="stable").tolist())
            counts = np.sum(acted, axis=0).tolist()
            tensor = tensor.reshape([self.sizes[i % 2] ** counts[i] for i in range(4)])
            for i in range(4):
                if any(spin[i] == 2 for spin in acted):
                    size = self.sizes[i % 2]
                    p, q = occupations(size, 2).T
                    tensor = tensor.take(p * size + q, axis=i)
            self._operators[acted] = tensor, float(np.linalg.norm(tensor))
        return self._operators[acted]


def product_matrices(
    integrals: Integrals, first: Sectors, second: Sectors
) -> Iterator[tuple[list[tuple[Sector, Sector]], Floats, Floats]]:
    """For each sector of the dimer: the fragments' sectors in it, and its overlap and Hamiltonian.

    Rows run over those pairs of sectors, then over the first and the second fragment's states.
    The Hamiltonian leaves out the constant of `integrals`.
    """
    networks = _Networks(integrals, (first, second))
    members: dict[Sector, list[tuple[Sector, Sector]]] = {}
    for a, b in itertools.product(first, second):
        members.setdefault((a[0] + b[0], a[1] + b[1]), []).append((a, b))

    def matrix(pairs: list[tuple[Sector, Sector]], ranks: list[Sector]) -> Floats:
        tiles = {}
        for bra, ket in itertools.combinations_with_replacement(pairs, 2):
            tile = networks.elements(bra + ket, ranks)
            tiles[bra, ket] = tile.reshape(tile.shape[0] * tile.shape[1], -1)
            tiles[ket, bra] = tiles[bra, ket].T
        return np.block([[tiles[bra, ket] for ket in pairs] for bra in pairs])

    for pairs in members.values():
        yield (
            pairs,
            matrix(pairs, [(0, 0)]),
            matrix(pairs, [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]),
        )
