"""The error that is left after the correction.

The correction is the first term of a series in the amplitudes t, so about |t| times its size is
left. Its terms are added without their signs, since they may cancel by chance. The factors here
were fitted to systems like those of benchmarks/error_sweep.py, with other seeds.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats
from xrcc._data.space import Space
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.unseen import direct_energy

# The ground state, with p the weight of its excitations on a fragment.
# The correction is off by _PER_AMPLITUDE sqrt(p) of its size, and by _MOST times it at most.
_PER_AMPLITUDE, _MOST = 5.0, 3.0
# A term of H may excite more fragments at once than the correction has. The energy E of such a
# rank n + 2 is taken to continue the series: _DIRECT E[n + 1]^2 / E[n].
_DIRECT = 1.5
# Products of amplitudes give rank n + 2 about _TWO_RANKS_UP p^2 E[n], even if E[n + 1] vanishes.
_TWO_RANKS_UP = 0.3

# A root has the same three terms. The first also grows with the weight q that correlates the root:
# _ROOT_PER_AMPLITUDE sqrt(p) + _ROOT_PER_OWN sqrt(q).
_ROOT_PER_AMPLITUDE, _ROOT_PER_OWN, _ROOT_DIRECT, _ROOT_TWO_RANKS_UP = 1.5, 0.5, 3.0, 20.0
# The least and the most that the second term can be, as a share of the root's correction.
_DIRECT_SHARE = 0.2, 1.0
# The new amplitudes would change the old ones. That moves a root by _RELAXATION times the ground
# state's correction on the root's fragments. If the root's correction is of a higher rank than the
# ground state's, it also moves by _RELAXATION_ABOVE times that.
_RELAXATION, _RELAXATION_ABOVE = 2.0, 3.0
# They also change its coupling to the singles that it mixes with, as a symmetric stretch does with
# the overtones of bends. That is linear in the amplitude of those singles, and not in their weight.
_RELAXATION_MIXED = 8.0

# A rank counts as a root's own from this weight.
_HELD = 0.1

_TINY = 1e-300


def by_fragment(space: Space, values: NDArray[Any]) -> Floats:
    """[rank, fragment]: the sum of the values over the excitations that the fragment is part of."""
    found = np.zeros((max(space.orders) + 1, len(space.dims)))
    for part in space.parts:
        sums = part.of(values).sum(axis=1).repeat(part.order)
        found[part.order] += np.bincount(part.tuples.ravel(), sums, len(space.dims))
    return found


def ground_error(ground: Ground, left: Floats, rank: int, sizes: Floats) -> float:
    """`sizes` is each fragment's part of the terms of the new `rank`.

    Fragment by fragment, so that the errors of distant parts add up.
    """
    t, space = ground.t, ground.t._space
    energies = by_fragment(space, abs(left * t._vector * ground.estimates.diagonal(space)))
    highest = space.parts[-1].order if space.parts else 1
    last = energies[highest] / highest
    gaps = np.maximum(abs(ground.operator.gaps).min(axis=1), sizes + _TINY)
    weights = by_fragment(space, weights_of(t._vector, None if ground.is_hermitian else left))
    weights = weights.sum(axis=0) + sizes / gaps
    share = _PER_AMPLITUDE * np.sqrt(weights)
    if ground.result.hamiltonian.rank > rank:
        share += _DIRECT * sizes / (last + sizes + _TINY)
    error = sizes @ np.minimum(share, _MOST) + _TWO_RANKS_UP * last @ np.minimum(weights, 1) ** 2
    # The series says nothing of terms that are far stronger than those of lower rank.
    return max(float(error), _DIRECT * direct_energy(ground, rank))


def weights_of(right: NDArray[Any], left: NDArray[Any] | None) -> Floats:
    """Those of the excitations in a vector. `left` is its dual, if H is not Hermitian.

    Rescaling the states can then make either vector small, but leaves their product alone.
    """
    larger = abs(right) if left is None else np.maximum(abs(right), abs(left))
    return np.asarray(abs(right) * larger)


def least_error(ground: Ground) -> float:
    """That of rounding, where nothing else shows. Only the full order is known to be exact."""
    return math.ulp(ground.scale)


class Surroundings(NamedTuple):
    """Of the ground state: its weight of excitations by fragment, and its new `rank`.

    energies[rank, fragment] is a fragment's part of the energy of each rank; the new one is last.
    """

    weights: Floats
    energies: Floats
    rank: int | None


def root_error(
    ground: Ground,
    around: Surroundings,
    space: Space,
    rank: int | None,
    distances: Floats,
    vectors: tuple[NDArray[Any], NDArray[Any]],
    figures: tuple[float, float, float],
) -> float:
    """For a root with these `vectors`, L and R, whose excitations lie at `distances` from it.

    `figures` are its energy, and the size and the sensitivity of its correction at the new `rank`.
    """
    (left, right), (energy, size, sensitivity) = vectors, figures
    on_fragments = by_fragment(space, weights_of(right, None if ground.is_hermitian else left))
    ranks = np.maximum(np.arange(len(on_fragments)), 1)
    weights = on_fragments.sum(axis=1) / ranks
    energies = by_fragment(space, abs(left * right) * distances).sum(axis=1) / ranks
    own, highest, present = int(weights.argmax()), space.parts[-1].order, on_fragments.sum(axis=0)
    p = float(around.weights @ present / present.sum())
    # The weight that correlates the root. A resonant partner has weight, but hardly any distance.
    q = float(np.minimum(weights, energies / (abs(energy) + _TINY))[own + 1 :].sum())
    last = float(energies[highest]) if highest > own else 0.0
    if highest == own:  # all of that weight is in the new rank
        q = size / (abs(energy) + size + _TINY)
    error = sensitivity * min(_ROOT_PER_AMPLITUDE * p**0.5 + _ROOT_PER_OWN * q**0.5, _MOST)
    error += _RELAXATION * float(around.energies[-1] @ present)
    singles = np.minimum(on_fragments[1], 1.0)
    error += _RELAXATION_MIXED * float(around.energies[-1] @ (np.sqrt(singles) - singles))
    if rank is None:
        return error
    if ground.result.hamiltonian.rank + np.flatnonzero(weights > _HELD).max(initial=own) - 1 > rank:
        # E[n + 1] / E[n] is unknown for a root that lies in rank n itself. Exciting one or two
        # fragments beside it is like exciting two or three from the ground state: take that ratio.
        one, two = (last, size) if last else [*around.energies[2:4] @ present, 0.0, 0.0][:2]
        fall = two / (one + two) if two else 1.0
        error = math.hypot(error, size * np.clip(_ROOT_DIRECT * fall, *_DIRECT_SHARE))
    if around.rank is not None and rank > around.rank:
        error += _RELAXATION_ABOVE * size
    return error + _ROOT_TWO_RANKS_UP * last * min(p + q, 1.0) ** 2
