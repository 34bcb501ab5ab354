"""Takes to a higher order only those of the lowest roots whose errors are too large."""

import logging

import numpy as np

from xrcc._base.checks import Floats
from xrcc._methods.response import corrected
from xrcc._methods.response.charges import by_charge
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.interior import LARGE, Interior
from xrcc._methods.response.multiplets import with_spin
from xrcc._methods.response.root import Root
from xrcc._methods.response.states import ExcitedStates
from xrcc._objects.errors import total_error

_log = logging.getLogger("xrcc")

# A root that moves by more than this many of its errors may have been mistaken for another.
_MOST_MOVED = 3.0


def refined_roots(ground: Ground, earlier: ExcitedStates, accuracy: float) -> list[Root] | None:
    """The `earlier` roots, of the same H, with new ones for those that lack the `accuracy`.

    None if all should be sought anew: where that is quick, or where roots may be lost otherwise.
    """
    before, now = earlier._result.amplitudes._space, ground.amplitudes._space
    is_higher = before.tuples.is_complete and max(before.orders) < max(now.orders)
    if not is_higher or earlier._missing or now.size < LARGE:
        return None
    roots = [
        x._replace(origin=x.origin or earlier._result) for x in earlier._roots + earlier._spare
    ]
    energies, errors = _figures(roots)
    is_poor = (errors > accuracy) | [root.resonance > 0 for root in roots]
    chosen = _chosen(energies, errors, len(earlier._roots), is_poor)
    _log.info("accuracy: %d of %d roots go to the higher order", chosen.sum(), len(roots))
    found = _followed(ground, [x for x, is_chosen in zip(roots, chosen, strict=True) if is_chosen])
    if len(found) != chosen.sum():
        return None
    found = sorted(corrected.with_errors(ground, found), key=lambda root: root.energy.real)
    new_energies, new_errors = _figures(found)
    if (abs(new_energies - energies[chosen]) > _MOST_MOVED * (errors[chosen] + new_errors)).any():
        return None
    return found + [x for x, is_chosen in zip(roots, chosen, strict=True) if not is_chosen]


def _figures(roots: list[Root]) -> tuple[Floats, Floats]:
    errors = [total_error(root.errors or {}) for root in roots]
    return np.array([root.energy.real for root in roots]), np.array(errors, float)


def _chosen(energies: Floats, errors: Floats, count: int, is_poor: np.ndarray) -> np.ndarray:
    """The poor roots that may be among the lowest `count`, and their neighbours.

    Levels within each other's errors may mix anew, so only together can they be told from the rest.
    """
    is_poor = is_poor & (energies - errors <= (energies + errors)[count - 1])
    distances = abs(energies - energies[:, None])
    chosen = (distances <= errors + errors[:, None]) @ is_poor
    # No degenerate level is parted.
    return np.asarray((distances <= np.minimum(errors, errors[:, None])) @ chosen)


def _followed(ground: Ground, roots: list[Root]) -> list[Root]:
    """In each sector, as many roots as it has of these, and most like them."""
    from scipy.sparse import csr_array

    found: list[Root] = []
    for space in ground.spaces() if roots else ():
        vectors = [(x.charge, space.convert(x.right, x.space)) for x in roots]
        vectors = [(charge, x) for charge, x in vectors if x[1:].any()]
        charges = {charge for charge, _ in vectors if charge is not None}
        sectors = by_charge(ground, space, charges or None, strict=False) if vectors else ()
        for jacobian, elements, charge in sectors:
            rows = np.array([x[elements] for own, x in vectors if charge in (None, own)])
            # A complex pair spans two real vectors.
            span = np.linalg.svd(np.vstack([rows.real, rows.imag]), full_matrices=False)[2]
            search = Interior(ground, space, elements, csr_array(span[: len(rows)]))
            found += search.roots(jacobian, charge, are_near=True)
    return with_spin(ground, found)
