"""A few numbers that tell Hamiltonians apart.

They are sums of the matrix elements with fixed, erratic weights. Unlike a hash, they ignore
rounding and the order, sharing and form of the terms. The sketches of parts of H add up to its own.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, reduce

import numpy as np

from xrcc._base.checks import ROUNDING, Floats, Integers
from xrcc._data.parity import StackUses, along
from xrcc._data.terms import MAX_RANK, FactoredGroup, Terms

# Sketches differ if they do by this share of their norms, far more than rounding adds up to.
_TOLERANCE = 1e-11


def sketch(hamiltonian: Terms, transposed: bool = False) -> Floats:
    """[rank - 1, :]: the weighted sum of the terms on `rank` fragments, and the sum of norms.

    The constant counts among the terms on one fragment. With `transposed`, it is the sketch of H^T.
    """
    places = _places(hamiltonian)
    constant = hamiltonian.constant
    terms: list[list[tuple[float, float]]] = [[] for _ in range(MAX_RANK)]
    terms[0].append((constant * float(_weights(1, 2 * MAX_RANK)[0]), abs(constant)))

    @cache
    def elements(slot: int, states: int) -> Floats:
        weights = _weights(states**2, slot).reshape(states, states)
        return weights.T if transposed else weights

    @cache
    def dense(shape: tuple[int, ...]) -> Floats:
        factors = map(elements, range(MAX_RANK), shape)
        return reduce(lambda a, b: np.asarray(np.kron(a, b), float), factors).reshape(-1)

    def where(tuples: Integers) -> Floats:
        return places[np.arange(tuples.shape[1]), tuples].prod(axis=1)

    for tuples, block in hamiltonian.blocks:
        rank = len(block.dims)
        if block.positions is None:
            weights = dense(block.dims)
        else:
            index = np.unravel_index(block.positions, block.dims * 2)
            factors = [elements(n, block.dims[n])[index[n], index[rank + n]] for n in range(rank)]
            weights = np.prod(factors, axis=0)
        value = where(tuples).sum() * (weights @ block.values)
        terms[rank - 1].append((value, len(tuples) * float(np.linalg.norm(block.values))))
    for group in hamiltonian.groups:
        values, norms = _factored(hamiltonian, group, elements)
        terms[group.fragments.shape[1] - 1].append((where(group.fragments) @ values, norms))
    return np.array([[math.fsum(term[n] for term in part) for n in (0, 1)] for part in terms])


def _factored(
    hamiltonian: Terms, group: FactoredGroup, elements: Callable[[int, int], Floats]
) -> tuple[Floats, float]:
    """The weighted sum of each term's elements, as if it were a block, and the sum of norms."""
    values, norms, rank = group.cores, abs(group.cores), group.fragments.shape[1]
    # An odd operator on a later fragment passes this one's fermions: the ket gets (-1)^fermions.
    passed: np.ndarray = np.zeros((), bool)
    for slot in reversed(range(rank)):
        uses = StackUses.of(hamiltonian, group, slot)
        by_ket = [(a * elements(slot, a.shape[1])).sum(axis=1) for a in uses.stacks]
        plain = np.array([sums.sum(axis=1) for sums in by_ket])
        weights = along(plain[uses.number], slot, rank)
        if hamiltonian.fermions is not None:
            signs = (1 - 2 * (np.array(counts) % 2) for counts in uses.counts)
            signed = np.array([sums @ sign for sums, sign in zip(by_ket, signs, strict=True)])
            weights = np.where(passed, along(signed[uses.number], slot, rank), weights)
            passed = passed ^ along(uses.odd()[uses.number], slot, rank)
        sizes = np.array([np.linalg.norm(a, axis=(1, 2)) for a in uses.stacks])
        values, norms = values * weights, norms * along(sizes[uses.number], slot, rank)
    return values.reshape(len(values), -1).sum(axis=1), float(norms.sum())


def _places(hamiltonian: Terms) -> Floats:
    """[slot, fragment]: the weight of a fragment in a tuple. It depends on its fermions, if any."""
    places = np.array([_weights(len(hamiltonian.dims), MAX_RANK + n) for n in range(MAX_RANK)])
    if hamiltonian.fermions is not None:
        marks = {
            counts: 1 + np.sin(1 + _weights(len(counts), 2 * MAX_RANK + 1) @ counts) / 4
            for counts in set(hamiltonian.fermions)
        }
        places *= [marks[counts] for counts in hamiltonian.fermions]
    return places


def difference(first: Floats, second: Floats) -> str | None:
    """How the Hamiltonians of two sketches differ, if they do."""
    apart = abs(first[:, 0] - second[:, 0]) > _TOLERANCE * np.maximum(first[:, 1], second[:, 1])
    ranks = " and ".join(str(rank) for rank in np.flatnonzero(apart) + 1)
    return f"the terms on {ranks} fragment{'s' * (ranks != '1')} differ" if ranks else None


def is_hermitian(parts: Iterable[Terms]) -> bool:
    """Whether the terms of the sum of `parts` add up to a Hermitian operator on each tuple."""
    both = sum((np.array([sketch(a), sketch(a, transposed=True)]) for a in parts), np.zeros(()))
    return bool((abs(both[0, :, 0] - both[1, :, 0]) <= ROUNDING * both[0, :, 1]).all())


def _weights(count: int, series: int) -> Floats:
    """Magnitudes from 1/2 to 1, of either sign. Checkpoints rely on these very numbers."""
    waves = np.sin(np.arange(1.0, count + 1) ** 2 + series * np.arange(2.0, count + 2))
    return (waves + np.sign(waves)) / 2
