"""The factored terms on one tuple of fragments, applied without their exact zeros.

The states of each fragment fall into groups, such as by charge and spin, and an operator leads
from one group to few others. A tile is one group of each fragment. Tiles on which the vector is
zero are skipped, and so are the operators that vanish between two tiles.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import Factored
from xrcc._methods.fci.contraction import contract, passing_signs

Tile = tuple[int, ...]

# Up to this many states of a tuple or a tile, one matrix is quicker than its factors.
SMALL = 256


class _Move(NamedTuple):
    """The `operators` of a stack that lead from some group to the group `to`, as `matrices`."""

    to: int
    operators: tuple[int, ...]
    matrices: Floats


class TupleOperator:
    """groups[n][state] numbers the groups of fragment n of the tuple.

    odd[n][state] is a state's parity, the same throughout a group; without fermions it is empty.
    The matrices of small tiles are kept, in at most `room` bytes.
    """

    def __init__(
        self,
        terms: Sequence[Factored],
        groups: Sequence[Integers],
        odd: Sequence[Integers],
        room: float,
    ) -> None:
        self._room, self._matrices = room, dict[Tile, tuple[Integers, Floats]]()
        self.terms, self._dims = terms, tuple(map(len, groups))
        self._members = [[np.flatnonzero(g == n) for n in range(g.max() + 1)] for g in groups]
        self._counts = tuple(map(len, self._members))
        self._tiles = np.ravel_multi_index(np.ix_(*groups), self._counts).ravel()
        self._odd = [
            parities[[states[0] for states in members]]
            for parities, members in zip(odd, self._members, strict=False)
        ]
        self.shape = (len(self._tiles),) * 2
        self._moves = functools.cache(self._find_moves)
        self._core = functools.cache(self._find_core)
        self._rows = functools.cache(self._find_rows)
        self._steps = functools.cache(lambda tile: list(self._find_steps(tile)))

    def __matmul__(self, kets: Floats) -> Floats:
        """Rows are the states of the tuple, in C order."""
        bras = np.zeros(kets.shape)
        for number in np.flatnonzero(np.bincount(self._tiles, kets.any(axis=1))):
            tile = tuple(map(int, np.unravel_index(number, self._counts)))
            if not self._steps(tile):
                continue
            part = kets[self._rows(tile)]
            if tile not in self._matrices and len(part) <= SMALL and self._room > 0:
                self._matrices[tile] = self._image(tile, np.eye(len(part)))
                self._room -= self._matrices[tile][1].nbytes
            columns = np.flatnonzero(part.any(axis=0))
            if tile in self._matrices:
                rows, matrix = self._matrices[tile]
                image = matrix @ part[:, columns]
            else:
                rows, image = self._image(tile, part[:, columns])
            bras[rows[:, None], columns] += image
        return bras

    def _image(self, tile: Tile, kets: Floats) -> tuple[Integers, Floats]:
        """The rows that vectors on one tile reach, and their values there."""
        shape = [len(members[g]) for members, g in zip(self._members, tile, strict=True)]
        sums: dict[Tile, Floats] = {}
        for to, sign, core, stacks in self._steps(tile):
            sums[to] = sums.get(to, 0.0) + contract(sign * core, stacks, kets.reshape(*shape, -1))
        images = [image.reshape(-1, kets.shape[1]) for image in sums.values()]
        return np.concatenate(list(map(self._rows, sums))), np.vstack(images)

    def _find_rows(self, tile: Tile) -> Integers:
        states = (members[g] for members, g in zip(self._members, tile, strict=True))
        return np.ravel(np.ravel_multi_index(np.ix_(*states), self._dims))

    def _find_moves(self, term: int, position: int, group: int) -> list[_Move]:
        members = self._members[position]
        columns = self.terms[term].stacks[position][:, :, members[group]]
        reaches = np.count_nonzero(columns, axis=2)
        return [
            _Move(to, tuple(operators.tolist()), columns[operators[:, None], states])
            for to, states in enumerate(members)
            if len(operators := np.flatnonzero(reaches[:, states].any(axis=1)))
        ]

    def _find_core(self, term: int, *operators: tuple[int, ...]) -> Floats | None:
        core = self.terms[term].core[np.ix_(*operators)]
        return core if core.any() else None

    def _find_steps(self, tile: Tile) -> Iterator[tuple[Tile, int, Floats, list[Floats]]]:
        for term in range(len(self.terms)):
            for moves in itertools.product(*(self._moves(term, *at) for at in enumerate(tile))):
                if (core := self._core(term, *(move.operators for move in moves))) is not None:
                    to = tuple(move.to for move in moves)
                    yield (
                        to,
                        passing_signs(self._odd, to, tile),
                        core,
                        [move.matrices for move in moves],
                    )


def zero_groups(stacks: Sequence[Floats], states: int) -> Integers:
    """The finest groups such that each operator leads from a group to just one other."""
    from scipy.sparse.csgraph import connected_components

    linked = np.eye(states, dtype=bool)
    for stack in stacks:
        for pattern in (stack != 0, stack.transpose(0, 2, 1) != 0):
            lines = pattern.reshape(-1, states).astype(np.float32)
            linked |= lines.T @ lines > 0
    return np.asarray(connected_components(linked, directed=False)[1], np.int64)


def tile_count(groups: Sequence[Integers]) -> int:
    """How many tiles these groups make."""
    return math.prod(int(g.max()) + 1 for g in groups)
