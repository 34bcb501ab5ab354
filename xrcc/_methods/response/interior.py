"""Finds the roots of one sector that hold some target excitations, at whatever energy."""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import ROUNDING, Floats, Integers
from xrcc._base.memory import available_memory, require_memory
from xrcc._data.space import Space
from xrcc._linalg.davidson import Davidson, Subspace
from xrcc._linalg.following import Following, heaviest
from xrcc._linalg.lanczos import Multiply
from xrcc._linalg.settled import Settled
from xrcc._methods.response.eigenvectors import HELD, holding, paired
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.model import Model, weighed
from xrcc._methods.response.root import Excitation, Root
from xrcc._methods.response.search import converge

_log = logging.getLogger("xrcc")

# Up to this many excitations, forming the matrix is as quick as iterating.
_DENSE = 150
# An unconverged root may be shared between neighbouring estimates, so all of this weight are
# followed. Light ones only need a residual below this share of the targets' energy.
_CANDIDATE, _ROUGH = 0.03, 3e-3
# From this many excitations, the default tolerance is this share of the targets' energy.
LARGE, _COARSE = 20_000, 1e-5
# A root is light below this share of the weight that would hold a target; the rest is a margin.
_LIGHT = 0.8
# Smaller weights are not worth a mention in an assignment, or a sure place in the model.
_TRACE = 1e-3
# The subspace has room for so many vectors, and more for each target, since restarts cost products.
_ROOM, _ROOM_EACH = 400, 6
# Gaps are widened by this share of the targets' energy, so that a resonance counts finitely. An
# excitation that no target is coupled to counts as if it were, by the second share of that width.
_RESONANT, _UNCOUPLED = 0.01, 0.1


