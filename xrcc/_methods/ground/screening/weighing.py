"""The energy that a tuple without amplitudes would bring: its residual w times Lambda."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.threads import parallel_map
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.signs import product_signs
from xrcc._data.space import Part, Space
from xrcc._data.tuples import Tuples
from xrcc._engine.equations import Equations
from xrcc._linalg.indexing import pieces
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.exponential import disconnected
from xrcc._methods.ground.screening.weights import Weighed, Weights
from xrcc._parallel.divided import Divided, gathered, own_part
from xrcc._parallel.shares import Share

# Each batch of tuples needs a kernel of its own, so batches are as large as memory easily allows:
# so many residuals for each member of a team, or so many times the amplitudes if that is more.
_RESIDUALS, _VECTORS = 2**25, 3
# A first-order amplitude above this is no guess to start from, as its level is nearly resonant.
_PERTURBATIVE = 0.1


class Weighing:
    """Perturbation theory around some amplitudes, of which `t` is the whole."""

    def __init__(self, couplings: Couplings, t: Amplitudes) -> None:
        self._couplings, self._operator = couplings, couplings.operator
        self._own, self.t = own_part(t), gathered(t)
        assert t._space.symmetry is not None
        self._symmetry, self._share = t._space.symmetry, Share.within(self._operator.team)
        self._batch = max(_RESIDUALS * self._share.members, _VECTORS * t._space.size)
        self._first_order: list[Amplitudes] = []

    def weigh(self, listed: Mapping[int, Integers]) -> Weights:
        """Those of the tuples, given by length, that symmetry allows."""
        found = []
        for batch in self._batches(listed):
            space = Space.of(self._symmetry, self._share.of_tuples(batch))
            whole = {"t": self.t._space.tuples, "w": batch}
            equations = Equations(self._operator, self._own._space, space, vectors=1, whole=whole)
            omega = equations(self._own._vector)
            del equations
            found += parallel_map(lambda x: self._weighed(*x), _pieces(space, omega), space.size)
            held = space.size + sum(own._space.size for own in self._first_order)
            if held * self._share.members <= self._batch:
                self._first_order.append(Amplitudes(space, omega))
        return Weights.of(itertools.chain(*self._operator.team.gather(found)))

    def start_for(self, tuples: Tuples) -> Amplitudes:
        """`t` on a longer list, with -w / gap for the tuples that were weighed: a step ahead."""
        space = Space.of(self._symmetry, self._share.of_tuples(tuples))
        vector = self._own._in(space)
        for more in self._first_order:
            vector += more._in(space)
        own = Amplitudes(space, vector)
        if self._share.members == 1:
            return own
        return Divided(Space.of(self._symmetry, tuples, vectors=0), own, self._operator.team)

    def _batches(self, listed: Mapping[int, Integers]) -> Iterator[Tuples]:
        kept = self.t._space
        space = Space.of(self._symmetry, Tuples(len(kept.dims), kept.orders, listed), vectors=0)
        count = 1 + space.size // self._batch
        batches = {
            k: np.array_split(np.vstack([part.tuples for part in parts]), count)
            for k, parts in itertools.groupby(space.parts, lambda part: part.order)
        }
        for n in range(count if batches else 0):
            yield Tuples(len(kept.dims), kept.orders, {k: own[n] for k, own in batches.items()})

    def _weighed(self, part: Part, omega: Floats) -> Weighed:
        """Lambda is taken as the coefficient in exp(T): -w / gap, plus products of amplitudes.

        The residuals `omega` are overwritten with -w / gap.
        """
        own = zip(part.tuples.T, part.states, strict=True)
        gaps = np.asarray(sum(self._operator.gaps[m][:, u] for m, u in own))
        # Two levels that are nearer than their coupling move apart by about that coupling.
        apart = np.maximum(np.maximum(abs(gaps), abs(omega)), self._couplings.floor)
        first_order, skew = -omega / np.copysign(apart, gaps), self._couplings.skew**part.order
        products = disconnected(
            part.order,
            sorted({own.order for own in self.t._space.parts}),
            lambda a: self.t._read(part.tuples[:, a], part.states[list(a)]),
            lambda a, b: product_signs(self._symmetry, part.tuples[0], part.states, [*a], [*b]),
        )
        energy = skew * np.einsum("ij,ij->i", first_order + products, omega)
        size = skew * np.einsum("ij,ij->i", abs(first_order), abs(omega))
        np.multiply(first_order, abs(first_order) < _PERTURBATIVE, out=omega)
        return Weighed(part.tuples, energy, np.maximum(abs(energy), size))


def _pieces(space: Space, vector: Floats) -> Iterator[tuple[Part, Floats]]:
    for part in space.parts:
        for rows in pieces(len(part.tuples), part.width * part.order):
            yield part._replace(tuples=part.tuples[rows]), part.of(vector)[rows[0] : rows[-1] + 1]
