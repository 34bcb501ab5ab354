"""What a basis leaves out, judging by how the energies of its last functions fall off."""

import numpy as np

from xrcc._base.checks import Floats


def tail(energies: Floats, slowing: float) -> Floats:
    """From energies[..., function], the sum over the functions after the last.

    They go in pairs, because a symmetric state has only every other one. The pairs are continued
    as a geometric series whose ratio grows by `slowing`, since couplings grow with the quanta.
    The rest is never taken for more than the last pair.
    """
    last, before = energies[..., -2:].sum(axis=-1), energies[..., -4:-2].sum(axis=-1)
    return np.asarray(last * slowing * last / np.maximum(before + 1e-300, slowing * last))
