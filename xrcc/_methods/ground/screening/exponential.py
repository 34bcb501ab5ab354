"""The coefficient in exp(T) of a tuple that has no amplitude of its own."""

import functools
import itertools
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from xrcc._base.checks import Floats

Places = tuple[int, ...]  # positions within the tuple


def disconnected(
    length: int,
    kept: Collection[int],
    amplitude: Callable[[Places], Floats],
    sign: Callable[[Places, Places], Any] = lambda a, b: 1.0,
) -> Floats | float:
    """The sum over the ways to cut a tuple into shorter ones, of the product of their amplitudes.

    With singles and doubles `kept`, (0, 1, 2) has t(0) t(1) t(2) + t(0) t(1, 2) + t(0, 1) t(2) +
    t(0, 2) t(1). In general exp(T)[m] = sum t[a] exp(T)[m - a], where a has the first of m.
    """
    amplitude, known = functools.cache(amplitude), dict[Places, Any]()

    def coefficient(m: Places) -> Any:
        if m not in known:
            known[m] = amplitude(m) if len(m) in kept and len(m) < length else 0.0
            partners = (itertools.combinations(m[1:], k - 1) for k in kept if k < len(m))
            for others in itertools.chain(*partners):
                a, b = (m[0], *others), tuple(n for n in m[1:] if n not in others)
                if np.any(rest := coefficient(b)):
                    known[m] = known[m] + sign(a, b) * amplitude(a) * rest
        return known[m]

    found = coefficient(tuple(range(length)))
    amplitude.cache_clear()  # or the arrays wait for the garbage collector
    known.clear()
    return found
