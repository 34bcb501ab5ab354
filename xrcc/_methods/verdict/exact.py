"""The exact ground state of a small system, which may differ from the reference everywhere."""

import math
from typing import NamedTuple

import numpy as np

from xrcc._base.errors import ConvergenceError
from xrcc._methods.fci.product_space import ProductSpace
from xrcc._methods.verdict.excitations import Excitations
from xrcc._objects.result import Result

# With up to so many product states, the diagonalization takes a few seconds at most.
_MOST_STATES = 2**16
# Up to this size, a dense eigensolver is quicker than Arnoldi's.
_DENSE = 60
# The energy is only compared with a share of the correlation energy.
_TOLERANCE = 1e-8
# The exact ground state is another one if the solution misses this share of its correlation energy,
# and the reference has under this weight in it.
_MISSED, _DOMINANT = 0.25, 0.5
# A solution stands for the exact ground state if its error is below this share both of the
# correlation energy and of the gap to the next state.
_NEAR = 0.1


class Beyond(NamedTuple):
    """What is known of the states that no root of the order stands for."""

    words: str
    is_doubt: bool = False


def beyond_the_order(h: Excitations, margin: float, result: Result) -> Beyond | None:
    """None at the full order, whose roots are all states."""
    dims, rank = result.hamiltonian.dims, result.amplitudes._space.orders[-1]
    if rank >= sum(states > 1 for states in dims):
        return None
    if math.prod(dims) > _MOST_STATES:
        return Beyond(
            f"a lower state that differs from the reference on more than {rank}"
            f" fragment{'s' * (rank > 1)} is not ruled out"
        )
    (energy,), weight = _lowest_states(h, result, 1)
    below = result.energy - energy
    words = f"the exact ground state lies {abs(below):.3g} {'below' if below > 0 else 'above'}"
    if below > _MISSED * abs(result.reference_energy - energy) + margin and weight < _DOMINANT:
        return Beyond(f"{words}, and the reference has a weight of {weight:.2f} in it", True)
    return Beyond(words)


def is_exact_ground_state(h: Excitations, result: Result) -> bool:
    """False also where H is too large to tell, or its ground state is degenerate."""
    if math.prod(result.hamiltonian.dims) > _MOST_STATES:
        return False
    try:
        energies, _ = _lowest_states(h, result, 2)
    except (ConvergenceError, MemoryError):
        return False
    room = min(energies[-1], result.reference_energy) - energies[0]
    return abs(result.energy - energies[0]) < _NEAR * room


def _lowest_states(h: Excitations, result: Result, count: int) -> tuple[list[float], float]:
    """Of those with the reference's labels: the energies, and its weight in the lowest."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    space = ProductSpace(terms := result.hamiltonian._terms)
    labels = [[0, *h.labels[h.fragments == m].tolist()] for m in range(len(terms.dims))]
    kept = np.flatnonzero(space.totals(labels) == 0)
    # The tolerance is relative to the eigenvalue, which must be neither huge nor zero.
    shift = result.energy + (float(abs(h.gaps).max()) or 1.0)

    def apply(vectors: np.ndarray) -> np.ndarray:
        whole = np.zeros((space.size, vectors.size // len(kept)))
        whole[kept] = vectors.reshape(len(kept), -1)
        return np.asarray(space.apply(whole) + (terms.constant - shift) * whole)[kept]

    if len(kept) <= _DENSE:
        values, vectors = np.linalg.eig(apply(np.eye(len(kept))))
    else:
        operator = LinearOperator((len(kept),) * 2, apply, dtype=float)
        start = np.random.default_rng(0).normal(size=len(kept))
        try:
            values, vectors = eigs(operator, count, which="SR", v0=start, tol=_TOLERANCE)
        except ArpackError as error:
            raise ConvergenceError(f"exact diagonalization: {error}") from None
    lowest = values.real.argsort()[:count]
    return (values[lowest].real + shift).tolist(), float(abs(vectors[0, lowest[0]]) ** 2)
