"""A core and its stacks acting on an array, one fragment at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import Factored

# The most elements of an intermediate, unless a single column needs more.
_INTERMEDIATE = 2**21


def contract(core: Floats, stacks: Sequence[Floats], kets: Floats) -> Floats:
    """bras[i1..ik, column] = core[p1..pk] a1[p1, i1, j1] ... ak[pk, ik, jk] kets[j1..jk, column].

    The tallest stack is summed with the core, and the next is applied last, where its operator
    index is summed at once. So only the k - 2 shortest stacks and one more multiply the array's
    size, and never all at the same time.
    """
    if len(stacks) == 1:
        return np.tensordot(core, stacks[0], 1) @ kets
    *opening, closing, middle = np.argsort(core.shape, kind="stable").tolist()
    order = [*opening, middle, closing]
    # joined[(p of the opening stacks, j of the middle), (i of the middle, p of the closing)]
    joined = np.tensordot(core.transpose(*opening, closing, middle), stacks[middle], 1)
    joined = joined.swapaxes(-1, -3).reshape(-1, stacks[middle].shape[1] * core.shape[closing])
    source = kets.transpose(*order, len(stacks))
    bras = np.empty([stacks[n].shape[1] for n in order] + [kets.shape[-1]])
    growth = max(math.prod(core.shape[n] for n in opening), core.shape[closing])
    step = max(1, _INTERMEDIATE * kets.shape[-1] // (growth * max(kets.size, bras.size)))
    for start in range(0, kets.shape[-1], step):
        piece = source[..., start : start + step]
        bras[..., start : start + step] = _chain(
            [stacks[n] for n in opening], joined, stacks[closing], piece
        ).reshape(*bras.shape[:-1], -1)
    return bras.transpose(*np.argsort(order), len(stacks))


def _chain(opening: list[Floats], joined: Floats, closing: Floats, kets: Floats) -> Floats:
    """Indices are in the order opening, middle, closing, column."""
    done, operators, array = 1, 1, kets
    for stack in opening:
        # [i so far, p so far, j, rest] becomes [i so far, i, p so far, p, rest].
        count, bras, states = stack.shape
        matrices = stack.transpose(1, 0, 2)[:, None]
        array = np.ascontiguousarray(matrices) @ array.reshape(done, 1, operators, states, -1)
        done, operators = done * bras, operators * count
    array = joined.T @ array.reshape(done, len(joined), -1)
    count, bras, states = closing.shape
    matrix = closing.transpose(1, 0, 2).reshape(bras, -1)
    if kets.shape[-1] == 1:
        return array.reshape(-1, count * states) @ matrix.T
    return matrix @ array.reshape(-1, count * states, kets.shape[-1])


def multiplied_out(term: Factored, odd: Sequence[Integers]) -> Floats:
    """[i1..ik, j1..jk]."""
    array, rank = term.core, len(term.stacks)
    for stack in term.stacks:
        array = np.tensordot(array, stack, (0, 0))
    array = array.transpose(*range(0, 2 * rank, 2), *range(1, 2 * rank, 2))
    states = np.indices(array.shape, sparse=True)
    return array * passing_signs(odd, states[:rank], states[rank:])


def passing_signs(odd: Sequence[Integers], bras: Sequence[Any], kets: Sequence[Any]) -> Any:
    """An odd operator passes the ket's fermions on the fragments before it."""
    swaps: Any = 0
    before: Any = 0
    for parities, bra, ket in zip(odd, bras, kets, strict=False):
        swaps = swaps + (parities[bra] ^ parities[ket]) * before
        before = before + parities[ket]
    return 1 - 2 * (swaps % 2)
