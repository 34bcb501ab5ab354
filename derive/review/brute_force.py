"""exp(-T) H exp(T)|0> on the whole product space. It shares nothing with the derivation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Blocks = dict[tuple[int, ...], NDArray[Any]]


def projections(
    dims: Sequence[int], hamiltonian: Blocks, amplitudes: Mapping[tuple[int, ...], NDArray[Any]]
) -> Blocks:
    """The residual on each tuple of the amplitudes, and under () the total energy."""
    axes = range(len(dims))

    def excited(fragments: tuple[int, ...], others: int | slice) -> tuple[int | slice, ...]:
        return tuple(slice(1, None) if m in fragments else others for m in axes)

    def exponentiate(state: NDArray[Any], sign: int) -> None:
        # The parts of T commute and square to zero, so exp(T) is the product of the 1 + T_f.
        for fragments, t in amplitudes.items():
            reference = tuple(slice(1) if m in fragments else slice(None) for m in axes)
            spread = np.expand_dims(t, [m for m in axes if m not in fragments])
            state[excited(fragments, slice(None))] += sign * spread * state[reference]

    state = np.zeros(dims, np.result_type(*amplitudes.values()))
    state.flat[0] = 1
    exponentiate(state, +1)
    acted = np.zeros_like(state)
    for fragments, block in hamiltonian.items():
        bras = [len(dims) + m for m in fragments]
        result = [len(dims) + m if m in fragments else m for m in axes]
        acted += np.einsum(block, [*bras, *fragments], state, list(axes), result, optimize=True)
    exponentiate(acted, -1)
    return {f: np.asarray(acted[excited(f, 0)]) for f in [(), *amplitudes]}
