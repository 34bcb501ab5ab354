"""The Jacobian without its highest rank, whose cheap roots are a good start for a search."""

from typing import NamedTuple

from xrcc._base.checks import Integers
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.between import amplitudes_beside, jacobian_between
from xrcc._methods.response.next_order.panels import in_sector

# The lower order takes twice the products that it saves, so it must be this many times smaller.
_SMALLER = 5


class Lower(NamedTuple):
    """A `jacobian` on vectors of this `size`, which are the beginnings of those of the space."""

    jacobian: Multiply
    size: int
    elements: Integers


def lower_jacobian(ground: Ground, space: Space, elements: Integers) -> Lower | None:
    """None where it would not pay. Singles alone are no better than a search's own guess."""
    ranks = sorted({part.order for part in space.parts})
    size = space.start(ranks[-1])
    if len(ranks) < 3 or _SMALLER * size > space.size or ground.result.equations:
        return None
    orders, kept = tuple(k for k in space.orders if k < ranks[-1]), space.tuples
    listed = None if kept.is_complete else {k: kept.of(k) for k in orders}
    own = in_sector(space, Tuples(kept.fragments, orders, listed))
    t = amplitudes_beside(ground, own)
    try:
        jacobian = jacobian_between(ground, t, own, own, transposed=False)
    except ImportError:  # Its kernel is not built, and there is no compiler.
        return None
    return Lower(jacobian, size, elements[elements < size])
