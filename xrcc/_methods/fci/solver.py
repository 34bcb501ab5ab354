"""Exact energies in the full product space, to check truncated methods against."""

import functools
import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import require_memory
from xrcc._linalg.subspace import Complexes, Estimate, capacity, davidson, lowest_guess
from xrcc._methods.fci.product_space import Mask, ProductSpace
from xrcc._objects.hamiltonian import Hamiltonian, checked_charge, checked_hamiltonian

# Up to this many states, forming the matrix is as quick as iterating.
_DENSE = 300
# Roots converged beyond those asked for, as a guard against stopping inside a cluster.
_SPARE = 1
# Weights of the reference: only one state can have more than a half, and below a quarter the
# reference no longer singles any out.
_DOMINANT, _RECOGNIZABLE = 0.500001, 0.25


@dataclass(frozen=True, eq=False)
class FCIResult:
    """Total `energies`, and the weight of the reference in the first root's right vector."""

    energies: NDArray[Any]
    reference_weight: float


def fci(
    h: Hamiltonian,
    roots: int = 1,
    *,
    charge: int | None = None,
    tol: float = 1e-10,
    max_iterations: int = 500,
) -> FCIResult:
    """Exact total energies of `h`, without forming its matrix.

    The first is that of the state that the reference connects to, even if others lie below it.
    The rest are the lowest of all other states, of any symmetry, ascending and with their
    multiplicities. `charge` keeps among these only states whose total charge exceeds the
    reference's by that much. The energies are complex if one of them is.

    `tol` bounds the norm of each residual. Raises ConvergenceError if it is not reached, and
    MemoryError at once if the vectors will not fit.
    """
    h = checked_hamiltonian(h)
    roots = checks.integer(roots, "roots", minimum=1)
    tol = checks.positive(tol, "tol")
    max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
    size = math.prod(h.dims)
    if roots > size:
        raise ValueError(f"{roots} roots were asked for, but there are only {size} states")
    vectors = 3 * capacity(roots + _SPARE) + (h.rank + 4) * (roots + _SPARE)
    require_memory(
        8 * size * min(vectors, 8 * size), f"FCI on 10^{math.log10(size):.1f} product states"
    )

    space = ProductSpace(h._terms)
    others = np.ones(size, dtype=bool) if charge is None else _with_charge(h, space, charge)
    count = roots if others[0] else roots - 1
    if count > others.sum():
        raise ValueError(f"too many roots: only {others.sum()} states have charge {charge}")
    diagonal = space.diagonal()
    sector = functools.partial(_Sector, space, diagonal, tol=tol, max_iterations=max_iterations)

    first = _connected_state(sector(space.reachable()))
    energies = first.values
    if roots > 1:
        lowest = sector(others).lowest(count).values
        energies = np.append(energies, _without(lowest, energies[0], tol) if others[0] else lowest)
    energies = diagonal[0] + energies
    is_real = abs(energies.imag).max() <= 100 * _attainable(tol, diagonal)
    return FCIResult(energies.real.copy() if is_real else energies, float(first.weight))


