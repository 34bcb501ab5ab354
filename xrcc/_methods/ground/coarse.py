"""The heavy part of a problem: its heaviest tuples, and the blocks of H among their fragments."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.space import Space
from xrcc._data.terms import SharedBlock
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.indexing import starts
from xrcc._parallel.team import Team

# The heavy tuples hold up to this share of the amplitudes. Twice or half of it is hardly slower.
_HEAVY = 0.15
# Residuals are sorted into so many classes, each this factor below the last, down to 1e-12.
_CLASSES, _STEP = 160, 2**0.25


class Heavy(NamedTuple):
    """No other tuple has a residual above the share `rest` of the largest."""

    tuples: Tuples
    rest: float


def heavy_tuples(space: Space, omega: Floats, team: Team) -> Heavy:
    """All singles, and the tuples with the largest residuals, of all members."""
    sizes = [np.maximum(p.of(omega).max(axis=1), -p.of(omega).min(axis=1)) for p in space.parts]
    top = max(team.gather(max((own.max() for own in sizes), default=0.0)))
    bounds = top / _STEP ** np.arange(_CLASSES)
    classes = [np.searchsorted(-bounds[1:], -own) for own in sizes]
    widths = np.zeros(_CLASSES)
    for part, own in zip(space.parts, classes, strict=True):
        widths += part.width * np.bincount(own, minlength=_CLASSES)
    team.sum(widths)
    cut = min(np.searchsorted(widths.cumsum(), _HEAVY * widths.sum()), _CLASSES - 1)
    own_rows = [
        part.tuples[(own < cut) | (part.order == 1)]
        for part, own in zip(space.parts, classes, strict=True)
    ]
    rows = list(itertools.chain(*team.gather(own_rows)))
    listed = {
        k: np.vstack([np.zeros((0, k), np.int64), *(own for own in rows if own.shape[1] == k)])
        for k in space.orders
    }
    return Heavy(Tuples(len(space.dims), space.orders, listed), float(_STEP**-cut))


def within(operator: NormalOrdered, tuples: Tuples) -> NormalOrdered:
    """With only the blocks of which every two fragments are a pair here. The mean field stays."""
    blocks = {}
    for rank, entries in operator.blocks.items():
        coupled = np.vstack([entry.tuples for entry in entries])
        is_kept = np.ones(len(coupled), bool)
        for pair in itertools.combinations(range(rank), 2):
            is_kept &= tuples.find(coupled[:, pair]) >= 0
        first = starts(np.array([len(entry.tuples) for entry in entries]))
        blocks[rank] = [
            SharedBlock(
                entries[n].tuples[is_kept[first[n] :][: len(entries[n].tuples)]], entries[n].block
            )
            for n in np.flatnonzero(np.logical_or.reduceat(is_kept, first)).tolist()
        ]
    return replace(operator, blocks={rank: own for rank, own in blocks.items() if own})
