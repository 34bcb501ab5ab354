"""An operator in new states of its fragments."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._data.terms import Block, SharedBlock
from xrcc._objects.hamiltonian import Hamiltonian


class States(NamedTuple):
    """New states of one fragment in its old ones: the rows of `left`, the columns of `right`."""

    left: Floats
    right: Floats
    charges: tuple[int, ...] | None


def rotate(h: Hamiltonian, states: Sequence[States]) -> Hamiltonian:
    """`h` and its operators in `states`. A block stays shared where the new states are equal."""
    charges = [new.charges for new in states if new.charges is not None]
    rotated = Hamiltonian(
        [len(new.left) for new in states],
        threshold=h._threshold,
        charges=None if h.charges is None else charges or None,
    )
    kinds: dict[tuple[bytes, bytes, int], int] = {}
    kind = [
        kinds.setdefault((new.left.tobytes(), new.right.tobytes(), len(new.left)), m)
        for m, new in enumerate(states)
    ]
    for tuples, block in h._terms.blocks:
        groups = defaultdict(list)
        for fragments in tuples.tolist():
            groups[tuple(kind[m] for m in fragments)].append(fragments)
        require_memory(24 * math.prod(block.dims) ** 2, "rotating a block")
        dense = block.dense()
        for number, (representatives, members) in enumerate(groups.items()):
            array = _transform(dense, [states[m] for m in representatives])
            new = Block.from_array(array, h._threshold)
            if number == 0:
                require_memory(2 * new.values.nbytes * len(groups), "the rotated Hamiltonian")
            rotated._extend([SharedBlock(np.array(members, dtype=np.int64), new)])

    factors: dict[tuple[int, int], Floats] = {}
    for term in h._terms.factored:
        for m, stack in zip(term.fragments, term.stacks, strict=True):
            if (m, id(stack)) not in factors:
                factors[m, id(stack)] = rotated._stack(states[m].left @ stack @ states[m].right)
        stacks = tuple(factors[m, id(a)] for m, a in zip(term.fragments, term.stacks, strict=True))
        rotated._extend([term._replace(stacks=stacks)])

    rotated.info = dict(h.info)
    rotated.operators = {name: rotate(operator, states) for name, operator in h.operators.items()}
    return rotated


def _transform(array: Floats, states: list[States]) -> Floats:
    # Each product takes the first axis and puts the new one last, so the order comes full circle.
    for matrix in [new.left.T for new in states] + [new.right for new in states]:
        array = np.tensordot(array, matrix, (0, 0))
    return array
