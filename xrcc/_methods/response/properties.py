"""Expectation values and reduced density matrices of a solved state."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._data.signs import block_signs, sorting_signs
from xrcc._data.terms import Block, SharedBlock, Terms
from xrcc._engine.analysis.normal import NormalOrdered, normal_order
from xrcc._engine.equations import Kernels
from xrcc._methods.response.ground import Ground, dot
from xrcc._methods.response.together import together
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.team import Alone

Fragments = tuple[int, ...]


def expectation(
    result: Result,
    operator: Hamiltonian,
    *,
    tol: float | None = None,
    max_iterations: int = 500,
    comm: Any = None,
) -> float:
    """<0|(1 + Lambda) exp(-T) A exp(T)|0>: the derivative of the energy when A is added to H.

    The operator may have any rank. Lambda is solved for once per result, until no element of its
    residual is above `tol`, by default that of `solve`; ConvergenceError is raised if
    `max_iterations` are not enough. The ranks of `comm`, an mpi4py communicator, all make the same
    call and get the same value; they divide the products with the Jacobian.
    """
    with teamwork(comm) as team:
        ground = Ground(result, tol, max_iterations)
        terms = ground.checked_operator(operator)

        def value() -> float:
            ordered = normal_order(terms, edited=ground.operator.edited)
            return dot(ground.left(), ground.transformed(ordered))

        return together(result, team, value, (tol, max_iterations), [terms])


def density_matrices(
    result: Result,
    tuples: Iterable[Sequence[int]] | None = None,
    *,
    tol: float | None = None,
    max_iterations: int = 500,
    comm: Any = None,
) -> dict[Fragments, Floats]:
    """The reduced density matrix of each tuple of fragments; by default, of each fragment.

    rho[i1..ik, j1..jk] is the expectation of |i1..ik><j1..jk|, so that of a block of an operator
    is (block * rho).sum(). `tol`, `max_iterations` and `comm` are those of `expectation`.
    """
    with teamwork(comm) as team:
        ground = Ground(result, tol, max_iterations)
        if tuples is None:
            tuples = [(m,) for m in range(len(ground.dims))]
        if not isinstance(tuples, Iterable):
            raise TypeError(f"tuples must be a list of tuples of fragments, not {tuples!r}")
        wanted = [result.hamiltonian._fragments(fragments) for fragments in tuples]
        arguments = wanted, tol, max_iterations
        return together(result, team, lambda: _densities(ground, wanted), arguments)


def _densities(ground: Ground, wanted: list[Fragments]) -> dict[Fragments, Floats]:
    dims = ground.dims
    size = sum(math.prod(dims[m] for m in fragments) ** 2 for fragments in set(wanted))
    require_memory(3 * 8 * size, "these density matrices", at_least=True)
    parts = _derivatives(ground, {part for f in wanted for part in _subsets(f) if len(part) > 1})
    terms = ground.result.hamiltonian._terms
    return {fragments: _with_spectators(fragments, parts, terms) for fragments in wanted}


def _subsets(fragments: Fragments) -> list[Fragments]:
    ascending = sorted(fragments)
    return [s for k in range(len(fragments) + 1) for s in itertools.combinations(ascending, k)]


def _derivatives(ground: Ground, tuples: set[Fragments]) -> dict[Fragments, Floats]:
    """The derivative of the expectation by the normal-ordered block of each tuple and fragment."""
    dims, left, t = ground.dims, ground.left(), ground.amplitudes
    blocks: dict[int, list[SharedBlock]] = {}
    # Only the zero pattern of this operator is read, and each tuple needs a block of its own.
    for fragments in [*((m,) for m in range(len(dims))), *sorted(tuples)]:
        shape = tuple(dims[m] for m in fragments)
        block = Block(shape, None, np.broadcast_to(1.0, math.prod(shape) ** 2))
        blocks.setdefault(len(fragments), []).append(SharedBlock(np.array([fragments]), block))
    operator = NormalOrdered(
        0.0, blocks, Terms(dims), (max(blocks), 0), Alone(), ground.operator.edited
    )
    (kernel,) = Kernels(operator, "density", {"t": left._space, "w": left._space}, 2).members
    for sweep in kernel.sweeps.values():
        sweep.clear_blocks()
    kernel.run("apply", None, t=t._in(left._space), w=left._vector)
    parts: dict[Fragments, Floats] = {(): np.ones(())}
    for sweep in kernel.sweeps.values():
        parts.update(sweep.read_blocks())
    return parts


def _with_spectators(fragments: Fragments, parts: dict[Fragments, Floats], terms: Terms) -> Floats:
    """The transpose of normal ordering, which reads each subset with the rest in the reference."""
    ascending = sorted(fragments)
    density = np.zeros([terms.dims[m] for m in ascending] * 2)
    for subset in _subsets(fragments):
        where = tuple(slice(None) if m in subset else 0 for m in ascending) * 2
        density[where] += parts.get(subset, 0.0)
    axes = [ascending.index(m) for m in fragments]
    if terms.fermions is None:
        return density.transpose(*axes, *(len(axes) + axis for axis in axes))
    density *= block_signs([terms.fermions[m] for m in ascending])
    signs = sorting_signs([np.array(terms.fermions[m]) % 2 for m in fragments], fragments)
    return density.transpose(*axes, *(len(axes) + a for a in axes)) * np.multiply.outer(
        signs, signs
    )
