"""The energy of the order below a solution's, with which the verdict compares it."""

import itertools

from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.ground.iteration import Iteration
from xrcc._objects.result import Result
from xrcc._parallel.divided import own_part
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team

# With this share of its first residual left, the correlation energy is good to a few percent.
_REDUCTION = 0.01
# An order that takes longer to get that far is no measure for another.
_MOST_ITERATIONS = 30
# Singles below this, as after a mean field, alone give about the energy of the reference.
_SMALL_SINGLES = 0.1


def lower_order(level_shift: float, team: Team, result: Result) -> tuple[int, float] | None:
    """The highest rank and the energy without the solution's highest, on the same tuples.

    None if the reference will do in its place, or if the iteration does not converge. Edited
    equations have no lower order.
    """
    h, space = result.hamiltonian, result.amplitudes._space
    if len(ranks := sorted({part.order for part in space.parts})[:-1]) == 0 or result.equations:
        return None
    singles = own_part(result.amplitudes)
    largest = abs(singles._vector[1 : singles._space.start(2)]).max(initial=0.0)
    if ranks == [1] and max(team.gather(largest)) < _SMALL_SINGLES:
        return None
    orders = tuple(k for k in space.orders if k <= ranks[-1])
    listed = None if space.tuples.is_complete else {k: space.tuples.of(k) for k in orders}
    terms = h._blocks_file.read(Share.within(team)) if h._blocks_file else h._terms
    operator, tuples = normal_order(terms, team), Tuples(len(h.dims), orders, listed)
    try:
        steps = Iteration(operator, find_symmetry(operator), tuples, None, level_shift)
    except ImportError:  # Its kernel is not built, and there is no compiler.
        return None
    first = next(steps)
    for step in itertools.chain([first], itertools.islice(steps, _MOST_ITERATIONS)):
        if step.norm <= _REDUCTION * first.norm:
            return ranks[-1], step.energy
    return None