class Interior:
    """`targets` are sparse orthonormal rows over the `elements` of a space.

    Most often each is one excitation. They share one subspace.
    """

    def __init__(
        self, ground: Ground, space: Space, elements: Integers, targets: Any, *, coarse: bool
    ) -> None:
        self._ground, self._space, self._elements, self._targets = ground, space, elements, targets
        self._diagonal = ground.estimates.diagonal(space)[elements]
        self._levels = targets.power(2) @ self._diagonal
        self._energy = float(abs(self._levels).max())
        # Rounding error sets a limit.
        self.tol = max(ground.tol, ROUNDING * float(abs(self._diagonal).max()))
        if coarse and len(elements) >= LARGE:
            self.tol = max(self.tol, _COARSE * self._energy)
        self._is_small = len(elements) <= max(_DENSE, 10 * len(self._levels))
        self._model: Model | None = None
        self.products = 0

    def roots(
        self, jacobian: Multiply, charge: int | None, names: Sequence[Excitation] = ()
    ) -> list[Root]:
        """Those that hold a target. With the targets' `names`, they get their assignments."""
        roots = []
        for k, (energy, ket, weights) in enumerate(zip(*self._solved(jacobian), strict=True)):
            largest = ket[abs(ket).argmax()]
            phase = largest / abs(largest)
            order = np.argsort(-weights.round(12), kind="stable")[: len(names)]
            assignment = tuple((names[n], float(weights[n])) for n in order if weights[n] > _TRACE)
            left = functools.partial(self._left_of, k, phase, not energy.imag)
            ket = ket / phase if energy.imag else (ket / phase).real.copy()
            roots.append(Root(complex(energy), charge, self._space, ket, left, assignment))
        return roots

    def _left_of(self, root: int, phase: Any, is_real: bool) -> NDArray[Any]:
        bra = self.left[root] * phase
        return bra.real.copy() if is_real else bra

    def _solved(self, jacobian: Multiply) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        """The energies, the unit right vectors in rows, and weights[root, target]."""
        targets, size = self._targets, len(self._elements)
        guess = targets.toarray()
        if not self._is_small:
            self._model = self._make_model(self._apply(jacobian, guess))
            guess = self._model.guesses(targets, _CANDIDATE)

        overlaps = functools.partial(weighed, targets)
        davidson = self._start(jacobian, guess, overlaps, _candidates)
        form, vectors = davidson.current[:2]
        if not self._is_small:
            exact, rough = Settled(size, overlaps), Settled(size, overlaps)
            unsettled = functools.partial(self._unsettled, exact, rough)
            converge(davidson, unsettled, self._ground.max_iterations, self.tol)
            form, vectors = exact.roots
        _log.info("excited states: %d products with the Jacobian", self.products)
        energies, self._right, weights = holding(form, vectors, overlaps, self.tol)
        return energies, self._expanded(self._right), weights

    @functools.cached_property
    def left(self) -> NDArray[Any]:
        """The left vectors of those roots, biorthonormal to them."""
        _log.info("excited states: left vectors of %d root(s)", len(self._right))
        parts = np.vstack([self._right.real, self._right.imag])
        span = parts[parts.any(axis=1)]
        ground, most = self._ground, heaviest(len(self._right))
        transposed = ground.jacobian(self._space, transposed=True)

        def overlaps(rows: Floats) -> Floats:
            return rows @ span.T

        def wanted(weights: Floats, sizes: np.ndarray) -> np.ndarray:
            return np.union1d(weights.argmax(axis=0), most(weights, sizes))

        def unsettled(found: Subspace) -> np.ndarray:
            exact.add(found, found.residuals <= self.tol)
            return (found.residuals > self.tol) & ~exact.explains(found, _CANDIDATE)

        davidson = self._start(transposed, span, overlaps, wanted)
        exact = Settled(span.shape[1], overlaps)
        converge(davidson, unsettled, ground.max_iterations, self.tol)
        vectors = davidson.current.vectors if self._is_small else exact.roots[1]
        return self._expanded(paired(vectors, self._right) @ vectors)

    def _start(
        self,
        jacobian: Multiply,
        guess: Floats,
        overlaps: Callable[[Floats], Floats],
        wanted: Callable[[Floats, np.ndarray], np.ndarray],
    ) -> Davidson:
        size = len(self._elements)
        if self._is_small:
            require_memory(64 * size**2, "following these targets")
            guess, room = np.eye(size), 2 * size
        else:
            # Each vector of the basis has an image, and the roots and their residuals need more.
            least = 4 * len(guess) + 40
            require_memory(24 * size * least, "following these targets")
            most = int(available_memory() / (48 * size))
            room = max(least, min(_ROOM_EACH * len(self._levels) + _ROOM, most))
        aim = Following(overlaps, wanted, self._solve, room, self.tol)
        return Davidson(functools.partial(self._apply, jacobian), guess, aim)

    def _make_model(self, images: Floats) -> Model:
        """An excitation matters by its amplitude at first order, and by being near resonance."""
        importance = np.zeros(len(self._elements))
        width = _RESONANT * self._energy or self.tol
        for value, image in zip(self._levels, images, strict=True):
            gaps = abs(self._diagonal - value) + width
            np.maximum(importance, (abs(image) + _UNCOUPLED * width) / gaps, out=importance)
        importance[self._targets.power(2).sum(axis=0) > _TRACE] = np.inf
        return Model(self._ground, self._space, self._elements, self._diagonal, importance)

    def _unsettled(self, exact: Settled, rough: Settled, found: Subspace) -> np.ndarray:
        # Estimates within twice their residual of each other may yet turn out to be one root.
        reach = 2 * np.maximum(found.residuals, self.tol)
        together = abs(found.values - found.values[:, None]) <= reach[:, None]
        weights = (together @ weighed(self._targets, found.vectors) ** 2).max(axis=1, initial=0.0)
        is_light, is_exact = weights < _LIGHT * HELD, found.residuals <= self.tol
        is_done = is_exact | (is_light & (found.residuals <= _ROUGH * self._energy))
        exact.add(found, is_exact)
        rough.add(found, is_done & is_light)
        is_done |= is_light & rough.explains(found, _CANDIDATE)
        return ~(is_done | exact.explains(found, _CANDIDATE))

    def _solve(self, residual: Floats, value: float) -> Floats:
        return self._model.solve(residual, value) if self._model else residual

    def _apply(self, jacobian: Multiply, rows: Floats) -> Floats:
        self.products += len(rows)
        images, vector = np.empty_like(rows), np.zeros(self._space.size)
        for row, image in zip(rows, images, strict=True):
            vector[self._elements] = row
            jacobian(vector).take(self._elements, out=image)
        return images

    def _expanded(self, rows: NDArray[Any]) -> NDArray[Any]:
        vectors = np.zeros((len(rows), self._space.size), rows.dtype)
        vectors[:, self._elements] = rows
        return vectors


def _candidates(weights: Floats, sizes: np.ndarray) -> np.ndarray:
    """A target's best root is followed whatever its weight, or the search would end at once."""
    return np.union1d(np.flatnonzero(weights.max(axis=1) >= _CANDIDATE), weights.argmax(axis=0))
