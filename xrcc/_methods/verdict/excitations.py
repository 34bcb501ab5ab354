"""H between the reference and its single and double excitations, as sparse matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from xrcc._base.checks import Integers
from xrcc._data.lookup import by_dims
from xrcc._data.terms import Terms
from xrcc._methods.verdict.elements import BRA, KET, LEVEL, Elements, Entries
from xrcc._parallel.team import Team

_LINES = [(BRA, KET), (KET, BRA), (BRA, BRA), (KET, KET), (LEVEL, LEVEL)]
# A coupling is left out if so many like it, or one to each partner, add up to this share of a gap.
_NEIGHBOURS, _WEAK_COUPLINGS = 32, 0.02
# An interaction of two excitations is left out below this share of their gaps.
_WEAK_SHIFT = 0.1
# Product states with every fragment in the same state are tried for this many states.
_UNIFORM = 4


class Excitations:
    """Every member of the team passes its part of H, and gets the same for the whole.

    Arrays run over the excited states of all fragments, and give the `fragments`, the `states`, the
    `labels` less the reference's, and the mean-field `gaps`. Between those with label 0, `hops` is
    <i|H|j> off the diagonal and `pairs` is <ij|H|0>: A and B of the random-phase approximation.
    `shifts` is the interaction of i < j, if their labels cancel. `uniform[i]` is the energy with
    all fragments in state i, above the reference's.
    """

    def __init__(self, part: Terms, labels: Integers, scale: float, team: Team) -> None:
        elements, dims = Elements(part), np.array(part.dims)
        size, self.labels = int(dims.max()), labels
        self.fragments = np.arange(len(dims)).repeat(dims - 1)
        self.states = np.arange(len(labels)) - elements.first[self.fragments] + 1

        uniform = elements.uniform(min(_UNIFORM, int(dims.min())))
        shares = team.gather((elements.fock(), uniform - uniform[0], _most_pairs(part)))
        fock, self.uniform, neighbours = (sum(x[1:], x[0]) for x in zip(*shares, strict=True))
        fock = fock.tocoo()
        bra, ket = np.divmod(fock.col, size)
        before = elements.first[fock.row] - 1
        own = (bra == ket) & (bra > 0)
        reference = np.bincount(fock.row, fock.data * (fock.col == 0), len(dims))
        levels = np.bincount((before + bra)[own], fock.data[own], len(labels))
        self.gaps = levels - reference[self.fragments]
        mixing = (bra != ket) & (bra > 0) & (ket > 0)
        within = ((before + bra)[mixing], (before + ket)[mixing], fock.data[mixing])

        smallest = np.full((2, size - 1), np.inf)
        gaps, neutral = np.maximum(abs(self.gaps), 1e-3 * scale), labels == 0
        np.minimum.at(smallest[0], self.states[neutral] - 1, gaps[neutral])
        np.minimum.at(smallest[1], self.states - 1, gaps)
        coupling, shift = (
            smallest[0] * _WEAK_COUPLINGS / min(neighbours, _NEIGHBOURS),
            smallest[1] * _WEAK_SHIFT,
        )
        down, up, create, destroy, shifts = elements.pairs(
            _LINES, np.sqrt([coupling] * 4 + [shift])
        )
        hops = [*down, *((j, i, value) for i, j, value in up), *[within] * (not team.member)]

        def summed(entries: list[Entries], test: Callable[[Integers, Integers], Any]) -> Any:
            first, *others = team.gather(_matrix(entries, test, len(labels)))
            return sum(others, first)

        forth, created, destroyed = (
            summed(entries, lambda i, j: neutral[i] & neutral[j])
            for entries in (hops, create, destroy)
        )
        self.hops, pairs = _mean(forth, forth.T.tocsr()), _mean(created, destroyed)
        self.pairs = pairs + pairs.T
        self.shifts = summed(shifts, lambda i, j: labels[i] == -labels[j])


def _matrix(entries: list[Entries], test: Callable[[Integers, Integers], Any], size: int) -> Any:
    """The sum of the entries that pass the test."""
    kept = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))]
    for i, j, values in entries:
        chosen = slice(None) if (passes := test(i, j)).all() else passes
        kept.append((i[chosen].astype(np.int32), j[chosen].astype(np.int32), values[chosen]))
    rows, columns, values = map(np.concatenate, zip(*kept, strict=True))
    matrix = csr_array((values, (rows, columns)), (size, size))
    matrix.sum_duplicates()  # which SciPy 1.13.0 leaves undone
    return matrix


def _mean(forth: Any, back: Any) -> Any:
    """The geometric mean, which no rescaling of the states changes if H is not Hermitian."""
    if np.array_equal(forth.indptr, back.indptr) and np.array_equal(forth.indices, back.indices):
        forth.data = np.sign(forth.data) * np.sqrt(np.maximum(forth.data * back.data, 0))
        return forth
    mean = forth.multiply(back)
    mean.data = np.sqrt(np.maximum(mean.data, 0))
    forth.data = np.sign(forth.data)
    return mean.multiply(forth)


def _most_pairs(terms: Terms) -> int:
    """The most couplings to others that any fragment has, and at least 1."""
    counts = np.zeros(len(terms.dims))
    for tuples in [*(a.tuples for a in by_dims(terms.blocks)), *(g[0] for g in terms.groups)]:
        np.add.at(counts, tuples.ravel(), tuples.shape[1] - 1.0)
    return max(int(counts.max()), 1)
