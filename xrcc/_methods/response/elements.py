"""Between the elements of a space and the excitations that they stand for."""

from collections.abc import Mapping

import numpy as np

from xrcc._base.checks import Integers
from xrcc._data.space import Space


def element(space: Space, excitation: Mapping[int, int]) -> int | None:
    """The index of {fragment: state}, or None if this space lacks it."""
    fragments = tuple(sorted(excitation))
    if (pattern := space.patterns.get(len(fragments))) is None:
        return None
    states = np.array([excitation[m] - 1 for m in fragments])
    keys = np.flatnonzero((pattern.states == states[:, None]).all(axis=0))
    if not len(keys):
        return None
    return space.start(len(fragments)) + space.row(fragments) * len(pattern) + int(keys[0])


def excitations(space: Space, indices: Integers) -> list[dict[int, int]]:
    """{fragment: state} for each index."""
    found, tuples = [], {}
    for index in indices.tolist():
        order = max(k for k in space.patterns if space.start(k) <= index)
        row, key = divmod(index - space.start(order), len(space.patterns[order]))
        if order not in tuples:
            tuples[order] = space.tuples(order)
        fragments, states = tuples[order][row], space.patterns[order].states[:, key]
        found.append(dict(zip(fragments.tolist(), (states + 1).tolist(), strict=True)))
    return found


def all_excitations(space: Space) -> Integers:
    """The index of every excitation."""
    return np.flatnonzero(~space.is_padding())[1:]