class _Sector:
    """H minus the reference energy, on a set of product states that H does not lead out of."""

    def __init__(
        self, space: ProductSpace, diagonal: Floats, mask: Mask, tol: float, max_iterations: int
    ) -> None:
        self._space, self._mask, self._max_iterations = space, mask, max_iterations
        self._shift = diagonal[0]
        self.diagonal = diagonal[mask] - self._shift
        self.tol = _attainable(tol, diagonal)

    def lowest(self, count: int) -> Estimate:
        wanted = count + _SPARE
        if len(self.diagonal) <= max(_DENSE, 2 * capacity(wanted)):
            values, weights = self._spectrum
            order = np.argsort(values)[:count]
            return Estimate(values[order], weights[order[0]], 0.0)
        guess = lowest_guess(self.diagonal, 2 * wanted)
        estimates = davidson(self._apply, self.diagonal, guess, wanted, tol=self.tol)
        last = self.converged(self._iterate(estimates))
        return last._replace(values=last.values[:count])

    def most_like_reference(self) -> Estimate:
        """The root with the most weight on the reference; not checked for convergence."""
        if len(self.diagonal) <= _DENSE:
            values, weights = self._spectrum
            return Estimate(values[[weights.argmax()]], weights.max(), 0.0)
        guess = np.eye(len(self.diagonal), 1)
        estimates = davidson(self._apply, self.diagonal, guess, 1, tol=self.tol, follow=True)
        return self._iterate(estimates, give_up_below=_RECOGNIZABLE)

    def converged(self, estimate: Estimate) -> Estimate:
        if not estimate.residual <= self.tol:
            raise ConvergenceError(
                f"FCI did not converge in {self._max_iterations} iterations:"
                f" the residual is {estimate.residual:.1e}, and tol is {self.tol:.1e}"
            )
        return estimate

    def _iterate(self, estimates: Iterator[Estimate], give_up_below: float = 0.0) -> Estimate:
        for estimate in itertools.islice(estimates, self._max_iterations + 1):
            if estimate.residual <= self.tol or estimate.weight < give_up_below:
                break
        return estimate

    @functools.cached_property
    def _spectrum(self) -> tuple[Complexes, Floats]:
        size = len(self.diagonal)
        # In batches, because each column passes through the whole product space.
        batches = np.array_split(np.eye(size), min(size, 1 + size * self._space.size // 2**20), 1)
        values, vectors = np.linalg.eig(np.hstack([self._apply(batch) for batch in batches]))
        return values.astype(complex), abs(vectors[0]) ** 2

    def _apply(self, vectors: Floats) -> Floats:
        full = np.zeros((self._space.size, vectors.shape[1]))
        full[self._mask] = vectors
        return self._space.apply(full)[self._mask] - self._shift * vectors


def _connected_state(sector: _Sector) -> Estimate:
    """The state that the reference dominates; failing that, the one it turns into."""
    likest = sector.most_like_reference()
    if likest.weight > _DOMINANT:
        return sector.converged(likest)
    if sector.diagonal.min() >= -sector.tol:
        return sector.lowest(1)  # Levels of one symmetry do not cross as couplings are turned on.
    if likest.weight >= _RECOGNIZABLE:
        state, which = sector.converged(likest), "most like it"
    else:
        state, which = sector.lowest(1), "lowest of its symmetry"
    warnings.warn(
        "the reference is not the lowest product state and dominates no eigenstate;"
        f" the first root is the one {which}, where its weight is {state.weight:.2f}",
        RuntimeWarning,
        stacklevel=3,
    )
    return state


def _without(lowest: Complexes, first: complex, tol: float) -> Complexes:
    """All but one of `lowest`: without `first` if that is among them, else without the last."""
    distances = abs(lowest - first)
    margin = math.sqrt(tol) * max(1.0, abs(first))
    if distances.min() <= margin:
        return np.delete(lowest, distances.argmin())
    if first.real < lowest[-1].real - margin:
        raise ConvergenceError("FCI missed a root: ask for more roots, or lower tol")
    return lowest[:-1]


def _attainable(tol: float, diagonal: Floats) -> float:
    """`tol`, unless rounding error in H is larger, as with energies in small units."""
    return max(tol, 2e-14 * float(abs(diagonal).max()))


def _with_charge(h: Hamiltonian, space: ProductSpace, charge: int) -> Mask:
    charge = checked_charge(h, charge)
    total = np.zeros(space.size)
    for m, charges in enumerate(h.charges or ()):
        space.add_local(total, [m], np.array(charges, dtype=float))
    mask: Mask = total == total[0] + charge
    image = abs(space.apply((mask * np.random.default_rng(0).normal(size=space.size))[:, None]))
    if image[~mask].max(initial=0.0) > 1e-12 * image.max():
        raise ValueError("the Hamiltonian does not conserve the charges that it was given")
    return mask
