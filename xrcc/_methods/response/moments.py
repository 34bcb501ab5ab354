"""Transition moments between the ground state and the states of one sector.

With B = exp(-T) A exp(T), a state has the ket (R - Lambda.R)|0> and the bra <0|L, so that
    <k|A|0> = <0|L B|0>,
    <0|A|k> = <0|(1 + Lambda) ([B, R] + R B)|0> - <A> Lambda.R.
The commutator is the Jacobian of A, and R B|0> a product of two polynomials in the excitations.
"""

import itertools

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.patterns import strides
from xrcc._data.space import Space
from xrcc._engine.normal import normal_order
from xrcc._linalg.indexing import binomials, find
from xrcc._methods.response.ground import Ground, dot
from xrcc._methods.response.jacobian import Jacobian
from xrcc._objects.hamiltonian import Hamiltonian


class Moments:
    """The vectors whose products with R and L are the two moments of one operator."""

    def __init__(self, ground: Ground, operator: Hamiltonian) -> None:
        self._amplitudes, self._left = ground.amplitudes, ground.left()
        self._operator = normal_order(operator._terms)
        orders = sorted(self._left._space.patterns)
        # An order with a gap, such as DT, meets B at a rank that T lacks.
        has_gap = any(b - a not in orders for a, b in itertools.combinations(orders, 2))
        self._omega = ground.transformed(operator, tuple(range(1, orders[-1])) if has_gap else ())

    def from_ground(self, space: Space) -> Floats:
        """<k|A|0> is L times this."""
        return space.convert(self._omega._vector, self._omega._space)

    def to_ground(self, space: Space) -> Floats:
        """<0|A|k> is this times R."""
        left, omega = self._left, self._omega
        jacobian = Jacobian(
            self._operator, self._amplitudes, space, rows=left._space, transposed=True
        )
        vector = jacobian(jacobian.rows.convert(left._vector, left._space))
        vector += (omega._vector[0] - dot(left, omega)) * space.convert(left._vector, left._space)
        for whole, part in itertools.product(left._space.patterns, space.patterns):
            if part < whole <= len(space.dims):
                for positions in itertools.combinations(range(whole), part):
                    _add_product(space, vector, left, omega, whole, positions)
        return vector


def _add_product(
    space: Space,
    vector: Floats,
    left: Amplitudes,
    omega: Amplitudes,
    order: int,
    positions: tuple[int, ...],
) -> None:
    """vector[a] += left[a and b] omega[b], where a stands at `positions` among the two."""
    others = tuple(n for n in range(order) if n not in positions)
    rows, keys = _places(left._space, order, positions, space)
    other_rows, other_keys = _places(left._space, order, others, omega._space)
    shared = (keys >= 0) & (other_keys >= 0)
    factors = omega._space.part(omega._vector, len(others))[:, other_keys[shared]][other_rows]
    terms = left._space.part(left._vector, order)[:, shared] * factors
    np.add.at(space.part(vector, len(positions)), (rows[:, None], keys[shared]), terms)


def _places(
    source: Space, order: int, positions: tuple[int, ...], target: Space
) -> tuple[Integers, Integers]:
    """For each row and key of one rank, those of its `positions` in the target; -1 if absent."""
    tuples, pattern = source.tuples(order), source.patterns[order]
    rows = np.zeros(len(tuples), np.int64)
    for k, position in enumerate(positions, 1):
        rows += binomials(len(source.dims), k)[tuples[:, position]]
    weights = dict(zip(positions, strides(pattern.base, len(positions)), strict=True))
    keys = pattern.project(weights.get(n, 0) for n in range(order))
    return rows, find(target.patterns[len(positions)].keys, keys)
