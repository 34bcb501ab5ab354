"""The states in which one spin of a high-spin reference is flipped, and H between them."""

import logging
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import require_memory
from xrcc._data.space import Space
from xrcc._linalg.diis import VECTORS, Diis, inverse_gaps
from xrcc._methods.response.ground import Ground
from xrcc._objects.hamiltonian import Hamiltonian

_log = logging.getLogger("xrcc")

# Elements of spin matrices are of order 1, so smaller ones are a builder's rounding.
_ROUNDING = 1e-9


class Centre(NamedTuple):
    """An open shell of this `spin`. One flip of its reference gives `sign` times this `state`."""

    fragment: int
    spin: float
    state: int
    sign: float


class Dressed(NamedTuple):
    """J vectors[a] = sum over b of matrix[b, a] vectors[b], where vectors[a] is 1 on flip a alone.

    `matrix` is Bloch's effective Hamiltonian, which has the exact roots of the Jacobian J.
    """

    matrix: Floats
    vectors: Floats


def centres(h: Hamiltonian) -> list[Centre]:
    """The open shells of the reference. Refuses any other than one with all their spins aligned."""
    if h.spin is None or not h.info.get("conserves_spin", 1):
        raise ValueError(
            "exchange couplings need a Hamiltonian that knows its spin and conserves it, as those"
            " of models.active_space do; build an older file again, or set h.spin"
        )
    twice_sz = [round(2 * float(spin[0, 0, 0])) for spin in h.spin]
    is_up, found = sum(twice_sz) >= 0, []
    for m, (_, up, down) in enumerate(h.spin):
        onward, back = (up[:, 0], down[:, 0]) if is_up else (down[:, 0], up[:, 0])
        if abs(onward).max() > _ROUNDING:
            raise ValueError(
                "exchange couplings need the reference with all spins aligned, but the fragments"
                f" have 2 Sz = {twice_sz}; give each its 2 S in spins (--spins), or all unpaired"
                " electrons as alpha in electrons (--electrons)"
            )
        if len(states := np.flatnonzero(abs(back) > _ROUNDING)) > 1:
            raise ValueError(
                f"the flipped reference of fragment {m} is spread over several of its states;"
                " use states of definite spin and energy, as the builders make them"
            )
        found += [Centre(m, abs(twice_sz[m]) / 2, int(k), np.sign(back[k])) for k in states]
    if len(found) < 2:
        raise ValueError(
            f"exchange couplings need two open-shell fragments, and the reference has {len(found)};"
            " give their spins (--spins) or electrons (--electrons)"
        )
    return found


def sector(ground: Ground, flips: list[Centre]) -> tuple[Space, Integers]:
    """The space of one flip, and the element of each centre's."""
    for space in ground.spaces():
        elements = [space.element({centre.fragment: centre.state}) for centre in flips]
        if None not in elements:
            return space, np.array(elements)
    raise ValueError("exchange couplings need an order with single excitations, such as SD")


def dressed(ground: Ground, space: Space, elements: Integers, *, transposed: bool) -> Dressed:
    """Solves Bloch's equation. The flips lie far below all else, so it converges like T."""
    count = len(elements)
    held = (VECTORS + 2) * count
    require_memory(8 * held * space.size, f"the spin flips of {count} centres")
    jacobian = ground.jacobian(space, transposed=transposed, vectors=held)
    gaps = ground.estimates.diagonal(space)
    inverse = inverse_gaps(
        gaps - gaps[elements].mean(), ground.estimates.gaps, 0, scale=ground.scale
    )
    inverse[elements] = 0
    diis = Diis(np.tile(inverse, count), lambda _: None)
    vectors = np.zeros((count, space.size))
    vectors[range(count), elements] = 1
    for iteration in range(ground.max_iterations):
        images = np.array([jacobian(vector) for vector in vectors])
        images[:, 0] = 0
        matrix = images[:, elements].T
        residual = images - matrix.T @ vectors
        norm = float(abs(residual).max())
        _log.info("spin flips, iteration %d: residual %.2e", iteration + 1, norm)
        if norm <= ground.tol:
            return Dressed(matrix, vectors)
        if not np.isfinite(norm):
            break
        vectors = diis.next(vectors.ravel(), residual.ravel()).reshape(vectors.shape)
    raise ConvergenceError(
        f"the spin flips left a residual of {norm:.2e}, above {ground.tol:g}. Other states lie"
        " among them, as those of a degenerate or strongly bonded centre do, so no Heisenberg"
        " model holds; xrcc.excited_states (xrcc excited) gives the levels themselves"
    )
