"""Products V t t ... of a term of H and kept amplitudes, built from their sizes alone."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._methods.ground.screening.kept import Kept, Listed
from xrcc._parallel.shares import Mask

NONE = -1  # an empty place among fragments


class Products(NamedTuple):
    """Products under way. Each array has the product as its last index.

    The fragments of the `term` still `need` so many amplitudes, and `excited` has those of the
    result so far. The `size` is V t t ... The amplitudes that are still to come must multiply to
    the `least`, or the product is too small to matter. The next of them has at `most` this size.
    """

    term: Integers
    need: Integers
    excited: Integers
    is_flat: Mask
    size: Floats
    least: Floats
    most: Floats

    def only(self, chosen: Mask) -> "Products":
        return Products(*(np.compress(chosen, array, axis=-1) for array in cast(Any, self)))


def completed(products: Products, kept: Kept, longest: int) -> Iterator[tuple[Integers, Floats]]:
    """`excited` and `size` for each choice of amplitudes with at most so many fragments."""
    is_open = np.asarray(products.need.any(axis=0))
    if not is_open.all():
        yield products.excited.compress(~is_open, axis=1), products.size[~is_open]
        if not is_open.any():
            return
        products = products.only(is_open)
    place = (products.need > 0).argmax(axis=0)[None]
    fragment, here = (np.take_along_axis(array, place, 0)[0] for array in products[:2])
    is_flat = np.take_along_axis(products.is_flat, place, 0)[0]
    # The larger of two amplitudes on a fragment comes first. Other fragments may need more besides.
    least = np.where(here > 1, np.sqrt(products.least), products.least)
    least[products.need.max(axis=0) > here] /= max(kept.largest.values(), default=1.0)
    room = longest - (products.excited != NONE).sum(axis=0) + (products.need > 0).sum(axis=0)
    for length, listed in kept.listed.items():
        fits = (length <= room) & (least <= kept.largest[length])
        # A flat action on a single is counted as exciting its fragment.
        rows = np.flatnonzero(fits & ~is_flat if length == 1 else fits)
        for parent, numbers in listed.between(fragment[rows], least[rows], products.most[rows]):
            longer = _times(products, rows[parent], listed, numbers, here > 1, longest)
            yield from completed(longer, kept, longest)


def _times(
    products: Products,
    rows: Integers,
    listed: Listed,
    numbers: Integers,
    has_two: Mask,
    longest: int,
) -> Products:
    """These rows, each times an amplitude, where that fits and excites no fragment twice."""
    tuples = listed.tuples.take(numbers, axis=1)
    term, need, excited = (array.take(rows, axis=1) for array in products[:3])
    is_on = tuples[:, None] == term
    need = need - is_on.any(axis=0)
    is_twice = (tuples[:, None] == excited[len(term) :]).any(axis=(0, 1))
    excited = np.concatenate([excited, np.where(is_on.any(axis=1), NONE, tuples)])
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
        np.where(has_two[rows], sizes, 1.0),
    )
