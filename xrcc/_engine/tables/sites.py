"""Sites: the fragments, and after them each stack of operators on each fragment that has it."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.symmetry import Range, Symmetry, negated, plus, slots
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.plan import Tensor
from xrcc._engine.tables.compiled import address, builders
from xrcc._linalg.indexing import equal_rows, numbered_rows, starts


class Given(NamedTuple):
    """A tensor that never changes: the sites and the offset of each row, and the elements."""

    sites: Integers
    offsets: Integers
    values: Floats


class Sites:
    """`owner[site]` is its fragment. Sites of one `type` have the same sectors."""

    def __init__(self, symmetry: Symmetry, terms: Terms) -> None:
        self.symmetry, self._terms = symmetry, terms
        count = len(symmetry.kind)
        uses = [np.stack([g.fragments, g.stacks], axis=-1).reshape(-1, 2) for g in terms.groups]
        pairs, number = numbered_rows(np.vstack([np.zeros((0, 2), np.int64), *uses]))
        parts = np.split(count + number, np.cumsum([len(part) for part in uses]))
        self.of_groups = [
            part.reshape(group.stacks.shape)
            for part, group in zip(parts, terms.groups, strict=False)
        ]
        self.owner = np.concatenate([np.arange(count), pairs[:, 0]])
        # Sites with the same stack on the same kind of fragment share their elements.
        self._stacks, self._stack_of = numbered_rows(
            np.column_stack([symmetry.kind[pairs[:, 0]], pairs[:, 1]])
        )
        self._operators = [self._operator_range(kind, n) for kind, n in self._stacks.tolist()]
        self._arrays, self.type = self._types()
        self._given: dict[tuple[Any, ...], Given] = {}

    @classmethod
    def of(cls, symmetry: Symmetry, operator: NormalOrdered, is_factored: bool) -> "Sites":
        """All kernels of one operator share them, and with them the elements of its factors."""
        if not is_factored:
            return cls(symmetry, Terms(operator.dims))
        if operator not in _made or _made[operator].symmetry is not symmetry:
            _made[operator] = cls(symmetry, operator.factored)
        return _made[operator]

    def new_catalog(self) -> Any:
        """A compiled `Catalog`, for the tables of one kernel."""
        is_signed, count = self.symmetry.odd_reference is not None, len(self.symmetry.kind)
        return builders().Catalog(self._arrays, list(map(address, self._arrays)), count, is_signed)

    def given(self, tensor: Tensor) -> Given:
        """The unit, the unit matrices, the stacks or the cores."""
        if (key := (tensor.role, tensor.axes)) not in self._given:
            self._given[key] = self._elements(tensor)
        return self._given[key]

    def _elements(self, tensor: Tensor) -> Given:
        count = len(self.symmetry.kind)
        if tensor.role == "one":
            return Given(np.zeros((1, 0), np.int64), np.zeros(1, np.int64), np.ones(1))
        if tensor.role == "core":
            return _joined(list(self._cores(len(tensor.families))), len(tensor.families))
        if tensor.role == "delta":
            rows = [np.equal(*slots([own, own], [False, True])) for own in self.symmetry.ranges]
            return _shared(np.arange(count), rows, self.symmetry.kind)
        _, letters, negative = zip(*tensor.axes, strict=True)
        rows = []
        for (kind, stack), operators in zip(self._stacks.tolist(), self._operators, strict=True):
            ranges = [operators, *[self.symmetry.ranges[kind]] * (len(letters) - 1)]
            index = dict(zip(letters, slots(ranges, negative), strict=True))
            bra, ket = (index[x] + 1 if x in index else 0 for x in "ux")
            rows.append(self._terms.stacks[stack][index["p"], bra, ket])
        return _shared(count + np.arange(len(self._stack_of)), rows, self._stack_of)

    def _operator_range(self, kind: int, number: int) -> Range:
        """An operator has the label of its ket less that of its bra."""
        stack = self._terms.stacks[number]
        labels = np.concatenate([np.zeros(1, np.uint64), self.symmetry.labels[kind]])
        bra, ket = np.divmod((stack != 0).reshape(len(stack), -1).argmax(axis=1), len(labels))
        return Range.of(plus(labels[ket], negated(labels[bra])))

    def read_cores(self, values: Mapping[int, Floats]) -> list[Floats]:
        """The inverse of `given`: from the elements of each rank's cores to those of each group.

        No core may have been all zero. What the symmetry forbids comes back as zero.
        """
        found = [np.zeros(group.cores.shape) for group in self._terms.groups]
        for rank, flat in values.items():
            for n, members, index in self._core_slots(rank):
                tuples, number = numbered_rows(self.of_groups[n][members])
                rows, flat = np.split(flat, [len(tuples) * index.shape[1]])
                found[n][members[:, None], *index] = rows.reshape(len(tuples), -1)[number]
        return found

    def _cores(self, rank: int) -> Iterator[tuple[Integers, Floats]]:
        for n, members, index in self._core_slots(rank):
            tuples, number = numbered_rows(self.of_groups[n][members])
            values = np.zeros((len(tuples), index.shape[1]))
            np.add.at(values, number, self._terms.groups[n].cores[members[:, None], *index])
            yield tuples[values.any(axis=1)], values[values.any(axis=1)]

    def _core_slots(self, rank: int) -> Iterator[tuple[int, Integers, np.ndarray]]:
        """A group's number, its terms whose stacks are alike, and their allowed elements."""
        count = len(self.symmetry.kind)
        distinct = {key: n for n, key in enumerate(dict.fromkeys(self._operators))}
        ranges: list[Range] = list(distinct)
        range_of = np.array([distinct[own] for own in self._operators])
        for n, sites in enumerate(self.of_groups):
            own: Integers = range_of[self._stack_of[sites - count]]
            for members in equal_rows(own) if len(sites.T) == rank else []:
                yield n, members, slots([ranges[k] for k in own[members[0]]], [True] * rank)

    def _types(self) -> tuple[list[Any], Integers]:
        """Those of a catalog. Ranges that differ only in the order of their members are one."""
        symmetry = self.symmetry
        ranges: dict[tuple[Any, ...], int] = defaultdict(itertools.count().__next__)
        odd = symmetry.odd_reference or [0] * len(symmetry.labels)
        of_kind = np.array(
            [ranges[*own[:2], n] for own, n in zip(symmetry.ranges, odd, strict=True)]
        )
        of_stack = np.array([ranges[*own[:2], 0] for own in self._operators], np.int64)
        states = of_kind[symmetry.kind[self.owner]]
        operators = np.concatenate([states[: len(symmetry.kind)], of_stack[self._stack_of]])
        range_of, types = numbered_rows(np.column_stack([states, operators]))
        arrays: list[Any] = [
            np.cumsum([0, *(len(labels) for labels, _, _ in ranges)], dtype=np.int32),
            np.array([label for labels, _, _ in ranges for label in labels], np.uint64),
            np.array([length for _, lengths, _ in ranges for length in lengths], np.int32),
            *(
                np.array(a, np.int32)
                for a in ([key[2] for key in ranges], range_of, types, self.owner)
            ),
        ]
        return arrays, types


_made: WeakKeyDictionary[NormalOrdered, Sites] = WeakKeyDictionary()


def _shared(sites: Integers, rows: list[np.ndarray], row_of: Integers) -> Given:
    """One of `rows` for each site; a row of zeros is left out."""
    is_kept = np.array([row.any() for row in rows], bool)[row_of]
    offsets = starts(np.array([len(row) for row in rows], np.int64))[row_of]
    return Given(sites[is_kept, None], offsets[is_kept], np.concatenate([np.zeros(0), *rows]))


def _joined(tables: list[tuple[Integers, Floats]], rank: int) -> Given:
    widths = [np.full(len(values), values.shape[1]) for _, values in tables]
    return Given(
        np.vstack([np.zeros((0, rank), np.int64), *(sites for sites, _ in tables)]),
        starts(np.concatenate([np.zeros(0, np.int64), *widths])),
        np.concatenate([np.zeros(0), *(values.ravel() for _, values in tables)]),
    )
