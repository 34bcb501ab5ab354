"""Finds the roots of one sector that hold some target excitations, at whatever energy."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import available_memory, require_memory
from xrcc._data.space import Space
from xrcc._linalg.davidson import Davidson, Subspace
from xrcc._linalg.following import Following, heaviest
from xrcc._methods.response.eigenvectors import HELD, holding, paired
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.jacobian import Jacobian
from xrcc._methods.response.model import Model
from xrcc._methods.response.search import converge

_log = logging.getLogger("xrcc")

# Up to this many excitations, forming the matrix is as quick as iterating.
_DENSE = 150
# An unconverged root may be shared between neighbouring estimates, so all of this weight are
# followed, until their residual is below this share of the targets' energy.
_CANDIDATE, _ROUGH = 0.03, 1e-3
# From this many excitations, the default tolerance is this share of the targets' energy.
LARGE, _COARSE = 20_000, 1e-5


class Interior:
    """`targets` are positions among the `elements` of a space. They share one subspace."""

    def __init__(
        self, ground: Ground, space: Space, elements: Integers, targets: Integers, *, coarse: bool
    ) -> None:
        self._ground, self._space, self._elements, self._targets = ground, space, elements, targets
        self._diagonal = ground.estimates.diagonal(space)[elements]
        self._energy = float(abs(self._diagonal[targets]).max())
        # Rounding error sets a limit.
        self.tol = max(ground.tol, 1e-13 * float(abs(self._diagonal).max()))
        if coarse and len(elements) >= LARGE:
            self.tol = max(self.tol, _COARSE * self._energy)
        self._is_small = len(elements) <= max(_DENSE, 10 * len(targets))
        self._model: Model | None = None
        self.products = 0

    def right(self, jacobian: Jacobian) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        """The energies, the unit right vectors in rows, and weights[root, target]."""
        targets, size = self._targets, len(self._elements)
        guess = np.zeros((len(targets), size))
        guess[range(len(targets)), targets] = 1.0
        davidson = self._start(jacobian, guess, lambda rows: rows[:, targets], _candidates)
        if not self._is_small:
            self._model = self._make_model(davidson.current)
            davidson.extend(self._model.guesses(targets, _CANDIDATE))
        found = converge(davidson, self._unsettled, self._ground.max_iterations, self.tol)
        _log.info("excited states: %d products with the Jacobian", self.products)
        energies, self._right, weights = holding(found, targets, self.tol)
        return energies, self._expanded(self._right), weights

    @functools.cached_property
    def left(self) -> NDArray[Any]:
        """The left vectors of those roots, biorthonormal to them."""
        _log.info("excited states: left vectors of %d root(s)", len(self._right))
        parts = np.vstack([self._right.real, self._right.imag])
        span = parts[parts.any(axis=1)]
        ground, most = self._ground, heaviest(len(self._right))
        transposed = Jacobian(ground.operator, ground.amplitudes, self._space, transposed=True)
        davidson = self._start(
            transposed,
            span,
            lambda rows: rows @ span.T,
            lambda weights, sizes: np.union1d(weights.argmax(axis=0), most(weights, sizes)),
        )
        tol = self.tol
        found = converge(davidson, lambda now: now.residuals > tol, ground.max_iterations, tol)
        return self._expanded(paired(found.vectors, self._right) @ found.vectors)

    def _start(
        self,
        jacobian: Jacobian,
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
            least = 8 * len(guess) + 40
            require_memory(24 * size * least, "following these targets")
            room = max(least, min(16 * len(guess) + 160, int(available_memory() / (48 * size))))
        aim = Following(overlaps, wanted, self._solve, room, self.tol)
        return Davidson(functools.partial(self._apply, jacobian), guess, aim)

    def _make_model(self, start: Subspace) -> Model:
        """An excitation matters by its amplitude at first order, and by being near resonance."""
        importance = np.zeros(len(self._elements))
        width = 0.01 * self._energy or self.tol
        for value, image in zip(start.values, start.images, strict=True):
            gaps = abs(self._diagonal - value) + width
            np.maximum(importance, (abs(image) + 0.1 * width) / gaps, out=importance)
        importance[self._targets] = np.inf
        return Model(self._ground, self._space, self._elements, self._diagonal, importance)

    def _unsettled(self, found: Subspace) -> np.ndarray:
        # The vectors of one level or complex pair count together.
        together = abs(found.values - found.values[:, None]) <= 2 * self.tol
        weights = (together @ found.vectors[:, self._targets] ** 2).max(axis=1, initial=0.0)
        # The closer a root comes to being reported, the better its weight must be known.
        rough = _ROUGH * self._energy * np.clip(1 - weights / (0.95 * HELD), 0, 1) ** 2
        return found.residuals > np.maximum(self.tol, rough)

    def _solve(self, residual: Floats, value: float) -> Floats:
        return self._model.solve(residual, value) if self._model else residual

    def _apply(self, jacobian: Jacobian, rows: Floats) -> Floats:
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
