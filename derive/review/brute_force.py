"""exp(-T) H exp(T)|0> on the whole product space. It shares nothing with the derivation.

With fermions, a block or an amplitude acts as if its fragments stood alone: they are brought to
the front of the product, acted on, and put back, with a sign for each two fermions that pass.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Blocks = dict[tuple[int, ...], NDArray[Any]]
# The number of fermions in each state of each fragment.
Counts = Sequence[Sequence[int]]


def projections(
    dims: Sequence[int],
    hamiltonian: Blocks,
    amplitudes: Mapping[tuple[int, ...], NDArray[Any]],
    fermions: Counts | None = None,
) -> Blocks:
    """The residual on each tuple of the amplitudes, and under () the total energy."""
    axes = range(len(dims))
    signs = {f: _to_front(dims, fermions, f) for f in {(), *hamiltonian, *amplitudes}}

    def excited(fragments: tuple[int, ...], others: int | slice) -> tuple[int | slice, ...]:
        return tuple(slice(1, None) if m in fragments else others for m in axes)

    def exponentiate(state: NDArray[Any], sign: int) -> None:
        # The parts of T commute and square to zero, so exp(T) is the product of the 1 + T_f.
        for fragments, t in amplitudes.items():
            before = tuple(slice(1) if m in fragments else slice(None) for m in axes)
            after, front = excited(fragments, slice(None)), signs[fragments]
            spread = np.expand_dims(t, [m for m in axes if m not in fragments])
            state[after] += sign * front[after] * spread * (front[before] * state[before])

    state = np.zeros(dims, np.result_type(*amplitudes.values()))
    state.flat[0] = 1
    exponentiate(state, +1)
    acted = np.zeros_like(state)
    for fragments, block in hamiltonian.items():
        bras, front = [len(dims) + m for m in fragments], signs[fragments]
        result = [len(dims) + m if m in fragments else m for m in axes]
        moved = front * state
        acted += front * np.einsum(
            block, [*bras, *fragments], moved, list(axes), result, optimize=True
        )
    exponentiate(acted, -1)
    return {
        f: np.asarray(signs[f][excited(f, 0)] * acted[excited(f, 0)]) for f in [(), *amplitudes]
    }


def _to_front(
    dims: Sequence[int], fermions: Counts | None, fragments: tuple[int, ...]
) -> NDArray[np.int8]:
    """For each product state, the sign of bringing these fragments to the front."""
    counts = np.ix_(*(fermions or [[0]] * len(dims)))
    swaps = sum(counts[m] * counts[n] for m in fragments for n in range(m) if n not in fragments)
    return np.broadcast_to(np.asarray(1 - 2 * (swaps % 2), np.int8), dims)
