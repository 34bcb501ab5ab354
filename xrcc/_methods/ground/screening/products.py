"""Products V t t ... of a term of H and kept amplitudes, built one amplitude at a time.

Say V de-excites both of the fragments (1, 2). It then needs an amplitude on each:

                        need      excited
    V                   (1, 1)    none
    V t(0, 1)           (0, 1)    0
    V t(0, 1) t(2, 3)   (0, 0)    0, 3      so this adds to the residual of (0, 3)
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._methods.ground.screening.kept import ByFragment, Kept
from xrcc._parallel.shares import Mask

NONE = -1  # an empty place among the excited fragments


class Products(NamedTuple):
    """Many unfinished products; the last index of each array says which."""

    term: Integers  # the fragments of V
    need: Integers  # how many more amplitudes must touch each of them
    excited: Integers  # the fragments of the result so far, those of V first
    is_flat: Mask  # whether V takes a fragment from one excited state to another
    size: Floats  # |V| |t| |t| ... so far
    least: Floats  # it is dropped unless the missing amplitudes multiply to this
    most: Floats  # a limit on the next one, so that t t' is not counted again as t' t

    def only(self, chosen: Mask) -> "Products":
        return Products(*(np.compress(chosen, array, axis=-1) for array in cast(Any, self)))


def completed(products: Products, kept: Kept, longest: int) -> Iterator[tuple[Integers, Floats]]:
    """`excited` and `size` for each way to finish them with at most `longest` excited fragments."""
    is_open = np.asarray(products.need.any(axis=0))
    if not is_open.all():
        yield products.excited.compress(~is_open, axis=1), products.size[~is_open]
        if not is_open.any():
            return
        products = products.only(is_open)
    # The next amplitude goes on the first fragment that needs one.
    place = (products.need > 0).argmax(axis=0)[None]
    fragment, need, is_flat = (
        np.take_along_axis(array, place, 0)[0]
        for array in (products.term, products.need, products.is_flat)
    )
    # If it needs two, the larger comes first: t >= t' and t t' >= least give t >= sqrt(least).
    # If another fragment needs two, one more amplitude is certain, which is the largest at best.
    least = np.where(need > 1, np.sqrt(products.least), products.least)
    least[products.need.max(axis=0) > need] /= max(kept.largest.values(), default=1.0)
    room = longest - (products.excited != NONE).sum(axis=0) + (products.need > 0).sum(axis=0)
    for length, listed in kept.by_fragment.items():
        fits = (length <= room) & (least <= kept.largest[length])
        # A flat action on a single is in the norm of EXCITES already.
        rows = np.flatnonzero(fits & ~is_flat if length == 1 else fits)
        for i, numbers in listed.between(fragment[rows], least[rows], products.most[rows]):
            longer = _times(products, rows[i], listed, numbers, need > 1, longest)
            yield from completed(longer, kept, longest)


def _times(
    products: Products,
    rows: Integers,
    listed: ByFragment,
    numbers: Integers,
    needs_two: Mask,
    longest: int,
) -> Products:
    """Product rows[n] times amplitude numbers[n], where that fits and excites no fragment twice."""
    tuples = listed.tuples.take(numbers, axis=1)
    term, need, excited = (array.take(rows, axis=1) for array in products[:3])
    is_on_term = tuples[:, None] == term
    need = need - is_on_term.any(axis=0)
    is_twice = (tuples[:, None] == excited[len(term) :]).any(axis=(0, 1))
    excited = np.concatenate([excited, np.where(is_on_term.any(axis=1), NONE, tuples)])
    is_short = (excited != NONE).sum(axis=0, dtype=np.int8) <= longest
    fit = np.flatnonzero((need >= 0).all(axis=0) & is_short & ~is_twice)
    rows, sizes = rows[fit], listed.sizes[numbers[fit]]
    return Products(
        term.take(fit, axis=1),
        need.take(fit, axis=1),
        excited.take(fit, axis=1),
        products.is_flat.take(rows, axis=1),
        products.size[rows] * sizes,
        products.least[rows] / sizes,
        np.where(needs_two[rows], sizes, 1.0),
    )
