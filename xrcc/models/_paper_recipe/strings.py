"""Strings: the ascending orbitals that the electrons of one spin occupy, in PySCF's order."""

import functools
import itertools

import numpy as np
from pyscf.fci import cistring

from xrcc._base.checks import Floats, Integers


@functools.cache
def occupations(orbitals: int, electrons: int) -> Integers:
    """[string, electron]: the orbital of each electron."""
    return np.asarray(cistring.gen_occslst(range(orbitals), electrons), np.int64)


def addresses(orbitals: int, occupied: Integers) -> Integers:
    """The position of each string occupied[..., electron] among all those of its length."""
    bits = np.asarray((1 << occupied).sum(axis=-1))
    found = cistring.strs2addr(orbitals, occupied.shape[-1], bits.ravel())
    return np.asarray(found, np.int64).reshape(bits.shape)


def compound(matrix: Floats, electrons: int) -> Floats:
    """What a matrix between orbitals becomes between strings: all its minors of that size."""
    if electrons == 0:
        return np.ones((1, 1))
    if electrons == 1:
        return matrix
    rows, columns = (occupations(size, electrons) for size in matrix.shape)
    return np.array([np.linalg.det(matrix[row][:, columns].swapaxes(0, 1)) for row in rows])


def joined(first: int, second: int, on_first: int, on_second: int) -> Integers:
    """[I, J]: the position of string I of `first` orbitals followed by J of `second` others."""
    heads, tails = occupations(first, on_first), first + occupations(second, on_second)
    i, j = np.indices((len(heads), len(tails)))
    return addresses(first + second, np.concatenate([heads[i], tails[j]], axis=2))


@functools.lru_cache(maxsize=128)
def split(orbitals: int, parts: tuple[int, ...]) -> Floats:
    """[I, K1, K2, ...]: the sign with which the strings K, of `parts` electrons, make up I."""
    whole = occupations(orbitals, sum(parts))
    signs = np.zeros([len(whole), *(len(occupations(orbitals, size)) for size in parts)])
    for places in _partitions(tuple(range(sum(parts))), parts):
        inversions = sum(p > q for p, q in itertools.combinations(sum(places, ()), 2))
        pieces = (addresses(orbitals, whole[:, list(part)]) for part in places)
        signs[np.arange(len(whole)), *pieces] = (-1) ** inversions
    return signs


def _partitions(
    places: tuple[int, ...], parts: tuple[int, ...]
) -> list[tuple[tuple[int, ...], ...]]:
    """Every way to divide the places into ascending groups of these sizes."""
    if not parts:
        return [()]
    return [
        (head, *tail)
        for head in itertools.combinations(places, parts[0])
        for tail in _partitions(tuple(p for p in places if p not in head), parts[1:])
    ]
