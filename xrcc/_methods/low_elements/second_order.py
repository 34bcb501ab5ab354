"""The elements of each term V of H that excite all of its fragments, and so give an energy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.terms import FactoredGroup, Terms
from xrcc._engine.analysis.normal import NormalOrdered, summed_rows
from xrcc._linalg.indexing import numbered_rows, pieces
from xrcc._methods.low_elements.lines import BRA, KET, Elements, read
from xrcc._methods.low_elements.squares import factored_couplings, squares_of_cores

# Fragments whose gaps agree to this share count as alike, so that a shared block is read once.
_ALIKE = 0.05


class Exciting(NamedTuple):
    """up^2 = sum <m|V|0>^2 / gap[m], and down^2 = sum <0|V|m>^2 / gap[m].

    So a term's energy in second order is about -up * down, and exactly that if H is Hermitian.
    """

    tuples: Integers
    up: Floats
    down: Floats


def exciting(operator: NormalOrdered, gaps: Floats) -> Iterator[Exciting]:
    """`gaps[fragment, excited state]` are positive."""
    # A kind is a set of fragments whose gaps are alike.
    steps = np.nan_to_num(1 + np.log(gaps / gaps.min(initial=1e300)) / _ALIKE, posinf=0.0)
    kind = numbered_rows(np.rint(steps).astype(np.int64))[1]
    counts = np.bincount(kind)
    kind_gaps = summed_rows(kind, gaps, len(counts)) / counts[:, None]
    for own in _of_blocks(operator, BRA, KET):
        yield Exciting(own.tuples, *_over_gaps(own, kind, kind_gaps))
    # A factored term is not multiplied out, so it has one mean gap for all of its excitations.
    stacks = operator.factored.stacks
    lines = [stack[:, 1:, 0] for stack in stacks], [stack[:, 0, 1:] for stack in stacks]
    overlaps = [[(line @ line.T)[None] for line in own] for own in lines]
    excited = np.zeros((len(stacks), gaps.shape[1]))
    for row, up, down in zip(excited, *lines, strict=True):
        squares = (up**2 + down**2).sum(axis=0)
        row[: len(squares)] = squares / (squares.sum() or 1)
    for group in factored_couplings(operator):
        gap = _mean_gap(group, excited, gaps)
        sizes = (np.sqrt(squares_of_cores(group, own)[:, 0] / gap) for own in overlaps)
        yield Exciting(group.fragments, *sizes)


def _of_blocks(operator: NormalOrdered, *lines: int) -> Iterator[Elements]:
    """Not of the factored terms: multiplied out, those of a large molecule would not fit."""
    blocks = replace(operator, factored=Terms(operator.dims))
    for rank in sorted(operator.blocks.keys() - {1}):
        yield from (x for x in read(blocks, [(line,) * rank for line in lines]) if x.tables.size)


def _over_gaps(own: Elements, kind: Integers, kind_gaps: Floats) -> Floats:
    """[up or down, tuple], found once for each block on each combination of kinds."""
    states = np.indices(own.tables.shape[2:]).reshape(own.tuples.shape[1], -1)
    squares = own.tables.reshape(len(own.tables), 2, -1) ** 2
    cases, case = numbered_rows(np.column_stack([own.entry, kind[own.tuples]]))
    sums = np.empty((2, len(cases)))
    for rows in pieces(len(cases), states.shape[1]):
        gaps = sum(kind_gaps[cases[rows, 1 + a]][:, u] for a, u in enumerate(states))
        sums[:, rows] = np.einsum("ckm,cm->kc", squares[cases[rows, 0]], 1 / gaps)
    return np.sqrt(sums)[:, case]


def _mean_gap(group: FactoredGroup, excited: Floats, gaps: Floats) -> Floats:
    """Of each term, if a stack excites its states in the shares `excited[stack]`."""
    own = gaps[group.fragments]
    mean = (excited[group.stacks] * np.nan_to_num(own, posinf=0.0)).sum(axis=2)
    return np.maximum(mean, own.min(axis=2)).sum(axis=1)


def with_singles(operator: NormalOrdered, singles: Floats) -> Iterator[tuple[Integers, Floats]]:
    """Tuples of H, each with the sum of <u v ...|V|0> singles[u] singles[v] ..."""
    active = np.flatnonzero(singles.any(axis=0))
    for own in _of_blocks(operator, BRA):
        states = [active[active < count] for count in own.tables.shape[2:]]
        up = own.tables[:, 0][:, *np.ix_(*states)]
        for rows in pieces(len(own.tuples), up[0].size):
            tuples, values = own.tuples[rows], up[own.entry[rows]]
            for m, u in zip(tuples.T, states, strict=True):
                values = np.einsum("tu...,tu->t...", values, singles[m[:, None], u])
            yield tuples, values
    stacks = operator.factored.stacks
    for fragments, numbers, cores in factored_couplings(operator):
        for own, position in zip(fragments.T, numbers.T, strict=True):
            sites, site = numbered_rows(np.column_stack([own, position]))
            ups = ((stacks[n][:, 1:, 0], singles[m]) for m, n in sites.tolist())
            means = np.array([up @ t[: up.shape[1]] for up, t in ups])
            cores = np.einsum("tp...,tp->t...", cores, means[site])
        yield fragments, cores
