"""Cheap pieces of H between excitations. They guide the iterations and never enter a result."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Space, excited_states
from xrcc._engine.normal import Couplings, NormalOrdered


class Estimates:
    """`gaps[fragment, excited state]` is infinite for a state that the fragment lacks."""

    def __init__(self, operator: NormalOrdered) -> None:
        dims, base = np.array(operator.dims), excited_states(operator.dims)
        self._fock = np.zeros((len(dims), base, base))
        self._fock[:, : dims.max() - 1, : dims.max() - 1] = operator.fock[:, 1:, 1:]
        self._fock -= operator.fock[:, :1, :1] * np.eye(base)
        self.gaps = operator.gaps()

        # A pair can have both a block and products, so it has two entries; entry 0 is zero.
        pairs = operator.couplings.get(2, Couplings())
        entries = [(0, tuples, _of_block(block.dense())) for tuples, block in pairs.blocks]
        sums: dict[tuple[int, ...], Floats | float] = defaultdict(float)
        for coefficient, fragments, matrices in pairs.products:
            sums[fragments] += coefficient * _of_product(*matrices)
        entries += [(1, np.array([pair]), np.asarray(parts)) for pair, parts in sums.items()]
        self._entries = np.zeros((2, len(dims) * (len(dims) - 1) // 2), np.int32)
        self._shifts, self._hops = tables = np.zeros((2, len(entries) + 1, base, base))
        for number, (kind, tuples, parts) in enumerate(entries, 1):
            self._entries[kind, _row(*tuples.T)] = number
            tables[:, number, : parts.shape[1], : parts.shape[2]] = parts

    def diagonal(self, space: Space) -> Floats:
        """The energy of each excitation, with the interactions within its pairs."""
        diagonal = space.sums(self.gaps)
        for order, pattern in space.patterns.items():
            part, tuples = space.part(diagonal, order), space.tuples(order)
            for a, b in combinations(range(order), 2) if part.size else ():
                shifts = self._shifts[:, pattern.states[a], pattern.states[b]]
                for numbers in self._entries[:, _row(tuples[:, a], tuples[:, b])]:
                    if numbers.any():
                        part += shifts[numbers]
        return diagonal

    def singles(self, fragments: Integers, states: Integers) -> Floats:
        """The symmetric part of H between these single excitations."""
        m, n, u, v = np.broadcast_arrays(fragments[:, None], fragments, states[:, None], states)
        matrix = np.where(m == n, self._fock[m, u, v] / 2, 0.0)
        above = m < n
        for numbers in self._entries[:, _row(m[above], n[above])]:
            matrix[above] += self._hops[numbers, u[above], v[above]]
        return matrix + matrix.T


def _row(first: Integers, second: Integers) -> Integers:
    return first + second * (second - 1) // 2


def _of_block(block: Floats) -> Floats:
    """[u, v]: the interaction of two excitations, and the mean of the hops between them."""
    levels = np.einsum("ijij->ij", block)
    shift = levels[1:, 1:] - levels[1:, :1] - levels[:1, 1:] + levels[0, 0]
    return np.array([shift, (block[1:, 0, 0, 1:] + block[0, 1:, 1:, 0].T) / 2])


def _of_product(a: Floats, b: Floats) -> Floats:
    shift = np.outer(a.diagonal()[1:] - a[0, 0], b.diagonal()[1:] - b[0, 0])
    return np.array([shift, (np.outer(a[1:, 0], b[0, 1:]) + np.outer(a[0, 1:], b[1:, 0])) / 2])
