"""Strings: the ascending orbitals that the electrons of one spin occupy, in PySCF's order."""

import functools
import itertools

import numpy as np

from xrcc._base.checks import Floats, Integers


@functools.cache
def addresses(orbitals: int, electrons: int) -> dict[tuple[int, ...], int]:
    """The position of each string."""
    ordered = sorted(itertools.combinations(range(orbitals), electrons), key=lambda s: s[::-1])
    return {string: position for position, string in enumerate(ordered)}


def compound(matrix: Floats, electrons: int) -> Floats:
    """What a matrix between orbitals becomes between strings: all its minors of that size."""
    if electrons == 0:
        return np.ones((1, 1))
    if electrons == 1:
        return matrix
    rows, columns = (np.array(list(addresses(size, electrons))) for size in matrix.shape)
    return np.array([np.linalg.det(matrix[row][:, columns].swapaxes(0, 1)) for row in rows])


def joined(first: int, second: int, on_first: int, on_second: int) -> Integers:
    """[I, J]: the position of string I of `first` orbitals followed by J of `second` others."""
    whole = addresses(first + second, on_first + on_second)
    tails = [tuple(first + p for p in string) for string in addresses(second, on_second)]
    return np.array([[whole[head + tail] for tail in tails] for head in addresses(first, on_first)])


@functools.lru_cache(maxsize=128)
def split(orbitals: int, parts: tuple[int, ...]) -> Floats:
    """[I, K1, K2, ...]: the sign with which the strings K, of `parts` electrons, make up I."""
    whole = addresses(orbitals, sum(parts))
    tables = [addresses(orbitals, size) for size in parts]
    signs = np.zeros([len(whole), *map(len, tables)])
    for places in _partitions(tuple(range(sum(parts))), parts):
        inversions = sum(p > q for p, q in itertools.combinations(sum(places, ()), 2))
        for string, position in whole.items():
            pieces = (tuple(string[p] for p in part) for part in places)
            index = (table[piece] for table, piece in zip(tables, pieces, strict=True))
            signs[position, *index] = (-1) ** inversions
    return signs


def _partitions(
    places: tuple[int, ...], parts: tuple[int, ...]
) -> list[tuple[tuple[int, ...], ...]]:
    if not parts:
        return [()]
    return [
        (head, *tail)
        for head in itertools.combinations(places, parts[0])
        for tail in _partitions(tuple(p for p in places if p not in head), parts[1:])
    ]
