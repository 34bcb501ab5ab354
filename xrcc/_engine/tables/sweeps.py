"""The tables of the sweep over the blocks of one rank."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import available_memory
from xrcc._data.symmetry import slots
from xrcc._data.terms import SharedBlock
from xrcc._engine.plan import TARGET, Use
from xrcc._engine.tables.batches import Batches
from xrcc._engine.tables.compiled import LANES, address, aligned_zeros, builders, look_up
from xrcc._engine.tables.tensors import Tensors
from xrcc._linalg.indexing import equal_rows

# Fewer tuples than this with the same ports do not get tables of their own.
_RARE = 64
# Nanoseconds for one multiplication in all lanes.
_LANES_TIME = 0.5
# What depends on T alone is kept if it takes less than this share of the free memory.
_KEPT = 0.25


class _Bundle(NamedTuple):
    """Tuples that share their tables. `in_tile` and `rows` say where each holder is."""

    tuples: Integers
    tables: Any
    batches: Batches
    in_tile: dict[int, int]
    rows: dict[int, Integers]


class SweepTables:
    """Claims the rows that the sweep reads and writes. `cost` is about its time in ns."""

    def __init__(self, tensors: Tensors, rank: int, blocks: Sequence[SharedBlock]) -> None:
        plan = tensors.plan
        self._tensors, self._blocks = tensors, [block for _, block in blocks]
        numbers = [n for n in tensors.steps if plan.steps[n].rank == rank]
        self._steps = {n: position for position, n in enumerate(numbers)}
        self._plan = builders().SweepPlan(
            tensors.catalog,
            rank,
            len(plan.tensors),
            [tensors.steps[n] for n in numbers],
            [plan.steps[n].orderings for n in numbers],
            list(itertools.permutations(range(rank))),
        )
        self._holders: list[tuple[int, tuple[int, ...]]] = self._plan.list_holders()
        self._results = {plan.steps[n].tensors[TARGET] for n in numbers}
        self._elements: dict[tuple[int, bytes], Integers] = {}
        tuples = np.vstack([own for own, _ in blocks])
        source = np.repeat(np.arange(len(blocks)), [len(own) for own, _ in blocks])
        present = self._presence(tuples)
        self._bundles = [
            bundle
            for members in _alike(tensors.sites.symmetry.kind[tuples], list(present.values()))
            if (
                bundle := self._bundle(
                    tuples[members], source[members], {h: p[members] for h, p in present.items()}
                )
            )
        ]
        self.cost = _LANES_TIME * sum(
            (b.tables.multiplications + b.tables.overhead) * len(b.batches.tile)
            for b in self._bundles
        )
        self.multiplications = sum(b.tables.multiplications * len(b.tuples) for b in self._bundles)
        self._kept: list[Floats] = []

    def keep_fixed(self) -> None:
        """Make room for what depends on T alone, unless it is large enough to be better remade."""
        sizes = [LANES * b.tables.kept_size * len(b.batches.tile) for b in self._bundles]
        if sum(sizes) and 8 * sum(sizes) < _KEPT * available_memory():
            self._kept = list(map(aligned_zeros, sizes))

    def running(self, uses: Sequence[Use]) -> list[Use]:
        """Those of these uses that some tuple needs."""
        steps = set().union(*(bundle.tables.steps for bundle in self._bundles))
        return [use for use in uses if self._steps.get(use.step) in steps]

    def address(self, uses: Sequence[Use]) -> int:
        """That of the `Sweep` for one program."""
        listed = [(self._steps.get(use.step, -1), use.written, use.repeat) for use in uses]
        counts = [len(bundle.batches.tile) for bundle in self._bundles]
        addresses = []
        for n, (_, tables, batches, in_tile, rows) in enumerate(self._bundles):
            offsets = {holder: address(array) for holder, array in rows.items()}
            tiles = address(batches.tiles), address(batches.tile), batches.tiles.shape[1]
            kept = address(self._kept[n]) if self._kept else 0
            addresses.append(
                tables.address(listed, in_tile, offsets, sum(counts[:n]), *tiles, kept)
            )
        return int(builders().sweep_address(self._tensors.catalog, addresses, counts))

    def clear_blocks(self) -> None:
        """Before a program that writes the derivatives by the blocks in their place."""
        for bundle in self._bundles:
            bundle.batches.tiles.fill(0.0)

    def read_blocks(self) -> Iterator[tuple[tuple[int, ...], Floats]]:
        """Each tuple that has any step, with its block."""
        for bundle in self._bundles:
            yield from ((tuple(bundle.tuples[n].tolist()), a) for n, a in bundle.batches.read())

    def _presence(self, tuples: Integers) -> dict[int, np.ndarray]:
        """For each port that only some tuples have, which those are."""
        tensors, present = self._tensors, {}
        for holder, (n, positions) in enumerate(() if tensors.is_complete else self._holders):
            if n in tensors.rows and not tensors.rows[n].takes_rows:
                found = look_up(tensors.rows[n], tuples[:, positions], claims=False) >= 0
                is_last = n in self._results and tensors.plan.tensors[n].role == "vector"
                if is_last and tensors.share.members > 1:
                    found &= tensors.share.owns(tuples, len(tensors.sites.symmetry.kind))
                if not found.all():
                    present[holder] = found
        return present

    def _bundle(
        self, tuples: Integers, source: Integers, present: dict[int, np.ndarray]
    ) -> _Bundle | None:
        tensors = self._tensors
        blocks = [self._blocks[n] for n in np.unique(source).tolist()]
        mask = np.zeros(math.prod(blocks[0].dims) ** 2, bool)
        for count, block in enumerate(blocks, 1):
            block.mark(mask)
            if count & (count - 1) == 0 and mask.all():
                break
        kinds = tensors.sites.symmetry.kind[tuples[0]]
        is_present = bytes(
            (h not in present or bool(present[h].any()))
            if n in tensors.rows
            else self._has_class(mask.reshape(blocks[0].dims * 2), h)
            for h, (n, _) in enumerate(self._holders)
        )
        fixed = {n for n, tensor in enumerate(tensors.plan.tensors) if tensor.fixed}
        types = tensors.sites.type[tuples[0]].tolist()
        tables = builders().BundleTables(self._plan, types, is_present, fixed)
        if not tables.steps:
            return None
        classes = [h for h in tables.widths if self._holders[h][0] not in tensors.rows]
        elements = [self._class_elements(h, kinds, blocks[0].dims) for h in classes]
        in_tile = dict(
            zip(classes, itertools.accumulate(map(len, elements), initial=0), strict=False)
        )
        batches = Batches(source, self._blocks, np.concatenate([np.zeros(0, np.int64), *elements]))
        rows = {}
        for holder in sorted(tables.widths.keys() - in_tile.keys()):
            n, positions = self._holders[holder]
            offsets = np.full(len(tuples) + 1, -1)  # the last is that of an idle lane
            chosen = np.flatnonzero(present[holder]) if holder in present else slice(len(tuples))
            offsets[chosen] = look_up(tensors.rows[n], tuples[chosen][:, positions], claims=True)
            rows[holder] = offsets[batches.members]
        return _Bundle(tuples, tables, batches, in_tile, rows)

    def _excited_axes(self, holder: int) -> list[tuple[int, bool]]:
        """The position and the side of each state index of a class, in the order of a tile."""
        n, positions = self._holders[holder]
        return sorted(
            (positions[c], bool(is_ket)) for c, _, is_ket in self._tensors.plan.tensors[n].axes
        )

    def _has_class(self, mask: np.ndarray, holder: int) -> bool:
        excited = {m + is_ket * mask.ndim // 2 for m, is_ket in self._excited_axes(holder)}
        return bool(
            mask[tuple(slice(1, None) if a in excited else 0 for a in range(mask.ndim))].any()
        )

    def _class_elements(self, holder: int, kinds: Integers, dims: tuple[int, ...]) -> Integers:
        """The flat position in a block of each slot of a class."""
        if (key := (holder, kinds.tobytes())) not in self._elements:
            axes, ranges = self._excited_axes(holder), self._tensors.sites.symmetry.ranges
            states = slots([ranges[kinds[m]] for m, _ in axes], [is_ket for _, is_ket in axes])
            strides = [math.prod((dims * 2)[m + is_ket * len(dims) + 1 :]) for m, is_ket in axes]
            self._elements[key] = np.full(states.shape[1], sum(strides), np.int64)
            for stride, excited in zip(strides, states, strict=True):
                self._elements[key] += np.int64(stride) * excited
        return self._elements[key]


def _alike(kinds: Integers, present: list[np.ndarray]) -> Iterator[Integers]:
    """The tuples of each bundle: those with the same kinds of fragment and the same ports."""
    signature = np.zeros(len(kinds), np.uint64)
    weights = np.random.default_rng(0).integers(2**63, size=len(present), dtype=np.uint64)
    for weight, found in zip(weights, present, strict=True):
        signature += weight * found
    for members in equal_rows(kinds):
        _, number, counts = np.unique(signature[members], return_inverse=True, return_counts=True)
        groups = equal_rows(np.where(counts[number] < _RARE, 0, number + 1)[:, None])
        yield from (members[group] for group in groups)
