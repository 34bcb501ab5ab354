"""Field operators on the determinants of one fragment.

A vector is an array [..., alpha string, beta string], with PySCF's order of strings. A
determinant creates its alpha electrons first. Spin 0 is alpha, and spin 1 is beta.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from pyscf.fci import cistring
from scipy import sparse

from xrcc._base.checks import Floats, Integers

Sector = tuple[int, int]  # the numbers of alpha and beta electrons
Change = tuple[int, int]  # what an operator adds to them

CREATE, REMOVE = 1, -1
# So many numbers in a temporary array stay in a core's own cache.
_IN_CACHE = 2**16
# What rounding leaves of S+ on a pure spin, in units of the last digit.
_ROUNDING = 50


def changed(sector: Sector, change: Change) -> Sector:
    """The sector that an operator leads to."""
    return sector[0] + change[0], sector[1] + change[1]


def opposite(change: Change) -> Change:
    """The change of the adjoint."""
    return -change[0], -change[1]


def step_of(spin: int, step: int) -> Change:
    """The change of one field operator."""
    return (0, step) if spin else (step, 0)


def string_count(n: int, count: int) -> int:
    """Zero if so many electrons do not fit."""
    return math.comb(n, count) if count >= 0 else 0


def shape_of(n: int, sector: Sector) -> tuple[int, int]:
    """The numbers of alpha and beta strings in `n` orbitals."""
    return string_count(n, sector[0]), string_count(n, sector[1])


def widest(n: int, electrons: int) -> int:
    """The determinants of the lowest Sz, which has the most."""
    return math.prod(shape_of(n, (electrons - electrons // 2, electrons // 2)))


def chunks(length: int, numbers: int) -> Iterator[slice]:
    """Parts of range(length) that stay in cache, if each item takes so many numbers."""
    size = max(1, _IN_CACHE // max(numbers, 1))
    return (slice(k, k + size) for k in range(0, length, size))


def determinant_irreps(irreps: Integers, sector: Sector) -> Integers:
    """[alpha string, beta string]: the product of the irreps of the occupied orbitals."""
    n = len(irreps)
    alpha, beta = (
        np.bitwise_xor.reduce(occupations(n, count) * irreps, axis=1) for count in sector
    )
    return alpha[:, None] ^ beta


def field(n: int, sector: Sector, spin: int, step: int, vectors: Floats) -> Floats:
    """[p, ...]: the creation or removal operator of each orbital p, on `vectors`."""
    shape = n, *vectors.shape[:-2], *shape_of(n, changed(sector, step_of(spin, step)))
    if not math.prod(shape) or not vectors.size:
        return np.zeros(shape)
    sources, signs = field_table(n, sector, spin, step)
    signs = signs if spin else signs[..., None]
    return np.array([vectors.take(x, spin - 2) * y for x, y in zip(sources, signs, strict=True)])


def lower(n: int, sector: Sector, vectors: Floats, out: Floats) -> None:
    """out = S- on `vectors` [vector, alpha string, beta string]."""
    matrix = _lowering(n, sector)
    for part in chunks(len(vectors), matrix.shape[0]):
        images = matrix @ vectors[part].reshape(-1, matrix.shape[1]).T
        out[part] = images.T.reshape(out[part].shape)


def lowest_spin(n: int, sector: Sector, vectors: Floats) -> Floats:
    """The part of `vectors` with S = Sz, in a sector of Sz >= 0. They may be overwritten."""
    twice_sz, highest = sector[0] - sector[1], min(sector[1], n - sector[0])
    if not highest:
        return vectors
    lowering = _lowering(n, changed(sector, (1, -1))).astype(vectors.dtype, copy=False)
    raising, result = lowering.T, np.ascontiguousarray(vectors)
    rounding = (_ROUNDING * np.finfo(result.dtype).eps) ** 2
    for vector in result.reshape(-1, lowering.shape[0]):
        for k in range(1, highest + 1):
            raised = raising @ vector
            if raised @ raised <= rounding * (vector @ vector):
                break
            # On spin Sz + k, S- S+ is k (2 Sz + k + 1).
            vector -= lowering @ raised / (k * (twice_sz + k + 1))
    return result


def occupations(n: int, count: int) -> Integers:
    """[string, orbital], for `count` electrons of one spin."""
    return _strings(n, count)[:, None] >> np.arange(n) & 1


@functools.lru_cache(64)
def _lowering(n: int, sector: Sector) -> sparse.csr_array:
    def matrices(sector: Sector, spin: int, step: int) -> Iterator[sparse.coo_array]:
        for sources, signs in zip(*field_table(n, sector, spin, step), strict=True):
            new = np.flatnonzero(signs)
            shape = len(signs), shape_of(n, sector)[spin]
            yield sparse.coo_array((signs[new], (new, sources[new])), shape)

    removed, created = matrices(sector, 0, REMOVE), matrices(changed(sector, (-1, 0)), 1, CREATE)
    return sum(sparse.kron(a, b, "csr") for a, b in zip(removed, created, strict=True))


@functools.cache
def _strings(n: int, count: int) -> Integers:
    return np.asarray(cistring.make_strings(range(n), count), np.int64)


@functools.cache
def field_table(n: int, sector: Sector, spin: int, step: int) -> tuple[Integers, Floats]:
    """[p, new string]: the old string that orbital p's operator makes it from, and the sign."""
    old, new = _strings(n, sector[spin]), _strings(n, sector[spin] + step)
    bits = 1 << np.arange(n)[:, None]
    possible = (new & bits != 0) == (step == CREATE)
    passed = np.bitwise_count(new & (bits - 1)).astype(np.int64) + spin * sector[0]
    return np.searchsorted(old, new ^ bits) * possible, (-1.0) ** passed * possible
