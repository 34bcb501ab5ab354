"""The spin operators of each fragment, from which the total spin follows."""

from typing import Any

from xrcc._base import checks
from xrcc._data.records import Spin
from xrcc._objects.factors import Stacks
from xrcc._objects.labels import has_length

# S^2 is the sum over all fragments m and n of SCALAR_PRODUCT[p, q] spin[m][p] spin[n][q].
SCALAR_PRODUCT = ((1.0, 0.0, 0.0), (0.0, 0.0, 0.5), (0.0, 0.5, 0.0))


def checked_spin(spin: Any, dims: tuple[int, ...], stacks: Stacks) -> Spin | None:
    """Read-only copies. An array that is given for many fragments is checked and stored once."""
    if spin is None:
        return None
    if not has_length(spin, len(dims)):
        raise ValueError("spin must give the matrices (Sz, S+, S-) of each fragment")
    given, stored = list(spin), {}
    for m, matrices in enumerate(given):
        if (key := (id(matrices), dims[m])) not in stored:
            what, shape = f"the spin of fragment {m}", (3, dims[m], dims[m])
            array = checks.real_array(matrices, what)
            if array.shape != shape:
                raise ValueError(f"{what} has shape {array.shape}; expected {shape}: Sz, S+ and S-")
            stored[key] = stacks.stored(array, what)
    return tuple(stored[id(matrices), states] for matrices, states in zip(given, dims, strict=True))
