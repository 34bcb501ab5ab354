"""The symmetry of an operator, found from its zeros alone."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from xrcc._base.checks import Integers
from xrcc._data import grading
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.symmetry import ODD, Symmetry
from xrcc._data.terms import SharedBlock, Terms
from xrcc._engine.analysis.lattice import Columns, Lattice
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.indexing import equal_rows, numbered_rows, starts

# Up to these sizes each fragment is labelled by itself; beyond, those of one size share labels.
_MOST_STATES = 1024
_MOST_ELEMENTS = 3 * 10**5
# Each further set of labels needs tables of its own, so past this many the symmetry is coarsened.
_MOST_RANGES = 16
_MOST_LABELLED = 2**14  # states; the search starts from a square matrix of them
_LARGEST_MASK = 2**26  # elements of a block
_COLUMNS = 7  # the first of a label's eight bytes is for the parity of the fermions

Transitions = tuple[Integers, Integers]


def find_symmetry(operator: NormalOrdered, amplitudes: Amplitudes | None = None) -> Symmetry:
    """Labels that the operator conserves, and for which the amplitudes have a total of zero."""
    dims = np.array(operator.dims)
    elements = sum(
        len(tuples) * len(block.values)
        for rank, blocks in operator.blocks.items()
        for tuples, block in blocks * (rank > 1)
    )
    parities = grading.parity_kinds(operator.fermions)[0] if operator.fermions else 0 * dims
    is_small = dims.sum() <= _MOST_STATES and sum(operator.team.gather(elements)) <= _MOST_ELEMENTS
    alike = (
        np.arange(len(dims)) if is_small else numbered_rows(np.column_stack([dims, parities]))[1]
    )
    states = _States(alike, operator)
    # The first row is that of every reference.
    lattice = Lattice(
        np.eye(states.count, states.count - 1 if states.count < _MOST_LABELLED else 0, -1, np.uint8)
    )
    _allow(lattice, states, operator, amplitudes)
    return states.symmetry(_fewer(lattice.labels, states))


def restricted(symmetry: Symmetry, operator: NormalOrdered) -> Symmetry:
    """What another operator conserves of a symmetry."""
    states = _States(symmetry.kind, operator)
    labels = np.concatenate([np.zeros(1, np.uint64), *symmetry.labels]).astype("<u8")
    lattice = Lattice(labels.view(np.uint8).reshape(-1, 8)[:, 1:].copy())
    _allow(lattice, states, operator, None)
    return states.symmetry(lattice.labels)


class _States:
    """Numbers the excited states from 1, once for all fragments that are labelled `alike`."""

    def __init__(self, alike: Integers, operator: NormalOrdered) -> None:
        self.alike, self._fermions = alike, operator.fermions
        self._examples = np.unique(alike, return_index=True)[1]
        self.are_all_distinct = len(self._examples) == len(alike)
        self._sizes = np.array(operator.dims)[self._examples] - 1
        self._before = starts(self._sizes)
        self.count = 1 + int(self._sizes.sum())

    def number(self, classes: Integers, states: Integers) -> Integers:
        return np.where(states, self._before[classes] + states, 0)

    def split(self, columns: Columns) -> list[np.ndarray]:
        return np.split(_joined(columns)[1:], self._before[1:])

    def symmetry(self, columns: Columns) -> Symmetry:
        known: dict[tuple[bytes, int], int] = {}
        kinds = []
        for m, labels in zip(self._examples.tolist(), self.split(columns), strict=True):
            counts = np.array(self._fermions[m] if self._fermions else [0] * (len(labels) + 1))
            labels = labels | ODD * ((counts[1:] - counts[0]) % 2).astype(np.uint64)
            kinds.append(known.setdefault((labels.tobytes(), int(counts[0] % 2)), len(known)))
        return Symmetry(
            np.array(kinds)[self.alike],
            tuple(np.frombuffer(labels, np.uint64) for labels, _ in known),
            tuple(odd for _, odd in known) if self._fermions else None,
        )


def _allow(
    lattice: Lattice, states: _States, operator: NormalOrdered, amplitudes: Amplitudes | None
) -> None:
    team = operator.team
    sources = [
        _of_blocks(operator.blocks.get(1, []), states),
        _of_factors(operator.factored, states),
    ]
    sources += [
        _of_blocks(operator.blocks.get(k, []), states) for k in range(2, operator.ranks[0] + 1)
    ]
    for source in [*sources, _of_amplitudes(amplitudes, states)]:
        # Every member takes the same transitions in the same order, and so finds the same labels.
        found: Iterable[Transitions] = () if lattice.is_empty else source
        for transitions in team.gather(list(found)):
            for bras, kets in _by_height(transitions):
                lattice.allow(bras, kets)


def _by_height(transitions: list[Transitions]) -> Iterator[Transitions]:
    for shape in sorted({(len(bras), len(kets)) for bras, kets in transitions}):
        bras, kets = zip(*(x for x in transitions if tuple(map(len, x)) == shape), strict=True)
        yield np.hstack(bras), np.hstack(kets)


def _of_blocks(blocks: list[SharedBlock], states: _States) -> Iterator[Transitions]:
    masks: dict[tuple[int, ...], tuple[tuple[int, ...], np.ndarray]] = {}
    for tuples, block in blocks:
        classes = states.alike[tuples]
        # A mask merges the blocks that have the same classes, if there are any and it is small.
        if states.are_all_distinct or math.prod(block.dims) ** 2 > _LARGEST_MASK:
            filled = np.flatnonzero(block.values)
            filled = filled if block.positions is None else block.positions[filled]
            index = np.array(np.unravel_index(filled, block.dims * 2))
            classes = classes if states.are_all_distinct else numbered_rows(classes)[0]
            numbers = states.number(np.tile(classes, 2).T[:, :, None], index[:, None])
            bras, kets = numbers.reshape(2, len(block.dims), -1)
            yield bras, kets
            continue
        is_uniform = len(classes) == 1 or (classes == classes[0]).all()
        for own in map(tuple, (classes[:1] if is_uniform else numbered_rows(classes)[0]).tolist()):
            if own not in masks:
                masks[own] = block.dims, np.zeros(math.prod(block.dims) ** 2, bool)
            block.mark(masks[own][1])
    for own, (dims, mask) in masks.items():
        index = np.array(np.unravel_index(np.flatnonzero(mask), dims * 2))
        numbers = states.number(np.array(own * 2)[:, None], index)
        yield numbers[: len(dims)], numbers[len(dims) :]


def _of_factors(terms: Terms, states: _States) -> Iterator[Transitions]:
    """All elements of an operator make the same change as its first; cores relate those."""
    firsts: dict[tuple[int, int], Integers] = {}
    for fragments, stacks, cores in terms.groups:
        ends = []
        for own, numbers in zip(states.alike[fragments].T, stacks.T, strict=True):
            pairs, back = numbered_rows(np.column_stack([own, numbers]))
            for key in map(tuple, pairs.tolist()):
                if key not in firsts:
                    stack = terms.stacks[key[1]]
                    operator, *elements = np.nonzero(stack)
                    found = states.number(np.array(key[0]), np.array(elements))
                    first = firsts[key] = np.full((2, len(stack)), -1)
                    first[:, operator] = found
                    yield (
                        np.array([found[0], first[1, operator]]),
                        np.array([found[1], first[0, operator]]),
                    )
            ends.append((np.array([firsts[key] for key in map(tuple, pairs.tolist())]), back))
        term, *operators = np.nonzero(cores)
        found = np.array(
            [first[back[term], :, p] for (first, back), p in zip(ends, operators, strict=True)]
        )
        found = found[:, (found >= 0).all(axis=(0, 2))]
        yield found[:, :, 0], found[:, :, 1]


def _of_amplitudes(amplitudes: Amplitudes | None, states: _States) -> Iterator[Transitions]:
    for tuples, excited, values in amplitudes._tables() if amplitudes is not None else ():
        for members in equal_rows(states.alike[tuples]):
            used = excited[:, values[members].any(axis=0)].astype(np.int64) + 1
            yield states.number(states.alike[tuples[members[0]]][:, None], used), used[:0]


def _fewer(columns: Columns, states: _States) -> Columns:
    """Add up the quantities that the fewest states carry, until a label can hold what is left."""
    columns = columns[:, np.argsort(-np.count_nonzero(columns, axis=0), kind="stable")]
    most = max(_MOST_RANGES, len({len(labels) for labels in states.split(columns[:, :0])}))
    for count in range(min(_COLUMNS, columns.shape[1]), 0, -1):
        rest = columns[:, count - 1 :].sum(axis=1, dtype=np.uint8)
        columns = np.column_stack([columns[:, : count - 1], rest])
        if len({np.sort(labels).tobytes() for labels in states.split(columns)}) <= most:
            return columns
    return columns[:, :0]


def _joined(columns: Columns) -> np.ndarray:
    labels = np.zeros((len(columns), 8), np.uint8)
    labels[:, 1 : 1 + columns.shape[1]] = columns
    return labels.view("<u8").ravel().astype(np.uint64)
