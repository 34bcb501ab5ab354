"""What a series in the ranks does not show: strong terms of a high rank, and tunnelling."""

import functools
import math

import numpy as np

from xrcc._data.symmetry import plus
from xrcc._methods.low_elements import BRA, KET, read, uniform_energies
from xrcc._methods.response.ground import Ground

# The elements of one rank that are read at most; more would cost as much as the correction.
_MOST_ELEMENTS = 2**22
# Products with every fragment in the same state are tried for this many states.
_UNIFORM = 4
# A fragment's factor in the tunnelling, for each unit of its amplitudes. In an Ising chain the
# factor is h / J and the amplitude h / 4 J.
_PER_AMPLITUDE = 4.0


def direct_energy(ground: Ground, above: int) -> float:
    """sum |<0|H|m><m|H|0> / D[m]| over the excitations m of more than `above` fragments."""
    terms, gaps, total = ground.result.hamiltonian._terms, abs(ground.operator.gaps), 0.0
    shapes = [x.tuples.shape for x in terms.blocks] + [x.shape for _, x, _ in terms.groups]
    for rank in range(above + 1, terms.rank + 1):
        tuples = sum(count * math.comb(legs, rank) for count, legs in shapes)
        if tuples * (max(terms.dims) - 1) ** rank > _MOST_ELEMENTS:
            continue
        for rows, entry, tables in read(ground.operator, [(BRA,) * rank, (KET,) * rank]):
            squares = abs(tables[:, 0] * tables[:, 1])[entry]
            row, *states = np.nonzero(squares)
            levels = sum(gaps[rows[row, a], states[a]] for a in range(rank))
            values = squares[row, *states]
            total += float((values / np.maximum(levels, np.sqrt(values))).sum())
    return total


def tunnelling(ground: Ground, error: float) -> str | None:
    """Describes a degenerate partner of the reference, if mixing with it may exceed the `error`.

    Only the full order reaches a product that differs on every fragment. The two mix by about a
    gap times a factor for each fragment, which is the k-th root of its amplitudes of rank k.
    """
    space, t, count = ground.t._space, ground.t._vector, len(ground.dims)
    factors = np.zeros(count)
    for part in space.parts:
        squares = (part.of(t) ** 2).sum(axis=1).repeat(part.order)
        sizes = np.sqrt(np.bincount(part.tuples.ravel(), squares, count))
        factors = np.maximum(factors, (_PER_AMPLITUDE * sizes) ** (1 / part.order))
    if factors.max() >= 1:  # Such amplitudes give a wide error themselves.
        return None
    if not factors.all() or (mixing := abs(ground.operator.gaps).min() * factors.prod()) <= error:
        return None
    symmetry = space.symmetry
    assert symmetry is not None
    energies = uniform_energies(ground.result.hamiltonian._terms, min(_UNIFORM, *ground.dims))
    for state in np.flatnonzero(abs(energies - energies[0]) < mixing)[1:]:
        labels = (symmetry.labels[kind][state - 1 : state] for kind in symmetry.kind)
        if not functools.reduce(plus, labels).any():
            return (
                f"the product with every fragment in state {state} is degenerate with the"
                " reference, as after a symmetry is broken. Tunnelling to it may lower the energy"
                f" by up to about {mixing:.0e}, which the errors omit and only the full order has"
            )
    return None
