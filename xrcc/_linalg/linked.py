"""The sets of states that a matrix links, directly or through others."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers


def linked_sets(links: NDArray[np.bool_]) -> tuple[Integers, list[Integers]]:
    """For each state the first of its set, and the members of each set. Neither is to be changed.

    SciPy's graph routines take longer to import than a whole VSCF takes to run.
    """
    return _linked_sets(np.packbits(links).tobytes(), len(links))


@lru_cache(maxsize=16)
def _linked_sets(pattern: bytes, size: int) -> tuple[Integers, list[Integers]]:
    links = np.unpackbits(np.frombuffer(pattern, np.uint8), count=size**2).reshape(size, size) > 0
    links |= links.T
    first = np.full(size, -1)
    sets = []
    for state in range(size):
        if first[state] < 0:
            new = np.array([state])
            while len(new):
                first[new] = state
                new = np.flatnonzero(links[new].any(axis=0) & (first < 0))
            sets.append(np.flatnonzero(first == state))
    return first, sets
