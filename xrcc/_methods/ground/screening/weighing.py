"""The energy that a tuple without amplitudes would bring: its residual times Lambda."""

import functools
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.signs import product_signs
from xrcc._data.space import Part, Space
from xrcc._data.tuples import Tuples
from xrcc._engine.equations import Equations
from xrcc._methods.ground.screening.couplings import Coupled
from xrcc._methods.ground.screening.kept import splits
from xrcc._methods.ground.screening.weights import Weighed, Weights
from xrcc._parallel.divided import gathered, own_part
from xrcc._parallel.shares import Share

# A member finds so many residuals at a time, or more if that is a few vectors of amplitudes.
_RESIDUALS, _VECTORS = 2**25, 3
_PIECE = 2**20  # elements that are weighed at a time, with those of their subsets


class Scales:
    """Weighs tuples by perturbation theory around some amplitudes, of which `t` is the whole."""

    def __init__(self, coupled: Coupled, t: Amplitudes) -> None:
        self._coupled, self._operator = coupled, coupled.operator
        self._own, self.t = own_part(t), gathered(t)
        assert t._space.symmetry is not None
        self._symmetry = t._space.symmetry

    def singles(self) -> Floats:
        """[fragment, excited state]."""
        singles = np.zeros(self._operator.gaps.shape)
        for tuples, states, values in self.t._tables():
            if len(states) == 1:
                singles[tuples, states[0]] = values
        return singles

    def weigh(self, listed: Mapping[int, Integers]) -> Weights:
        """Those of the tuples, given by length, that symmetry allows."""
        tuples = Tuples(len(self._operator.dims), self.t._space.orders, listed)
        team, space = self._operator.team, Space.of(self._symmetry, tuples, vectors=0)
        share, found = Share.within(team), []
        batches = 1 + space.size // max(_RESIDUALS * team.members, _VECTORS * self.t._space.size)
        allowed = {
            k: [part.tuples for part in space.parts if part.order == k] for k in space.orders
        }
        for number in range(batches if space.parts else 0):
            chosen = {
                k: np.array_split(np.vstack(rows), batches)[number]
                for k, rows in allowed.items()
                if rows
            }
            batch = Tuples(tuples.fragments, tuples.orders, chosen)
            own = Space.of(self._symmetry, share.of_tuples(batch))
            whole = {"t": self.t._space.tuples, "w": batch}
            equations = Equations(self._operator, self._own._space, own, vectors=1, whole=whole)
            omega = equations(self._own._vector)
            del equations
            found += [self._weighed(*piece) for piece in _pieces(own, omega)]
        return Weights.of(itertools.chain(*team.gather(found)))

    def _weighed(self, part: Part, omega: Floats) -> Weighed:
        """Lambda is taken as the coefficient in exp(T): first order, and products of kept ones."""
        own = zip(part.tuples.T, part.states, strict=True)
        gaps = np.asarray(sum(self._operator.gaps[m][:, u] for m, u in own))
        # Two levels that are nearer than their coupling move apart by about that coupling.
        apart = np.maximum(np.maximum(abs(gaps), abs(omega)), self._coupled.floor)
        first, skew = -omega / np.copysign(apart, gaps), self._coupled.skew**part.order
        energy = skew * np.einsum("ij,ij->i", first + self._products(part), omega)
        connected = skew * np.einsum("ij,ij->i", abs(first), abs(omega))
        return Weighed(part.tuples, energy, np.maximum(abs(energy), connected))

    def _products(self, part: Part) -> Floats | float:
        """The coefficients in exp(T) of tuples that have no amplitude themselves."""
        lengths = tuple(sorted({own.order for own in self.t._space.parts} - {part.order}))

        @functools.cache
        def amplitude(places: tuple[int, ...]) -> Floats:
            return self.t._read(part.tuples[:, places], part.states[list(places)])

        @functools.cache
        def coefficient(places: tuple[int, ...]) -> Floats | float:
            """exp(T)[m] = t[m] + the sum of t[a] exp(T)[b], where a has the first of m."""
            total = amplitude(places) if len(places) in lengths else 0.0
            for a, b in splits(places, lengths):
                if np.any(rest := coefficient(b)):
                    signs = product_signs(self._symmetry, part.tuples[0], part.states, [*a], [*b])
                    total = total + signs * amplitude(a) * rest
            return total

        found = coefficient(tuple(range(part.order)))
        amplitude.cache_clear()  # or the arrays wait for the garbage collector
        coefficient.cache_clear()
        return found


def _pieces(space: Space, vector: Floats) -> Iterator[tuple[Part, Floats]]:
    for part in space.parts:
        step, values = 1 + _PIECE // (part.width * 2**part.order), part.of(vector)
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            yield part._replace(tuples=part.tuples[rows]), values[rows]
