"""Between users' arrays, which hold matrix elements, and the coefficients of operator products.

The signs of the equations are derived. These only say what an input or an output means, and each
is that of putting some fermions in another order.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers
from xrcc._data import grading
from xrcc._data.space import Space
from xrcc._data.symmetry import ODD, Symmetry
from xrcc._data.terms import Block, SharedBlock
from xrcc._linalg.indexing import equal_rows

Signs = NDArray[np.int8]


def _sorting(counts: Sequence[Any], places: Sequence[Any]) -> Signs:
    """The sign of sorting groups of fermions by their `places`; group n has counts[n] of them.

    The counts are numbers, or arrays that broadcast together.
    """
    odd = [(np.asarray(count) % 2).astype(np.int8) for count in counts]
    swaps = np.zeros(np.broadcast_shapes(*(own.shape for own in odd)), np.int8)
    for a, b in itertools.combinations(range(len(odd)), 2):
        if places[a] > places[b]:
            swaps ^= odd[a] & odd[b]
    return np.asarray(1 - 2 * swaps, np.int8)


def _grids(axes: Sequence[Sequence[int] | Integers]) -> Sequence[Integers]:
    return np.ix_(*(np.asarray(axis, np.int64) for axis in axes))


def sorting_signs(odd: Sequence[Integers], fragments: Sequence[int]) -> Floats:
    """[p, q, ...]: the sign of putting operators on `fragments`, with these parities, in order."""
    return _sorting(_grids(odd), fragments).astype(float)


def with_sorting_signs(
    block: Block, counts: Sequence[tuple[int, ...]], fragments: Sequence[int]
) -> Block:
    """A block on `fragments`, times the signs of sorting their fermions in the bra and the ket."""
    if block.positions is None:
        signs = _sorting(_grids(counts), fragments)
        return block.with_values(block.values * np.outer(signs, signs).ravel())
    bra, ket = grading.fermions_held(block, counts)
    return block.with_values(block.values * _sorting(bra, fragments) * _sorting(ket, fragments))


def block_signs(fermions: Sequence[Sequence[int]]) -> Signs:
    """[i k ..., j l ...]: the element <i k ...|A|j l ...> of A = |i><j| |k><l| ...

    It is the sign of bringing the strings i k ... l j into the order i j k l ... of the product.
    """
    size, grids = len(fermions), _grids([*fermions, *fermions])
    places = [*range(0, 2 * size, 2), *range(2 * size - 1, 0, -2)]
    return _sorting([*grids[:size], *grids[: size - 1 : -1]], places)


def as_products(
    blocks: Sequence[SharedBlock], fermions: Sequence[tuple[int, ...]] | None
) -> list[SharedBlock]:
    """The blocks with elements that multiply operator products."""
    if fermions is None:
        return list(blocks)
    kind, kinds = grading.parity_kinds(fermions)
    signs: dict[bytes, Signs] = {}
    found = []
    for tuples, block in blocks:
        for members in equal_rows(kind[tuples]):
            own = kind[tuples[members[0]]]
            if own.tobytes() not in signs:
                signs[own.tobytes()] = block_signs([kinds[n] for n in own]).reshape(-1)
            sign = signs[own.tobytes()]
            values = block.values * (sign if block.positions is None else sign[block.positions])
            found.append(SharedBlock(tuples[members], block.with_values(values)))
    return found


def product_signs(
    symmetry: Symmetry,
    fragments: Integers,
    states: NDArray[np.int16],
    left: list[int],
    right: list[int],
) -> Floats | float:
    """For each slot, the sign of the excitation of the positions `left` times that of `right`."""
    if symmetry.odd_reference is None:
        return 1.0
    kinds = symmetry.kind[fragments]
    odd = [symmetry.labels[kind][own] & ODD > 0 for kind, own in zip(kinds, states, strict=True)]
    references = [symmetry.odd_reference[kind] for kind in kinds]

    def as_product(positions: list[int]) -> Signs:
        """The sign of going from u1 u2 ... o1 o2 ... to u1 o1 u2 o2 ..., with o a reference."""
        row = [(m, is_reference) for is_reference in (0, 1) for m in sorted(positions)]
        return _sorting([(odd, references)[is_reference][m] for m, is_reference in row], row)

    both = sorted(left) + sorted(right)
    merging = _sorting([odd[m] for m in both], both)
    return (as_product(left) * as_product(right) * merging * as_product(both)).astype(float)


def project_on_states(omega: Floats, space: Space, fermions: Sequence[Sequence[int]]) -> None:
    """From the coefficients of excitations to those of states with the tuple's fragments in front.

    The sign is -1 each time that an odd reference of the tuple passes an odd one outside it.
    """
    odd = np.array([counts[0] % 2 for counts in fermions])
    before = np.cumsum(odd) - odd
    for part in space.parts:
        own = odd[part.tuples]
        passed = before[part.tuples] - (own.cumsum(axis=1) - own)
        part.of(omega)[(own * passed).sum(axis=1) % 2 == 1] *= -1.0
