"""Shows in a few products that a matrix has no root below a given energy.

Converging its lowest root would show that too, but slowly where levels form a band.
"""

import numpy as np

from xrcc._base.checks import Floats
from xrcc._linalg.davidson import Apply

# A proof that takes more products than these is no cheaper than converging the root.
STEPS = 40
# A random unit vector holds about size^-1/2 of any state. A lower state counts as ruled out once
# this share of that is left; until then, the noise of a guess may yet grow into it.
ADMIXTURE = 1e-4


def is_all_above(apply: Apply, diagonal: Floats, energy: float, share: float) -> bool:
    """True if J - energy proves positive; False if it is not, or if that stays open.

    Arnoldi's process solves (J - energy) x = b for a random b, scaled by the `diagonal`, which lies
    above `energy`. While its projection of the matrix stays positive, the residual cannot lose its
    part along a state of lower energy. So there is none once the residual is `share` of b.
    """
    scale = (diagonal - energy) ** -0.5
    basis, hessenberg = np.empty((STEPS + 1, len(diagonal))), np.zeros((STEPS + 1, STEPS))
    basis[0] = np.random.default_rng(0).normal(size=len(diagonal))
    basis[0] /= np.linalg.norm(basis[0])
    for n in range(1, STEPS + 1):
        vector = scale * basis[n - 1]
        new = scale * (apply(vector[None])[0] - energy * vector)
        for _ in range(2):
            overlaps = basis[:n] @ new
            hessenberg[:n, n - 1] += overlaps
            new -= overlaps @ basis[:n]
        hessenberg[n, n - 1] = norm = np.linalg.norm(new)
        projected = hessenberg[:n, :n]
        if np.linalg.eigvalsh(projected + projected.T)[0] <= 0:
            return False
        if norm * abs(np.linalg.solve(projected, np.eye(n)[0])[-1]) <= share:
            return True
        basis[n] = new / norm
    return False
