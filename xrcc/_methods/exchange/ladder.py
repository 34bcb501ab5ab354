"""The levels of H = -2 sum J Sa.Sb, by total spin."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats, Integers

# All levels of spin S are found if Sz = S has at most so many states, and otherwise the lowest.
_DENSE = 500
# With more product states than this, the ladder would take longer than the couplings.
MOST_STATES = 2**18


def ladder(spins: Sequence[float], couplings: Floats) -> list[tuple[float, float]] | None:
    """(energy above the lowest, S) of the multiplets, ascending; None if they are too many."""
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    dims = [round(2 * spin) + 1 for spin in spins]
    if math.prod(dims) > MOST_STATES:
        return None
    # State k of a centre has Sz = S - k.
    steps = np.indices(dims).reshape(len(dims), -1)
    sz, total = np.array(spins)[:, None] - steps, steps.sum(axis=0)
    scale = float(abs(couplings).sum() * max(spins) ** 2) or 1.0

    def raising(a: int, source: Integers, target: Integers) -> sparse.csr_array:
        kets = np.flatnonzero(steps[a, source])
        bras = np.searchsorted(target, source[kets] - math.prod(dims[a + 1 :]))
        m = sz[a, source[kets]]
        values = np.sqrt(spins[a] * (spins[a] + 1) - m * (m + 1))
        return sparse.csr_array((values, (bras, kets)), (len(target), len(source)))

    levels, above = [(-float(np.array(spins) @ couplings @ spins), sum(spins))], np.zeros(1, int)
    for flips in range(1, int(sum(spins)) + 1):
        states = np.flatnonzero(total == flips)
        up = [raising(a, states, above) for a in range(len(dims))]
        matrix = sparse.diags_array(-(couplings @ sz[:, states] * sz[:, states]).sum(axis=0))
        for a, b in itertools.permutations(range(len(dims)), 2):
            # 4 scale S- S+ is zero where S = Sz, and lifts all higher spins above those levels.
            matrix = matrix + (4 * scale - couplings[a, b]) * (up[a].T @ up[b])
        matrix = (matrix + 4 * scale * sum(x.T @ x for x in up)) / scale
        count, above = len(states) - len(above), states
        if len(states) <= _DENSE:
            energies = np.linalg.eigvalsh(matrix.toarray())[:count]
        else:
            start = np.random.default_rng(0).normal(size=len(states))
            energies = eigsh(matrix, 1, which="SA", v0=start, tol=1e-10)[0][:count]
        levels += [(scale * float(energy), sum(spins) - flips) for energy in energies]
    return [(energy - min(levels)[0], spin) for energy, spin in sorted(levels)]
