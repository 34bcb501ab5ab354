"""A few numbers that tell Hamiltonians apart.

They are sums of the matrix elements with fixed, erratic weights. Unlike a hash, they ignore
rounding and the order, sharing and form of the terms, and those of a team's shares add up.
"""

import math
from functools import cache, reduce

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import MAX_RANK, Terms

_TOLERANCE = 1e-11


def sketch(hamiltonian: Terms) -> Floats:
    """[rank - 1, :]: the weighted sum of the terms on `rank` fragments, and the sum of norms."""
    dims = hamiltonian.dims
    places = [_weights(len(dims), MAX_RANK + slot) for slot in range(MAX_RANK)]
    terms: list[list[tuple[float, float]]] = [[] for _ in range(MAX_RANK)]

    @cache
    def elements(slot: int, states: int) -> Floats:
        return _weights(states**2, slot).reshape(states, states)

    @cache
    def dense(shape: tuple[int, ...]) -> Floats:
        factors = map(elements, range(MAX_RANK), shape)
        return reduce(lambda a, b: np.asarray(np.kron(a, b), float), factors).reshape(-1)

    for tuples, block in hamiltonian.blocks:
        rank = len(block.dims)
        if block.positions is None:
            weights = dense(block.dims)
        else:
            index = np.unravel_index(block.positions, block.dims * 2)
            factors = [elements(n, block.dims[n])[index[n], index[rank + n]] for n in range(rank)]
            weights = np.prod(factors, axis=0)
        where = np.prod([places[n][tuples[:, n]] for n in range(rank)], axis=0).sum()
        norm = float(np.linalg.norm(block.values))
        terms[rank - 1].append((where * (weights @ block.values), len(tuples) * norm))
    known: dict[tuple[int, int], tuple[float, float]] = {}
    for coefficient, fragments, matrices in hamiltonian.products:
        value, norm = coefficient, abs(coefficient)
        for slot, (m, a) in enumerate(zip(fragments, matrices, strict=True)):
            if (key := (slot, id(a))) not in known:
                known[key] = float(np.vdot(elements(slot, len(a)), a)), float(np.linalg.norm(a))
            value, norm = value * places[slot][m] * known[key][0], norm * known[key][1]
        terms[len(fragments) - 1].append((value, norm))
    return np.array([[math.fsum(term[n] for term in part) for n in (0, 1)] for part in terms])


def difference(first: Floats, second: Floats) -> str | None:
    """How the Hamiltonians of two sketches differ, if they do."""
    apart = abs(first[:, 0] - second[:, 0]) > _TOLERANCE * np.maximum(first[:, 1], second[:, 1])
    ranks = " and ".join(str(rank) for rank in np.flatnonzero(apart) + 1)
    return f"the terms on {ranks} fragment{'s' * (ranks != '1')} differ" if ranks else None


def _weights(count: int, series: int) -> Floats:
    """Magnitudes from 1/2 to 1, of either sign. Checkpoints rely on these very numbers."""
    waves = np.sin(np.arange(1.0, count + 1) ** 2 + series * np.arange(2.0, count + 2))
    return (waves + np.sign(waves)) / 2
