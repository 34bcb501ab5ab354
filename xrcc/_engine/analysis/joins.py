"""The states that take part in one contraction c[i, j] += a[i, k] b[k, j].

The non-zero (i, k) of `a` fall into connected groups. Each is treated as a dense matrix product,
so symmetry sectors appear by themselves, with no labels and no group theory.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xrcc._base.checks import Integers
from xrcc._base.memory import require_memory
from xrcc._data.patterns import Pattern, strides
from xrcc._linalg.indexing import distinct, find, grids, numbered

Indices = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Join:
    """`sizes[:, group]` is (ni, nk, nj); `keys` lists the groups' c, a and b, row by row."""

    sizes: Integers
    keys: tuple[Integers, Integers, Integers]

    @cached_property
    def work(self) -> int:
        return int(self.sizes.prod(axis=0).sum())


def join(a: Pattern, b: Pattern, indices: tuple[Indices, Indices, Indices], eager: bool) -> Join:
    """Join two patterns; `indices` names the axes of c, a and b.

    If `eager`, a group of `a` that meets `b` at all is taken whole.
    """
    of_c, of_a, of_b = indices
    of_i = tuple(x for x in of_a if x not in of_b)
    of_k = tuple(x for x in of_a if x in of_b)
    of_j = tuple(x for x in of_b if x not in of_a)

    def moved(pattern: Pattern, old: Indices, new: Indices) -> Integers:
        weight = dict(zip(new, strides(a.base, len(new)), strict=True))
        return pattern.project(weight.get(x, 0) for x in old)

    require_memory(64 * (len(a) + len(b)), "indexing the states of this order", at_least=True)
    a_k, b_k = moved(a, of_a, of_k), moved(b, of_b, of_k)
    in_a = find(distinct(b_k), a_k) >= 0
    if not in_a.any():
        none = np.zeros(0, np.int64)
        return Join(np.zeros((3, 0), np.int64), (none, none, none))
    a_i = moved(a, of_a, of_i)
    if eager and not in_a.all():
        (i_keys, i), (k_keys, k) = numbered(a_i), numbered(a_k)
        group = _components(i, k, len(i_keys), len(k_keys))[0][i]
        in_a = find(distinct(group[in_a]), group) >= 0
    (i_keys, i), (k_keys, k) = numbered(a_i[in_a]), numbered(a_k[in_a])
    i_group, k_group = _components(i, k, len(i_keys), len(k_keys))
    where = find(k_keys, b_k)
    span = a.base ** len(of_j)
    pairs = distinct((k_group[where] * span + moved(b, of_b, of_j))[where >= 0])
    sizes = np.array([np.bincount(group) for group in (i_group, k_group, pairs // span)])
    entries = int((sizes * np.roll(sizes, 1, axis=0)).sum())
    require_memory(48 * entries, "indexing the states of this order", at_least=True)
    members = [
        (Pattern(a.base, len(of_i), i_keys[np.argsort(i_group, kind="stable")]), of_i),
        (Pattern(a.base, len(of_k), k_keys[np.argsort(k_group, kind="stable")]), of_k),
        (Pattern(a.base, len(of_j), pairs % span), of_j),
    ]

    def table(first: int, second: int, own: Indices) -> Integers:
        rows, columns = grids(sizes[first], sizes[second])
        return moved(*members[first], own)[rows] + moved(*members[second], own)[columns]

    return Join(sizes, (table(0, 2, of_c), table(0, 1, of_a), table(1, 2, of_b)))


def _components(i: Integers, k: Integers, ni: int, nk: int) -> tuple[Integers, Integers]:
    """The connected group of each row and column, given the non-zero (i, k)."""
    if len(i) == ni * nk:
        return np.zeros(ni, np.int64), np.zeros(nk, np.int64)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array((np.ones(len(i)), (i, ni + k)), shape=(ni + nk,) * 2)
    group = connected_components(graph, directed=False)[1].astype(np.int64)
    return group[:ni], group[ni:]
