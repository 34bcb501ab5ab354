"""The layout of amplitudes and residuals as one flat vector."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.symmetry import Symmetry, slot_count, slots
from xrcc._data.tuples import Tuples
from xrcc._linalg.indexing import equal_rows, find, numbered_rows

Excited = NDArray[np.int16]  # [position, slot], with 0 for the first excited state

# The size of a space with more tuples of one rank than this is first judged from a sample.
_MANY, _SAMPLE = 10**5, 64


class Part(NamedTuple):
    """Tuples that store the same combinations of `states`, as an array [tuple, slot] at `start`."""

    tuples: Integers
    states: Excited
    start: int

    @property
    def order(self) -> int:
        return len(self.states)

    @property
    def width(self) -> int:
        return self.states.shape[1]

    @property
    def stop(self) -> int:
        return self.start + len(self.tuples) * self.width

    def of(self, vector: NDArray[Any]) -> NDArray[Any]:
        return vector[self.start : self.stop].reshape(len(self.tuples), self.width)


@dataclass(frozen=True, eq=False)
class Space:
    """Element 0 is for the energy. The `parts` follow, by excitation rank.

    A tuple is in at most one part, and is zero outside it. A space that kernels can use has a
    `symmetry`, and holds exactly the excitations whose labels add up to `sector`.
    """

    dims: tuple[int, ...]
    tuples: Tuples
    parts: tuple[Part, ...]
    symmetry: Symmetry | None = None
    sector: int = 0

    @classmethod
    def of(cls, symmetry: Symmetry, tuples: Tuples, sector: int = 0, vectors: float = 1) -> "Space":
        """The space of one sector. It is refused if so many `vectors` of it will not fit."""
        _refuse_early(symmetry, tuples, sector, vectors)
        tables = []
        for order in tuples.orders:
            rows = tuples.of(order)
            for members in equal_rows(symmetry.kind[rows]):
                ranges = [symmetry.ranges[kind] for kind in symmetry.kind[rows[members[0]]]]
                chosen = rows if len(members) == len(rows) else rows[members]
                tables.append((chosen, slots(ranges, [False] * order, sector)))
        space = cls(symmetry.dims, tuples, laid_out(tables), symmetry, sector)
        require_memory(8 * vectors * space.size, "this calculation", at_least=True)
        return space

    @property
    def orders(self) -> tuple[int, ...]:
        return self.tuples.orders

    @property
    def size(self) -> int:
        return self.parts[-1].stop if self.parts else 1

    def start(self, order: int) -> int:
        """Where an excitation rank begins."""
        return next((p.start for p in self.parts if p.order >= order), self.size) if order else 0

    def sums(self, values: Floats) -> Floats:
        """For each element, the sum of values[fragment, excited state] over its excitations."""
        vector = np.zeros(self.size)
        for part in self.parts:
            total = part.of(vector)
            for fragments, states in zip(part.tuples.T, part.states, strict=True):
                is_long = len(fragments) > len(values)
                total += values[:, states][fragments] if is_long else values[fragments][:, states]
        return vector

    def locate(self, tuples: Integers) -> tuple[Integers, Integers]:
        """The part of each ascending tuple, or -1, and its row there."""
        position = self.tuples.find(tuples)
        if tuples.shape[1] not in self._places:
            return np.full(len(tuples), -1), position
        part, row = self._places[tuples.shape[1]]
        return part[position], row[position]

    def matches(
        self, tuples: Integers, states: Excited
    ) -> Iterator[tuple[Integers, Integers, Part, Integers, Integers]]:
        """Rows of `tuples`, columns of `states`, and the part, rows and columns with them."""
        number, rows = self.locate(tuples)
        for members in equal_rows(number[:, None]):
            if number[members[0]] >= 0:
                part = self.parts[number[members[0]]]
                columns = find_states(part.states, states)
                present = np.flatnonzero(columns >= 0)
                yield members, present, part, rows[members], columns[present]

    def convert(self, vector: NDArray[Any], source: "Space") -> NDArray[Any]:
        """A vector of `source` in this space; what has no place here is dropped."""
        if source is self:
            return vector.copy()
        result = np.zeros(self.size, vector.dtype)
        result[0] = vector[0]
        for old in source.parts:
            for rows, columns, new, new_rows, new_columns in self.matches(old.tuples, old.states):
                values = old.of(vector)[rows]
                if np.array_equal(old.states, new.states):
                    new.of(result)[new_rows] = values
                else:
                    new.of(result)[new_rows[:, None], new_columns] = values[:, columns]
        return result

    def element(self, excitation: Mapping[int, int]) -> int | None:
        """The position of {fragment: state}, with states counted as in H, if it is stored."""
        fragments, states = np.array(sorted(excitation.items())).T
        for _, columns, part, rows, slot in self.matches(fragments[None], states[:, None] - 1):
            if len(columns):
                return part.start + int(rows[0]) * part.width + int(slot[0])
        return None

    def excitations(self, elements: Integers) -> list[dict[int, int]]:
        """The inverse of `element`, for each of some positions."""
        numbers = np.searchsorted([part.stop for part in self.parts], elements, side="right")
        found = []
        for number, element in zip(numbers.tolist(), elements.tolist(), strict=True):
            tuples, states, start = self.parts[number]
            row, slot = divmod(element - start, states.shape[1])
            found.append(
                dict(zip(tuples[row].tolist(), (states[:, slot] + 1).tolist(), strict=True))
            )
        return found

    @cached_property
    def _places(self) -> dict[int, Integers]:
        """By length: [part or row, position in `tuples`]. The last column is for absent tuples."""
        orders = {part.order for part in self.parts}
        places = {order: np.full((2, self.tuples.count(order) + 1), -1) for order in orders}
        for number, part in enumerate(self.parts):
            position = self.tuples.find(part.tuples)
            places[part.order][0, position] = number
            places[part.order][1, position] = np.arange(len(position))
        return places


def laid_out(tables: Iterable[tuple[Integers, Excited]]) -> tuple[Part, ...]:
    """Parts for these tuples and states, which come by rank, one after another; none is empty."""
    parts: list[Part] = []
    for tuples, states in tables:
        if len(tuples) and states.shape[1]:
            parts.append(Part(tuples, states, parts[-1].stop if parts else 1))
    return tuple(parts)


def find_states(stored: Excited, wanted: Excited) -> Integers:
    """The column of `stored` that equals each column of `wanted`, or -1."""
    both = np.hstack([stored, wanted]).astype(np.int64)
    sizes = both.max(axis=1) + 1
    if np.prod(sizes, dtype=float) < 2**62:
        keys = np.ravel_multi_index(tuple(both), tuple(sizes))
    else:
        keys = numbered_rows(both.T)[1]
    order = np.argsort(keys[: stored.shape[1]])
    where = find(keys[order], keys[stored.shape[1] :])
    return np.where(where < 0, -1, order[where])


def _refuse_early(symmetry: Symmetry, tuples: Tuples, sector: int, vectors: float) -> None:
    """Listing all tuples can itself take long, so a few at random give the size first."""
    size, rng = 0.0, np.random.default_rng(0)
    for order in tuples.orders if tuples.is_complete else ():
        if tuples.count(order) > _MANY:
            picks = (rng.choice(tuples.fragments, order, replace=False) for _ in range(_SAMPLE))
            kinds, counts = np.unique([symmetry.kind[m] for m in picks], axis=0, return_counts=True)
            widths = [slot_count([symmetry.ranges[k] for k in row], sector) for row in kinds]
            # The median, because one rare large fragment would make the mean far too high.
            size += tuples.count(order) * float(np.median(np.repeat(widths, counts)))
    require_memory(4 * vectors * size, "this calculation", at_least=True)
