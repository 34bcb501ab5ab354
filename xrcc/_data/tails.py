"""What a basis leaves out, judging by how the energies of its last functions fall off."""

import numpy as np

from xrcc._base.checks import Floats


def tail(energies: Floats, slowing: float) -> Floats:
    """From energies[..., function], the sum over the functions after the last.

    Functions are summed in pairs, because a symmetric state has only every other one. The rest is
    last * min(1, slowing * last / before), from the last pair and the one before. `slowing` allows
    for couplings that grow with the quanta.
    """
    last, before = energies[..., -2:].sum(axis=-1), energies[..., -4:-2].sum(axis=-1)
    return np.asarray(last * slowing * last / np.maximum(before + 1e-300, slowing * last))
