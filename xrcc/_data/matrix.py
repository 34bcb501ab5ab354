"""The matrix of H between a few product states, straight from its terms and without signs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import Block, Factored, Terms
from xrcc._linalg.indexing import find, runs


def matrix_between(terms: Terms, excitations: Sequence[Mapping[int, int]]) -> Floats:
    """H less the reference's energy, between distinct states, each given as {fragment: state}."""
    count = len(excitations)
    # The last product state is the reference, and row 0 stands for every unexcited fragment.
    rows = {m: n for n, m in enumerate({m for x in excitations for m in x}, 1)}
    states = np.zeros((len(rows) + 1, count + 1), np.int64)
    for n, excitation in enumerate(excitations):
        states[[rows[m] for m in excitation], n] = list(excitation.values())
    # Two states agree outside a tuple if the sums of these random numbers do.
    codes = np.random.default_rng(0).integers(2**56, size=(len(states), states.max() + 1))
    codes[:, 0] = 0
    codes = np.take_along_axis(codes, states, axis=1)
    totals, matrix = codes.sum(axis=0), np.zeros((count + 1, count + 1))
    for fragments, parts in _by_tuple(terms).items():
        if any(inside := [rows.get(m, 0) for m in fragments]):
            bras, kets = _equal_pairs(totals - codes[inside].sum(axis=0))
            local = states[inside]
            matrix[bras, kets] += sum(_elements(p, local[:, bras], local[:, kets]) for p in parts)
    return matrix[:count, :count] - matrix[count, count] * np.eye(count)


def _by_tuple(terms: Terms) -> dict[tuple[int, ...], list[Block | Factored]]:
    """The terms on each tuple of fragments."""
    parts: dict[tuple[int, ...], list[Block | Factored]] = defaultdict(list)
    for tuples, block in terms.blocks:
        for fragments in tuples.tolist():
            parts[tuple(fragments)].append(block)
    for term in terms.factored:
        parts[term.fragments].append(term)
    return parts


def _equal_pairs(keys: Integers) -> tuple[Integers, Integers]:
    """Every (i, j) with keys[i] == keys[j]."""
    order = np.argsort(keys)
    first, end = (keys[order].searchsorted(keys, side) for side in ("left", "right"))
    i, n = runs(end - first)
    return i, order[first[i] + n]


def _elements(part: Block | Factored, bras: Integers, kets: Integers) -> Floats:
    """<bras[:, n]|part|kets[:, n]> for each n."""
    if isinstance(part, Block):
        flat = np.asarray(np.ravel_multi_index((*bras, *kets), part.dims * 2))
        if part.positions is None:
            return part.values[flat]
        values, where = np.zeros(len(flat)), find(part.positions, flat)
        values[where >= 0] = part.values[where[where >= 0]]
        return values
    *factors, last = (a[:, i, j] for a, i, j in zip(part.stacks, bras, kets, strict=True))
    values = np.dot(part.core, last)
    for factor in reversed(factors):
        values = (values * factor).sum(axis=-2)
    return values
