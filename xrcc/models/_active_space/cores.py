"""The integrals that join the operators of two, three and four fragments.

H holds V[p, r, q, s] p+ r+ s q for spin orbitals p < r and q < s, with V = (pq|rs) - (ps|rq).
An index of one field counts q and then q+; one of two fields follows `two_field_places`.
"""

import itertools

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._active_space.integrals import Integrals


def pair_core(integrals: Integrals, a: slice, b: slice) -> Floats:
    """[two fields on a, two fields on b]."""
    (count_a, remove_a, create_a), (count_b, remove_b, create_b) = _two_fields(a), _two_fields(b)
    core = np.zeros((create_a.stop, create_b.stop))
    counts = _antisymmetric(integrals, a, b, a, b).transpose(0, 2, 1, 3)
    core[count_a, count_b] = counts.reshape(count_a.stop, count_b.stop)
    hops = _antisymmetric(integrals, a, a, b, b)[*_ordered(a)][:, *_ordered(b)]
    core[create_a, remove_b] = core[remove_a, create_b] = hops
    return core


def triple_core(integrals: Integrals, a: slice, b: slice, c: slice) -> Floats:
    """[two fields on a, one field on b, one field on c]."""
    count, remove, create = _two_fields(a)
    core = np.zeros((create.stop, 2, _size(b), 2, _size(c)))
    hops = _antisymmetric(integrals, a, b, a, c).transpose(0, 2, 1, 3)
    core[count, 1, :, 0] = hops.reshape(count.stop, _size(b), _size(c))
    core[count, 0, :, 1] = -hops.swapaxes(0, 1).reshape(count.stop, _size(b), _size(c))
    pairs = _antisymmetric(integrals, a, a, b, c)[*_ordered(a)]
    core[create, 0, :, 0], core[remove, 1, :, 1] = -pairs, pairs
    return core.reshape(create.stop, 2 * _size(b), 2 * _size(c))


def quadruple_core(integrals: Integrals, *parts: slice) -> Floats:
    """[one field on each of four fragments]."""
    core = np.zeros([length for part in parts for length in (2, _size(part))])
    for created in itertools.combinations(range(4), 2):
        removed = [k for k in range(4) if k not in created]
        swaps = sum(x > y for x, y in itertools.combinations([*created, *removed[::-1]], 2))
        order = [*created, *removed]
        block = _antisymmetric(integrals, *(parts[k] for k in order)).transpose(np.argsort(order))
        place = [index for k in range(4) for index in (int(k in created), slice(None))]
        core[*place] = (-1) ** swaps * block
    return core.reshape([2 * _size(part) for part in parts])


def hopping_core(matrix: Floats) -> Floats:
    """[one field on a, one field on b]: matrix[p, q] (p+ q + q+ p), for p of a and q of b."""
    return np.kron([[0, -1], [1, 0]], np.kron(np.eye(2), matrix))


def _antisymmetric(integrals: Integrals, p: slice, r: slice, q: slice, s: slice) -> Floats:
    direct = integrals.block(p, q, r, s).transpose(0, 2, 1, 3)
    exchange = integrals.block(p, s, r, q).transpose(0, 2, 3, 1)
    result = np.zeros([length for size in direct.shape for length in (2, size)])
    for one, other in itertools.product((0, 1), repeat=2):
        result[one, :, other, :, one, :, other] += direct
        result[one, :, other, :, other, :, one] -= exchange
    return result.reshape([2 * size for size in direct.shape])


def _size(part: slice) -> int:
    """The number of spin orbitals."""
    return 2 * (part.stop - part.start)


def _ordered(part: slice) -> tuple[np.ndarray, ...]:
    return np.triu_indices(_size(part), 1)


def _two_fields(part: slice) -> tuple[slice, slice, slice]:
    """Where p+ q, s q and q+ s+ stand."""
    square, pairs = _size(part) ** 2, _size(part) * (_size(part) - 1) // 2
    return slice(square), slice(square, square + pairs), slice(square + pairs, square + 2 * pairs)
