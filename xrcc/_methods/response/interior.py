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
from xrcc._linalg.davidson import Apply, Davidson, Subspace
from xrcc._linalg.following import Following, heaviest
from xrcc._linalg.lanczos import Multiply
from xrcc._linalg.settled import Settled
from xrcc._methods.response.eigenvectors import HELD, holding, paired
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.lower import lower_jacobian
from xrcc._methods.response.model import Model, weighed
from xrcc._methods.response.root import Excitation, Root
from xrcc._methods.response.search import converge

_log = logging.getLogger("xrcc")

# Up to this many excitations, or this many for each target, forming the matrix is as quick as
# iterating.
_DENSE, _DENSE_EACH = 150, 10
# An unconverged root may be shared between neighbouring estimates, so all of this weight are
# followed. Light ones only need a residual below this share of the targets' energy.
_CANDIDATE, _ROUGH = 0.03, 3e-3
# From this many excitations, the default tolerance is this share of the targets' energy.
LARGE, _COARSE = 20_000, 1e-5
# A residual r[m] changes a root by r[m] / (D[m] - e). So under that default, and if H is Hermitian,
# it counts less beyond the resonant width, by a factor of up to this. The energy is then off by
# about r^2 / (D - e), and by a few percent of r, since J is not symmetric.
_FAR = 30
# The lower order improves a guess until its residual is this share of the targets' energy, which
# is less than the highest rank adds to it; or for so many steps.
_START, _START_STEPS = 1e-3, 8
# A root is light below this share of the weight that would hold a target; the rest is a margin.
_LIGHT = 0.8
# Smaller weights are not worth a mention in an assignment, or a sure place in the model.
_TRACE = 1e-3
# The subspace has room for so many vectors, and more for each target, since restarts cost products.
_ROOM, _ROOM_EACH = 400, 6
# Where memory is short, it must still hold a few steps of each guess.
_LEAST_ROOM, _LEAST_EACH = 40, 4
# Gaps are widened by this share of the targets' energy, so that a resonance counts finitely. An
# excitation that no target is coupled to counts as if it were, by the second share of that width.
_RESONANT, _UNCOUPLED = 0.01, 0.1


