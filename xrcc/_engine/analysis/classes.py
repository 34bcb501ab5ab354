"""The classes of H (e_fv, fv_d_d, ...): their zero patterns, and their places in a tile."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._data.patterns import Pattern, strides
from xrcc._data.terms import Product, SharedBlock
from xrcc._engine.normal import Couplings
from xrcc._engine.plan import EXCITED, Access

Positions = tuple[int, ...]


@cache
def instances(kinds: tuple[str, ...]) -> list[Positions]:
    """The ways to put a class on a tuple: the position of each kind, ascending within a kind."""
    return [
        positions
        for positions in itertools.permutations(range(len(kinds)))
        if all(
            a < b
            for (x, a), (y, b) in itertools.pairwise(zip(kinds, positions, strict=True))
            if x == y
        )
    ]


def class_patterns(
    couplings: Couplings, classes: Sequence[Access], base: int
) -> dict[str, Pattern]:
    """What can be non-zero in each class of one rank, on any tuple and in any ordering."""
    masks = _block_masks(couplings.blocks)
    factors = _factor_masks(couplings.products)
    patterns = {}
    for access in classes:
        kinds = access.tensor.kinds
        pattern = Pattern.empty(base, len(access.indices))
        found = itertools.chain(
            (_keys(mask, kinds, where, base) for mask in masks for where in instances(kinds)),
            _product_keys(factors, kinds, base),
        )
        for keys in found:
            pattern = pattern.union([keys]) if len(keys) else pattern
            if len(pattern) == base**pattern.axes:
                break
        patterns[access.tensor.name] = pattern.symmetrized(access.exchangeable())
    return patterns


class TileLayout:
    """Every instance of every class that is read, one after another, each after a zero slot."""

    def __init__(self, rank: int, classes: Mapping[tuple[str, ...], Pattern]) -> None:
        self.rank = rank
        self.start: dict[tuple[tuple[str, ...], Positions], int] = {}
        self.size = 1  # a spare slot takes the elements of a block that no class has
        self._classes = classes
        for kinds, pattern in classes.items():
            for positions in instances(kinds):
                self.start[kinds, positions] = self.size
                self.size += 1 + len(pattern)

    def states(self) -> NDArray[np.int16]:
        """[bra of each fragment then ket of each, slot]; -1 in a zero slot."""
        states = np.zeros((2 * self.rank, self.size), np.int16)
        states[:, 0] = -1
        for (kinds, positions), start in self.start.items():
            pattern = self._classes[kinds]
            states[:, start] = -1
            states[_axes(kinds, positions), start + 1 : start + 1 + len(pattern)] = (
                pattern.states + 1
            )
        return states


def _axes(kinds: tuple[str, ...], positions: Positions) -> list[int]:
    """The axes of a block that an instance excites, in the order of the class."""
    return [
        position + side * len(kinds)
        for kind, position in zip(kinds, positions, strict=True)
        for side in (0, 1)
        if EXCITED[kind][side]
    ]


def _keys(mask: np.ndarray, kinds: tuple[str, ...], positions: Positions, base: int) -> Integers:
    axes = _axes(kinds, positions)
    others = [axis for axis in range(mask.ndim) if axis not in axes]
    part = mask.transpose(others + axes)[(0,) * len(others) + (slice(1, None),) * len(axes)]
    require_memory(48 * int(np.count_nonzero(part)), "indexing the elements of H", at_least=True)
    if all(length == base for length in part.shape):
        return np.flatnonzero(part)
    return np.array(strides(base, len(axes)), np.int64) @ np.array(np.nonzero(part))


def _block_masks(blocks: list[SharedBlock]) -> list[np.ndarray]:
    """For each shape, the elements that some block has."""
    masks: dict[tuple[int, ...], np.ndarray] = {}
    for _, block in blocks:
        if block.dims not in masks:
            masks[block.dims] = np.zeros(math.prod(block.dims) ** 2, bool)
        mask = masks[block.dims]
        if block.positions is not None:
            mask[block.positions] = True
        elif not mask.all():
            mask |= block.values != 0
    return [mask.reshape(dims * 2) for dims, mask in masks.items()]


def _factor_masks(products: list[Product]) -> list[list[np.ndarray]]:
    """The distinct combinations of zero patterns among the factors of the products."""
    masks = {id(a): a != 0 for a in {id(a): a for p in products for a in p.matrices}.values()}
    content = {key: mask.tobytes() for key, mask in masks.items()}
    combinations = {tuple(sorted(content[id(a)] for a in p.matrices)): p for p in products}
    return [[masks[id(a)] for a in product.matrices] for product in combinations.values()]


def _product_keys(
    combinations: list[list[np.ndarray]], kinds: tuple[str, ...], base: int
) -> Iterator[Integers]:
    spans = [base ** sum(EXCITED[kind]) for kind in kinds]
    weights = [math.prod(spans[n + 1 :]) for n in range(len(kinds))]
    strides(base, sum(sum(EXCITED[kind]) for kind in kinds))  # refuses keys that would overflow
    seen = set()
    for masks, positions in itertools.product(combinations, instances(kinds)):
        parts = [_keys(masks[m], (k,), (0,), base) for k, m in zip(kinds, positions, strict=True)]
        if (content := tuple(part.tobytes() for part in parts)) not in seen:
            seen.add(content)
            require_memory(64 * math.prod(map(len, parts)), "multiplying out the product terms")
            scaled = (part * weight for part, weight in zip(parts, weights, strict=True))
            yield reduce(np.add.outer, scaled).reshape(-1)
