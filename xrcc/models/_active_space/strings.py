"""Products of field operators on the strings of one spin, without their zeros.

Few operators of a family lead to a given string: p+ does only if the string holds p. Their number
is the same for every string, so the work on a string is one small dense matrix product. Nothing
here knows of the sign that a beta operator takes from the alpha electrons.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import CREATE, REMOVE, chunks, field_table, string_count

# Of one byte, so that they leave the precision of a vector as it is.
Signs = NDArray[np.int8]


class Links(NamedTuple):
    """[new string, link]: an operator makes the new string from `sources`, times `signs`.

    The operator of the orbitals p, q, ... has the number that their digits spell in base n.
    """

    operators: Integers
    sources: Integers
    signs: Signs


@functools.lru_cache(128)
def links(n: int, count: int, steps: tuple[int, ...]) -> Links:
    """Those of a product on `count` electrons; as in a formula, the last of `steps` acts first.

    Of two like fields, only p+ q+ and q p with p < q are listed.
    """
    total = count + sum(steps)
    sources: np.ndarray = np.arange(size := string_count(n, total))[:, None]
    operators = np.zeros_like(sources)
    signs: Signs = np.ones((size, 1), np.int8)
    for step in steps:
        total -= step
        if not size or not 0 <= total <= n:
            return Links(operators[:, :0], sources[:, :0], signs[:, :0])
        old, factors = (x.T for x in field_table(n, (total, 0), 0, step))
        orbitals = np.nonzero(factors)[1].reshape(len(factors), -1)
        old, factors = (np.take_along_axis(x, orbitals, 1)[sources] for x in (old, factors))
        operators = (n * operators[..., None] + orbitals[sources]).reshape(size, -1)
        signs = (signs[..., None] * factors.astype(np.int8)).reshape(size, -1)
        sources = old.reshape(size, -1)
    if len(steps) == 2 and steps[0] == steps[1]:
        listed = (operators // n < operators % n) == (steps[0] == CREATE)
        return Links(*(x[listed].reshape(size, -1) for x in (operators, sources, signs)))
    return Links(operators, sources, signs)


def combined(
    n: int, count: int, products: tuple[tuple[int, ...], ...], weights: list[Floats]
) -> tuple[Integers, Floats]:
    """Operators k, each the sum over `products` of weights[product][k, p, q, ...] times its fields.

    The results are sources[new string, u] and elements[new string, u, k].
    """
    sources, adding = _merged(n, count, products)
    flat = np.hstack([own.reshape(len(own), -1) for own in weights])
    return sources, (adding @ flat.T).reshape(*sources.shape, len(flat))


def spread(n: int, count: int, step: int, vectors: Floats) -> Floats:
    """[..., p, new string]: the field of each orbital p, on the strings of the last axis."""
    sources, signs = field_table(n, (count, 0), 0, step)
    # Taking from [0, vectors, -vectors] gives the signs without a pass over the result.
    signed = np.concatenate([np.zeros_like(vectors[..., :1]), vectors, -vectors], -1)
    return signed.take(
        (1 + sources + (signs < 0) * vectors.shape[-1]) * (signs != 0), -1, mode="clip"
    )


def recreated(n: int, count: int, vectors: Floats) -> Floats:
    """[..., string of `count` electrons]: the sum of p+ on vectors[..., p, string of one fewer]."""
    places, signs = _recreation(n, count, vectors.dtype)
    flat = vectors.reshape(-1, math.prod(vectors.shape[-2:]))
    result = np.empty((len(flat), places.shape[1]), vectors.dtype)
    for part in chunks(len(flat), places.size):
        np.einsum("klb,lb->kb", flat[part].take(places, 1, mode="clip"), signs, out=result[part])
    return result.reshape(*vectors.shape[:-2], -1)


def opposite_spin_blocks(eri: Floats, count: int) -> Floats:
    """[K, (p, r), (q, s)]: (pq|rs), for the p and q that the string K of count - 1 leaves empty.

    It includes the signs with which they are added to K.
    """
    orbitals, _, signs = links(len(eri), count, (REMOVE,))
    blocks = eri[orbitals[:, :, None], orbitals[:, None]]
    blocks *= (signs[:, :, None] * signs[:, None])[..., None, None]
    return blocks.swapaxes(2, 3).reshape(len(orbitals), *(orbitals.shape[1] * len(eri),) * 2)


def opposite_spin_repulsion(
    n: int, counts: tuple[int, int], blocks: Floats, vectors: Floats
) -> Floats:
    """(pq|rs) p+ r+ s q on [vector, string, string], with p and q on the first strings.

    It passes through the determinants that have one electron fewer of each spin.
    """
    removed = spread(n, counts[1], REMOVE, vectors)
    total = np.zeros_like(removed)
    for block, strings in zip(blocks, links(n, counts[0], (REMOVE,)).sources, strict=True):
        part = removed.take(strings, 1, mode="clip")
        total[:, strings] += (block @ part.reshape(len(part), len(block), -1)).reshape(part.shape)
    return recreated(n, counts[1], total)


@functools.lru_cache(64)
def _merged(
    n: int, count: int, products: tuple[tuple[int, ...], ...]
) -> tuple[Integers, sparse.csr_array]:
    """The different sources of each new string, and the signs [(new string, source), operator]."""
    each = [links.__wrapped__(n, count, steps) for steps in products]
    starts = np.cumsum([0, *(n ** len(steps) for steps in products)])
    each = [x._replace(operators=x.operators + k) for x, k in zip(each, starts, strict=False)]
    operators, sources, signs = map(np.hstack, zip(*each, strict=True))
    linked = np.zeros((len(sources), string_count(n, count)), bool)
    np.put_along_axis(linked, sources, True, 1)
    rows = np.take_along_axis(linked.cumsum().reshape(linked.shape) - 1, sources, 1)
    entries = signs.ravel().astype(float), (rows.ravel(), operators.ravel())
    adding = sparse.csr_array(entries, (linked.sum(), starts[-1]))
    return np.nonzero(linked)[1].reshape(len(sources), -1), adding


@functools.lru_cache(64)
def _recreation(n: int, count: int, dtype: np.dtype) -> tuple[Integers, Floats]:
    orbitals, sources, signs = links(n, count - 1, (CREATE,))
    places = orbitals * string_count(n, count - 1) + sources
    return places.T.copy(), signs.T.astype(dtype, order="C")