class Interior:
    """`targets` are sparse orthonormal rows over the `elements` of a space.

    Most often each is one excitation. They share one subspace.
    """

    def __init__(self, ground: Ground, space: Space, elements: Integers, targets: Any) -> None:
        self._ground, self._space, self._elements, self._targets = ground, space, elements, targets
        self._diagonal = ground.estimates.diagonal(space)[elements]
        self._levels = targets.power(2) @ self._diagonal
        self._energy = float(abs(self._levels).max())
        # Rounding error sets a limit.
        self.tol = max(ground.tol, ROUNDING * float(abs(self._diagonal).max()))
        coarse = min(_COARSE * self._energy, ground.coarsest) * (len(elements) >= LARGE)
        self._is_lenient = coarse > self.tol and ground.is_hermitian
        self.tol = max(self.tol, coarse)
        self._is_small = len(elements) <= max(_DENSE, _DENSE_EACH * len(self._levels))
        self._model: Model | None = None

    def roots(
        self,
        jacobian: Multiply,
        charge: int | None,
        names: Sequence[Excitation] = (),
        *,
        are_near: bool = False,
    ) -> list[Root]:
        """Those that hold a target. With the targets' `names`, they get their assignments.

        Targets that `are_near` to roots are the start, and give one root each, the most like them.
        """
        roots, solved = [], self._solved(jacobian, are_near)
        for k, (energy, ket, weights) in enumerate(zip(*solved, strict=True)):
            largest = ket[abs(ket).argmax()]
            phase = largest / abs(largest)
            order = np.argsort(-weights.round(12), kind="stable")[: len(names)]
            assignment = tuple((names[n], float(weights[n])) for n in order if weights[n] > _TRACE)
            left = functools.partial(self._left_of, k, phase, not energy.imag)
            ket = ket / phase if energy.imag else (ket / phase).real.copy()
            root = Root(complex(energy), charge, self._space, ket, left, assignment)
            roots.append(root._replace(slack=self._slack(energy)))
        return roots

    def _left_of(self, root: int, phase: Any, is_real: bool) -> NDArray[Any]:
        bra = self.left[root] * phase
        return bra.real.copy() if is_real else bra

    def _solved(
        self, jacobian: Multiply, are_near: bool
    ) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        """The energies, the unit right vectors in rows, and weights[root, target]."""
        targets, size = self._targets, len(self._elements)
        guess = targets.toarray() if self._is_small or are_near else self._guess(jacobian)
        overlaps = functools.partial(weighed, targets)
        davidson = self._start(self._on_rows(jacobian), guess, overlaps, _candidates)
        form, vectors, images, _ = davidson.current
        if not self._is_small:
            self._model = self._model or self._make_model(form.diagonal(), images)
            exact, rough = Settled(size, overlaps), Settled(size, overlaps)
            unsettled = functools.partial(self._unsettled, exact, rough)
            converge(davidson, unsettled, self._ground.max_iterations, self.tol)
            form, vectors = exact.roots
        energies, right, weights = holding(form, vectors, overlaps, self.tol)
        kept = np.arange(len(energies))
        if are_near:
            kept = np.argsort(-(abs(overlaps(right)) ** 2).sum(axis=1))[: len(guess)]
        self._right = right[kept]
        return energies[kept], self._expanded(self._right), weights[kept]

    def _guess(self, jacobian: Multiply) -> Floats:
        """The model's states, improved by the lower order if that is cheap and has the targets."""
        targets, size, lower = self._targets, len(self._elements), None
        in_highest = self._elements >= self._space.start(self._space.parts[-1].order)
        if size >= LARGE and (targets.power(2) @ in_highest).max() < HELD:
            lower = lower_jacobian(self._ground, self._space, self._elements)
        if lower is None:
            self._model = self._make_model(self._levels, self._on_rows(jacobian)(targets.toarray()))
            return self._model.guesses(targets, _CANDIDATE)
        apply, count = functools.partial(_applied, *lower), len(lower.elements)
        targets = targets[:, :count]
        self._model = self._make_model(self._levels, _padded(apply(targets.toarray()), size))
        guess = self._model.guesses(self._targets, _CANDIDATE)
        if not len(start := guess[_is_mostly(guess, guess[:, :count]), :count]):
            return guess
        davidson = self._start(apply, start, functools.partial(weighed, targets), _candidates)
        davidson.converge(lambda found: found.residuals > _START * self._energy, _START_STEPS)
        roots = _padded(davidson.current.vectors, size)
        # The model also has partners in the highest rank, and what the roots lack of the targets.
        span = np.linalg.qr(davidson.current.vectors.T)[0]
        is_known = _is_mostly(guess, guess[:, :count] @ span)
        return np.vstack([roots, guess[~is_known]])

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
            exact.add(found, is_exact := self._is_converged(found))
            return ~(is_exact | exact.explains(found, _CANDIDATE))

        davidson = self._start(self._on_rows(transposed), span, overlaps, wanted)
        exact = Settled(span.shape[1], overlaps)
        converge(davidson, unsettled, ground.max_iterations, self.tol)
        vectors = davidson.current.vectors if self._is_small else exact.roots[1]
        return self._expanded(paired(vectors, self._right) @ vectors)

    def _start(
        self,
        apply: Apply,
        guess: Floats,
        overlaps: Callable[[Floats], Floats],
        wanted: Callable[[Floats, np.ndarray], np.ndarray],
    ) -> Davidson:
        size = guess.shape[1]
        if self._is_small:
            require_memory(64 * size**2, "following these targets")
            guess, room = np.eye(size), 2 * size
        else:
            # Each vector of the basis has an image, and the roots and their residuals need more.
            least = _LEAST_EACH * len(guess) + _LEAST_ROOM
            require_memory(24 * size * least, "following these targets")
            most = int(available_memory() / (48 * size))
            room = max(least, min(_ROOM_EACH * len(self._levels) + _ROOM, most))
        aim = Following(overlaps, wanted, self._solve, room, self.tol)
        return Davidson(apply, guess, aim)

    def _make_model(self, values: Floats, images: Floats) -> Model:
        """An excitation matters by its amplitude at first order, and by being near resonance."""
        importance = np.zeros(len(self._elements))
        width = _RESONANT * self._energy or self.tol
        for value, image in zip(values, images, strict=True):
            gaps = abs(self._diagonal - value) + width
            np.maximum(importance, (abs(image) + _UNCOUPLED * width) / gaps, out=importance)
        importance[self._targets.power(2).sum(axis=0) > _TRACE] = np.inf
        return Model(self._ground, self._space, self._elements, self._diagonal, importance)

    def _unsettled(self, exact: Settled, rough: Settled, found: Subspace) -> np.ndarray:
        # Estimates within twice their residual of each other may yet turn out to be one root.
        reach = 2 * np.maximum(found.residuals, self.tol)
        together = abs(found.values - found.values[:, None]) <= reach[:, None]
        weights = (together @ weighed(self._targets, found.vectors) ** 2).max(axis=1, initial=0.0)
        is_light, is_exact = weights < _LIGHT * HELD, self._is_converged(found)
        is_done = is_exact | (is_light & (found.residuals <= _ROUGH * self._energy))
        exact.add(found, is_exact)
        rough.add(found, is_done & is_light)
        is_done |= is_light & rough.explains(found, _CANDIDATE)
        return ~(is_done | exact.explains(found, _CANDIDATE))

    def _slack(self, energy: complex) -> float:
        """What `_is_converged` may leave in an energy: less in low ones, as they converge fast."""
        share = min(abs(energy) / self._energy, 1.0) ** 0.5 if self._is_lenient else 0.0
        return float(share * self.tol)

    def _is_converged(self, found: Subspace) -> np.ndarray:
        norms, width = found.residuals.copy(), _RESONANT * self._energy
        for n, value in enumerate(found.values):
            if self.tol < norms[n] <= (most := _FAR * self._slack(value)):
                residual = found.images[n] - found.form[:, n] @ found.vectors
                distances = abs(self._diagonal - value) / width
                norms[n] = np.linalg.norm(residual / distances.clip(1, most / self.tol))
        return norms <= self.tol

    def _solve(self, residual: Floats, value: float) -> Floats:
        """A residual of the lower order is shorter, and so is its step."""
        if self._model is None:
            return residual
        return self._model.solve(_padded(residual, len(self._elements)), value)[: len(residual)]

    def _on_rows(self, jacobian: Multiply) -> Apply:
        return functools.partial(_applied, jacobian, self._space.size, self._elements)

    def _expanded(self, rows: NDArray[Any]) -> NDArray[Any]:
        vectors = np.zeros((len(rows), self._space.size), rows.dtype)
        vectors[:, self._elements] = rows
        return vectors


def _candidates(weights: Floats, sizes: np.ndarray) -> np.ndarray:
    """A target's best root is followed whatever its weight, or the search would end at once."""
    return np.union1d(np.flatnonzero(weights.max(axis=1) >= _CANDIDATE), weights.argmax(axis=0))


def _applied(jacobian: Multiply, size: int, elements: Integers, rows: Floats) -> Floats:
    """For rows over the `elements` of vectors of this `size`."""
    images, vector = np.empty_like(rows), np.zeros(size)
    for row, image in zip(rows, images, strict=True):
        vector[elements] = row
        jacobian(vector).take(elements, out=image)
    return images


def _padded(rows: Floats, size: int) -> Floats:
    return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, size - rows.shape[-1])])


def _is_mostly(rows: Floats, parts: Floats) -> np.ndarray:
    """Whether the part of each row has most of its weight."""
    return np.asarray((parts**2).sum(axis=1) > (rows**2).sum(axis=1) / 2)
