"""Spatial symmetry, found from the integrals that vanish."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from xrcc._base.checks import Integers
from xrcc.models._active_space.integrals import Integrals

_MAX_BITS = 62


def symmetrize(integrals: Integrals, noise: float) -> Integers:
    """The irrep of each orbital; integrals that the irreps forbid are set to zero, in place.

    An irrep has one bit for each way to flip the signs of orbitals that changes no integral
    above `noise`. Irreps multiply by exclusive or.
    """
    n = len(integrals)
    p, q = np.tril_indices(n)
    bits = [(1 << int(a)) ^ (1 << int(b)) for a, b in zip(p, q, strict=True)]
    # Products of orbitals that an integral joins have the same irrep.
    joined = csr_array(abs(integrals.eri) > noise)
    leaders: dict[int, int] = {}
    components = csgraph.connected_components(joined, directed=False)[1]
    even = [b ^ leaders.setdefault(c, b) for b, c in zip(bits, components, strict=True)]
    even += [bits[k] for k in np.flatnonzero(abs(integrals.h1[p, q]) > noise)]
    # Flipping every orbital only counts the electrons, so orbital 0 is never flipped.
    flips = [1 << k for k in range(1, n)]
    for product in even:
        odd = [flip for flip in flips if (flip & product).bit_count() % 2]
        flips = [f ^ odd[0] if f in odd else f for f in flips if f not in odd[:1]]
    irreps = np.array(
        [sum((f >> k & 1) << bit for bit, f in enumerate(flips[:_MAX_BITS])) for k in range(n)]
    )
    products = irreps[p] ^ irreps[q]
    integrals.h1[irreps[:, None] != irreps] = 0
    integrals.eri[products[:, None] != products] = 0
    return irreps
