"""Expectation values and reduced density matrices of a solved state."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._data.terms import Block, SharedBlock
from xrcc._engine.kernel import Kernel
from xrcc._engine.normal import Couplings, NormalOrdered
from xrcc._methods.response.ground import Ground, dot
from xrcc._methods.response.jacobian import layout
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result

Fragments = tuple[int, ...]


def expectation(
    result: Result, operator: Hamiltonian, *, tol: float | None = None, max_iterations: int = 500
) -> float:
    """<0|(1 + Lambda) exp(-T) A exp(T)|0>: the derivative of the energy when A is added to H.

    The operator may have any rank. Lambda is solved for once per result, until no element of its
    residual is above `tol`, by default that of `solve`; ConvergenceError is raised if
    `max_iterations` are not enough.
    """
    ground = Ground(result, tol, max_iterations)
    operator = ground.checked_operator(operator)
    return dot(ground.left(), ground.transformed(operator))


def density_matrices(
    result: Result,
    tuples: Iterable[Sequence[int]] | None = None,
    *,
    tol: float | None = None,
    max_iterations: int = 500,
) -> dict[Fragments, Floats]:
    """The reduced density matrix of each tuple of fragments; by default, of each fragment.

    rho[i1..ik, j1..jk] is the expectation of |i1..ik><j1..jk|, so that of a block of an operator
    is (block * rho).sum(). `tol` and `max_iterations` are those of `expectation`.
    """
    ground = Ground(result, tol, max_iterations)
    dims = ground.dims
    if tuples is None:
        tuples = [(m,) for m in range(len(dims))]
    if not isinstance(tuples, Iterable):
        raise TypeError(f"tuples must be a list of tuples of fragments, not {tuples!r}")
    wanted = [result.hamiltonian._fragments(fragments) for fragments in tuples]
    size = sum(math.prod(dims[m] for m in fragments) ** 2 for fragments in set(wanted))
    require_memory(3 * 8 * size, "these density matrices", at_least=True)
    parts = _derivatives(ground, {part for f in wanted for part in _subsets(f) if len(part) > 1})
    return {fragments: _with_spectators(fragments, parts, dims) for fragments in wanted}


def _subsets(fragments: Fragments) -> list[Fragments]:
    ascending = sorted(fragments)
    return [s for k in range(len(fragments) + 1) for s in itertools.combinations(ascending, k)]


def _derivatives(ground: Ground, tuples: set[Fragments]) -> dict[Fragments, Floats]:
    """The derivative of the expectation by the normal-ordered block of each tuple and fragment."""
    dims, left, t = ground.dims, ground.left(), ground.amplitudes
    couplings: dict[int, Couplings] = {}
    # Only the zero pattern of this operator is read, and each tuple needs a block of its own.
    for fragments in [*((m,) for m in range(len(dims))), *sorted(tuples)]:
        shape = tuple(dims[m] for m in fragments)
        block = Block(shape, None, np.broadcast_to(1.0, math.prod(shape) ** 2))
        blocks = couplings.setdefault(len(fragments), Couplings()).blocks
        blocks.append(SharedBlock(np.array([fragments]), block))
    operator = NormalOrdered(dims, 0.0, np.zeros(0), couplings)
    kernel = Kernel(layout(operator, t, "density", 2).settle(t=t._space, w=left._space))
    for batches in kernel.batches.values():
        batches.tiles.fill(0.0)
    kernel.run(
        "apply",
        t=kernel.spaces["t"].convert(t._vector, t._space),
        w=kernel.spaces["w"].convert(left._vector, left._space),
    )
    parts: dict[Fragments, Floats] = {(): np.ones(())}
    for batches in kernel.batches.values():
        parts |= batches.read()
    return parts


def _with_spectators(
    fragments: Fragments, parts: dict[Fragments, Floats], dims: tuple[int, ...]
) -> Floats:
    """The transpose of normal ordering, which reads each subset with the rest in the reference."""
    ascending = sorted(fragments)
    density = np.zeros([dims[m] for m in ascending] * 2)
    for subset in _subsets(fragments):
        density[tuple(slice(None) if m in subset else 0 for m in ascending) * 2] += parts[subset]
    axes = [ascending.index(m) for m in fragments]
    return density.transpose(*axes, *(len(axes) + axis for axis in axes))
