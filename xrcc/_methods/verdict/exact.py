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
    energy, weight = _lowest_state(h, result)
    below = result.energy - energy
    words = f"the exact ground state lies {abs(below):.3g} {'below' if below > 0 else 'above'}"
    if below > _MISSED * abs(result.reference_energy - energy) + margin and weight < _DOMINANT:
        return Beyond(f"{words}, and the reference has a weight of {weight:.2f} in it", True)
    return Beyond(words)


def _lowest_state(h: Excitations, result: Result) -> tuple[float, float]:
    """Of those with the reference's labels: its energy, and the reference's weight in it."""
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
            values, vectors = eigs(operator, 1, which="SR", v0=start, tol=_TOLERANCE)
        except ArpackError as error:
            raise ConvergenceError(f"exact diagonalization: {error}") from None
    k = values.real.argmin()
    return float(values[k].real + shift), float(abs(vectors[0, k]) ** 2)
