"""Expectation values of products of operators, through the density kernel for factors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.terms import Factored, Terms
from xrcc._engine.analysis.conserved import restricted
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Kernels

# Ascending fragments, and a stack of operators for each.
Product = tuple[tuple[int, ...], tuple[Floats, ...]]


def core_derivatives(
    h: NormalOrdered, products: Sequence[Product], t: Amplitudes, left: Amplitudes
) -> list[Floats]:
    """For each product, [p, q, ...] = <left| exp(-T) A[p] B[q] ... exp(T) |0>.

    That is the derivative of the Lagrangian by the core of such a term of H. `left` is
    (1, Lambda), in a space with the symmetry of `h`; what that forbids comes back as zero.
    """
    assert left._space.symmetry is not None
    if not products:
        return []
    # Cores of zero tie nothing together, so only the operators themselves can lower the symmetry.
    zeros = _with_cores(h, products, 0.0)
    space = Space.of(restricted(left._space.symmetry, zeros), left._space.tuples, vectors=2)
    (kernel,) = Kernels(
        _with_cores(h, products, 1.0), "density", {"t": space, "w": space}, 2
    ).members
    for core in kernel.cores.values():
        core.fill(0.0)
    kernel.run("apply", None, t=t._in(space), w=left._in(space))
    # Terms.groups keeps the order of the terms that have one shape.
    groups = {cores.shape[1:]: iter(cores) for cores in kernel.sites.read_cores(kernel.cores)}
    return [next(groups[tuple(map(len, stacks))]) for _, stacks in products]


def _with_cores(h: NormalOrdered, products: Sequence[Product], value: float) -> NormalOrdered:
    factored = tuple(
        Factored(np.broadcast_to(value, tuple(map(len, stacks))), fragments, stacks)
        for fragments, stacks in products
    )
    terms = Terms(h.dims, factored=factored, fermions=h.fermions)
    return replace(h, constant=0.0, blocks={}, factored=terms, ranks=(0, terms.rank))
