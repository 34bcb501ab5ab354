"""Transition moments between the ground state and the states of one sector.

With B = exp(-T) A exp(T), a state has the ket (R - Lambda.R)|0> and the bra <0|L, so that
    <k|A|0> = <0|L B|0>,
    <0|A|k> = <0|(1 + Lambda) ([B, R] + R B)|0> - <A> Lambda.R.
The commutator is the Jacobian of A, and R B|0> a product of two polynomials in the excitations.
"""

import itertools

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.signs import product_signs
from xrcc._data.space import Part, Space
from xrcc._data.terms import Terms
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.conserved import restricted
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.response.ground import Ground, dot
from xrcc._methods.response.jacobian import Jacobian


class Moments:
    """The vectors whose products with R and L are the two moments of one operator."""

    def __init__(self, ground: Ground, operator: Terms) -> None:
        self._amplitudes, self._left = ground.amplitudes, ground.left()
        self._operator = normal_order(operator)
        self._omega = ground.transformed(self._operator, _with_subsets(self._left._space.tuples))
        self._vector: Amplitudes | None = None

    def from_ground(self, space: Space) -> Floats:
        """<k|A|0> is L times this."""
        return self._omega._in(space)

    def to_ground(self, space: Space) -> Floats:
        """<0|A|k> is this times R. One vector serves all sectors that the operator reaches."""
        self._vector = self._down() if self._vector is None else self._vector
        return self._vector._in(space)

    def _down(self) -> Amplitudes:
        left, omega = self._left, self._omega
        assert left._space.symmetry is not None
        space = Space.of(restricted(left._space.symmetry, self._operator), left._space.tuples)
        jacobian = Jacobian(self._operator, self._amplitudes, space, transposed=True)
        vector = jacobian(left._in(space))
        vector += (omega._vector[0] - dot(left, omega)) * left._in(space)
        for part in left._space.parts:
            for size in (size for size in space.orders if size < part.order):
                for positions in itertools.combinations(range(part.order), size):
                    _add_product(space, vector, part, part.of(left._vector), omega, positions)
        return Amplitudes(space, vector)


def _with_subsets(tuples: Tuples) -> Tuples:
    """R B|0> needs B on what is left of a tuple when another is taken out."""
    highest = max(tuples.orders)
    if tuples.is_complete:
        lacks = any(b - a not in tuples.orders for a, b in itertools.combinations(tuples.orders, 2))
        return Tuples(tuples.fragments, tuple(range(1, highest + 1))) if lacks else tuples
    return tuples.with_more({
        size: np.vstack([
            tuples.of(order)[:, kept]
            for order in tuples.orders
            if order >= size
            for kept in itertools.combinations(range(order), size)
        ])
        for size in range(1, highest + 1)
    })  # fmt: skip


def _add_product(
    space: Space,
    vector: Floats,
    part: Part,
    left: Floats,
    omega: Amplitudes,
    positions: tuple[int, ...],
) -> None:
    """vector[a] += left[a and b] omega[b], where a stands at `positions` among the two."""
    own, others = list(positions), [n for n in range(part.order) if n not in positions]
    terms = left * omega._read(part.tuples[:, others], part.states[others])
    assert space.symmetry is not None
    terms *= product_signs(space.symmetry, part.tuples[0], part.states, own, others)
    for rows, columns, target, places, slots in space.matches(
        part.tuples[:, own], part.states[own]
    ):
        np.add.at(target.of(vector), (places[:, None], slots), terms[rows][:, columns])
