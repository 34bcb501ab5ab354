"""An operator in new states of its fragments."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.terms import Block, Factored, SharedBlock, Terms
from xrcc._linalg.indexing import equal_rows
from xrcc._objects.hamiltonian import Hamiltonian

# Asking how much memory is free takes longer than rotating a block of this many bytes.
_SMALL = 2**22


class States(NamedTuple):
    """New states of one fragment in its old ones: the rows of `left`, the columns of `right`."""

    left: Floats
    right: Floats
    charges: tuple[int, ...] | None
    fermions: tuple[int, ...] | None = None


def rotate(h: Hamiltonian, states: Sequence[States]) -> Hamiltonian:
    """`h` and its operators in `states`. Where new states are equal, blocks and stacks stay shared.

    With fermions, each new state must have a definite parity; the change then brings no sign.
    """
    kinds: dict[tuple[bytes, bytes, int], int] = {}
    first_equal = [
        kinds.setdefault((new.left.tobytes(), new.right.tobytes(), len(new.left)), m)
        for m, new in enumerate(states)
    ]
    return _rotated(h, states, np.array(first_equal))


def _rotated(h: Hamiltonian, states: Sequence[States], first_equal: Integers) -> Hamiltonian:
    terms, record = h._terms, h._bare()
    charges = h.charges and tuple(new.charges for new in states if new.charges is not None)
    fermions = h.fermions and tuple(new.fermions for new in states if new.fermions is not None)
    assert fermions is None or len(fermions) == len(states)
    dims = tuple(len(new.left) for new in states)
    empty = Terms(dims, constant=terms.constant, fermions=fermions)
    rotated = Hamiltonian._from_record(record._replace(terms=empty, charges=charges or None))
    if h.spin is not None:
        keys = list(zip(first_equal.tolist(), map(id, h.spin), strict=True))
        distinct = dict(zip(keys, zip(states, h.spin, strict=True), strict=True))
        spin = {key: new.left @ old @ new.right for key, (new, old) in distinct.items()}
        rotated.spin = [spin[key] for key in keys]
    rotated._extend(_blocks(terms, states, first_equal, record.threshold))
    rotated._extend(_factored(terms, states, first_equal.tolist(), rotated))
    rotated.info = dict(h.info)
    rotated.operators = {name: _rotated(a, states, first_equal) for name, a in h.operators.items()}
    return rotated


def _blocks(
    terms: Terms, states: Sequence[States], first_equal: Integers, threshold: float
) -> Iterator[SharedBlock]:
    for tuples, block in terms.blocks:
        groups = equal_rows(first_equal[tuples])
        if (size := 24 * math.prod(block.dims) ** 2) > _SMALL:
            require_memory(size, "rotating a block")
        dense = block.dense()
        for number, members in enumerate(groups):
            array = _transform(dense, [states[m] for m in tuples[members[0]]])
            new = Block.from_array(array, threshold)
            if number == 0 and (size := 2 * new.values.nbytes * len(groups)) > _SMALL:
                require_memory(size, "the rotated Hamiltonian")
            yield SharedBlock(tuples[members], new)


def _factored(
    terms: Terms, states: Sequence[States], first_equal: list[int], rotated: Hamiltonian
) -> Iterator[Factored]:
    """The cores stay as they are, and each stack is rotated once for each set of new states."""
    known: dict[tuple[int, int], Floats] = {}
    for core, fragments, stacks in terms.factored:
        new = []
        for m, stack in zip(fragments, stacks, strict=True):
            if (key := (first_equal[m], id(stack))) not in known:
                known[key] = rotated._stack(states[m].left @ stack @ states[m].right)
            new.append(known[key])
        if terms.fermions is not None:
            # An odd operator with no element left would pass for even, and the term for odd.
            core = _without_zero_operators(core, new)
        yield Factored(core, fragments, tuple(new))


def _without_zero_operators(core: Floats, stacks: list[Floats]) -> Floats:
    for axis, stack in enumerate(stacks):
        if not (present := stack.any(axis=(1, 2))).all():
            core = core * present.reshape(-1, *[1] * (core.ndim - 1 - axis))
    return core


def _transform(array: Floats, states: list[States]) -> Floats:
    # Each product takes the first axis and puts the new one last, so the order comes full circle.
    for matrix in [new.left.T for new in states] + [new.right for new in states]:
        array = np.tensordot(array, matrix, (0, 0))
    return array
