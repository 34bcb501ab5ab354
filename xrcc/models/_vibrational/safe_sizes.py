"""The largest basis and the most modals that stay clear of a force field's holes."""

import bisect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._vibrational.assignment import degenerate_sets
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.holes import Hole, barriers, slopes

# A mode with fewer modals or functions has no fundamental.
_FEWEST = 2

# From the sizes of the basis and the numbers of modals to each mode's modals[function, modal].
Solve = Callable[[list[int], list[int]], list[Floats]]


class Sizes(NamedTuple):
    """The numbers of basis functions and of modals, for each mode."""

    basis: list[int]
    modals: list[int]


def safe_sizes(field: Contents, modals: list[Floats], solve: Solve) -> Sizes | None:
    """No larger than now, and equal for degenerate modes. None if even two are too many."""
    sets = degenerate_sets(np.array(field.frequencies))
    # A modal beyond a barrier may be a low one, so there it is the basis that must shrink.
    while holes := barriers(field, modals):
        if (smaller := _within_barriers(field, modals, _touched(sets, holes), solve)) is None:
            return None
        modals = smaller
    while holes := slopes(field, modals):
        if (smaller := _above_slopes(field, modals, holes, _touched(sets, holes))) is None:
            return None
        modals = smaller
    return Sizes([len(u) for u in modals], [u.shape[1] for u in modals])


def _touched(sets: list[list[int]], holes: Sequence[Hole]) -> list[list[int]]:
    modes = {m for hole in holes for m in hole.modes}
    return [members for members in sets if modes.intersection(members)]


def _within_barriers(
    field: Contents, modals: list[Floats], sets: list[list[int]], solve: Solve
) -> list[Floats] | None:
    modes = {m for members in sets for m in members}
    clear: dict[int, list[Floats]] = {}

    def leaks(most: int) -> bool:
        basis = [min(len(u), most) if m in modes else len(u) for m, u in enumerate(modals)]
        try:
            found = solve(basis, [min(n, u.shape[1]) for n, u in zip(basis, modals, strict=True)])
        except ConvergenceError:
            return True
        if not any(modes.intersection(hole.modes) for hole in barriers(field, found)):
            clear[most] = found
        return most not in clear

    return clear.get(_last_before(leaks, _FEWEST, max(len(modals[m]) for m in modes) - 1))


def _above_slopes(
    field: Contents, modals: list[Floats], holes: Sequence[Hole], sets: list[list[int]]
) -> list[Floats] | None:
    """All `sets` of modes shrink together. Then each, the stiffest first, grows back if it can.

    The mean field does not depend on how many modals are kept, so these are only cut.
    """
    among = [hole.modes for hole in holes]

    def most_for(modes: list[int], others: list[Floats], least: int) -> tuple[int, list[Floats]]:
        def cut(most: int) -> list[Floats]:
            return [modals[m][:, :most] if m in modes else u for m, u in enumerate(others)]

        now = max(modals[m].shape[1] for m in modes)
        most = _last_before(lambda n: bool(slopes(field, cut(n), among)), least, now)
        return most, cut(most)

    common, smaller = most_for([m for members in sets for m in members], modals, _FEWEST)
    if common < _FEWEST:
        return None
    for members in sets:
        smaller = most_for(members, smaller, common + 1)[1]
    return smaller


def _last_before(fails: Callable[[int], bool], first: int, last: int) -> int:
    """The largest of first, ..., last that passes, where the small ones do; else first - 1."""
    return first - 1 + bisect.bisect_left(range(first, last + 1), True, key=fails)
