"""The states among which a fragment's are chosen.

For a small fragment these are all. For a large one they are what its couplings make of the states
that it has so far, and how those relax under its own Hamiltonian.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dgemm

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import (
    Change,
    Sector,
    changed,
    determinant_irreps,
    lowest_spin,
    opposite,
)
from xrcc.models._active_space.fragment import Fragment, diagonalized
from xrcc.models._active_space.multiplets import (
    Basis,
    Levels,
    Multiplets,
    Species,
    leading,
    rows,
    weighted,
)
from xrcc.models._active_space.operators import EVEN, ODD, Operators
from xrcc.models._active_space.pairs import Pair
from xrcc.models._active_space.probabilities import DEGENERATE
from xrcc.models._active_space.reference import Reference

# A typical excitation energy of the other fragment of a pair, in hartree.
_PARTNER = 0.5
# Over `floor`: the probability at which a new number of electrons is worth its determinants.
_MORE_ELECTRONS = 100
# Images overlap, so it takes this many to give one direction, and weak ones can add up: those down
# to floor / _SLACK are kept.
_SEEDS, _SLACK = 3, 10
# |sum c[k] operator k on a state|^2 / |c|^2, for two fields: about 1 on a determinant.
_LARGEST_IMAGE = 4
# The squared norm below which a Davidson step is not worth a vector.
_SMALLEST_STEP = 1e-8
# A unit vector that keeps less of its weight when it is purified was rounding error.
_INTACT = 0.1
# In hartree; its square is lost in the rounding of the others.
_NO_COUPLING = 1e-8


def candidates(
    fragment: Fragment,
    operators: Operators,
    electrons: int,
    known: Basis,
    probabilities: dict[Species, Floats],
    strengths: Callable[[], dict[Change, Floats]],
    floor: float,
    most: int,
    dtype: type,
) -> tuple[Multiplets, float]:
    """A space that holds `known`, and the directions whose estimated probability exceeds `floor`.

    strengths()[change] are combinations of operators, scaled by their integrals with the others.
    There are at `most` so many directions. The second result is the share of the weight outside
    `known` that lies in none of them.
    """
    n, found = fragment.n, dict[Species, Levels]()
    counts = _counts(fragment, electrons, probabilities, floor)
    for count in filter(fragment.is_small, counts):
        for twice_spin in fragment.spins(count):
            found |= fragment.spectrum(count, twice_spin)
    large = {count for count in counts if not fragment.is_small(count)}
    if not large:
        return found, 0.0
    seeds = _seeds(operators, known, probabilities, strengths(), large, floor, most, dtype)
    spaces = {s: x.vectors for s, x in known.multiplets.items() if s.electrons in large}
    new = {}
    for sector in list(seeds):
        vectors = lowest_spin(n, sector, np.array(seeds.pop(sector)))
        irreps = determinant_irreps(fragment.irreps, sector)
        for irrep in np.unique(irreps).tolist():
            species = Species(sum(sector), sector[0] - sector[1], irrep)
            space = spaces.setdefault(species, vectors[:0].copy())
            new[species] = weighted(
                _outside(space, _of_irrep(vectors, irreps == irrep)), floor / _SLACK
            )
    weights = np.sort(np.concatenate([[0.0], *(weights for weights, _ in new.values())]))
    # A little lower, so that no degenerate level is split.
    cut = (1 - DEGENERATE) * max(weights[-most:][0], floor)
    beyond = float(weights[weights < cut].sum() / max(weights.sum(), floor))
    for species, space in spaces.items():
        sector = species.sectors[0]
        if species in new:
            weights, vectors = new.pop(species)
            space = _joined(n, sector, space, vectors[weights >= cut])
        if len(space):
            found[species] = _relaxed(fragment, sector, space, dtype)
    return found, beyond


def coupling_strengths(
    reference: Reference, own: Operators, pairs: list[Pair], m: int
) -> dict[Change, Floats]:
    """Combinations of fragment m's operators, each scaled by its coupling to all the others."""
    squares: dict[Change, Floats] = defaultdict(lambda: np.zeros(()))
    for pair in (pair for pair in pairs if m in pair.members):
        side = pair.members.index(m)
        for change, factors in pair.factors.items():
            scaled = factors[side] * np.linalg.norm(factors[1 - side], axis=1)[:, None]
            key = opposite(change) if side else change
            squares[key] = squares[key] + scaled.T @ scaled
    # The partner of a single field is another fragment's T, which is about the hopping.
    hopping = reference.fock[own.outer, reference.ranges[m]] / 2
    for change in ODD if len(own.outer) else ():
        squares[change] = np.eye(len(reference.integrals))
        squares[change][: own.n, : own.n] = hopping.T @ hopping
    strengths = {}
    for change, square in squares.items():
        values, vectors = np.linalg.eigh(square)
        strengths[change] = (vectors * np.sqrt(abs(values))).T[values > _NO_COUPLING**2]
    return strengths


def _counts(
    fragment: Fragment, electrons: int, probabilities: dict[Species, Floats], floor: float
) -> set[int]:
    """The numbers of electrons that one coupling leads to; the costly ones only if probable."""
    found = set()
    for species, values in probabilities.items():
        moved = abs(species.electrons - electrons)
        for count in range(species.electrons - 2, species.electrons + 3):
            if not 0 <= count <= 2 * fragment.n:
                continue
            # If moving k electrons has the probability p^k, so has moving more.
            power = abs(count - electrons) / moved if moved else 0
            if fragment.is_small(count) or values.max() ** power > _MORE_ELECTRONS * floor:
                found.add(count)
    return found


def _seeds(
    operators: Operators,
    known: Basis,
    probabilities: dict[Species, Floats],
    strengths: dict[Change, Floats],
    counts: set[int],
    floor: float,
    most: int,
    dtype: type,
) -> dict[Sector, list[Floats]]:
    """The strongest images of the known states, scaled like first-order amplitudes."""
    heap: list[tuple[float, int, Sector, Floats]] = []
    numbers, room = itertools.count(), _SEEDS * most

    def weakest() -> float:
        return heap[0][0] if len(heap) == room else floor / _SLACK

    # The member of Sz = S leads to every multiplet that the others lead to. The most probable go
    # first, so that the heap soon shows which images are too weak to be worth making.
    for species in sorted(known.multiplets, key=lambda species: -probabilities[species].max()):
        sector, kets = species.sectors[0], known.multiplets[species].vectors
        weights = np.sqrt(probabilities[species]) / _PARTNER
        for change, batch in itertools.product(ODD + EVEN, operators.batches(kets)):
            alpha, beta = target = changed(sector, change)
            if (
                change not in strengths
                or not 0 <= beta <= alpha <= known.n
                or alpha + beta not in counts
            ):
                continue
            combinations = strengths[change]
            if change in EVEN:
                bounds = _LARGEST_IMAGE * (combinations**2).sum(axis=1) * weights[batch].max() ** 2
                combinations = combinations[bounds > weakest()]
            scaled = (kets[batch] * weights[batch, None, None]).astype(dtype)
            if not len(combinations):
                continue
            for vector in itertools.chain(*operators.images(sector, scaled, change, combinations)):
                if (norm := float(np.vdot(vector, vector))) > weakest():
                    push = heapq.heapreplace if len(heap) == room else heapq.heappush
                    push(heap, (norm, next(numbers), target, vector.copy()))
    found = defaultdict(list)
    for _, _, sector, vector in heap:
        found[sector].append(vector)
    return found


def _of_irrep(vectors: Floats, determinants: np.ndarray) -> Floats:
    """The parts on some determinants, in double precision, of the vectors that have one."""
    present = [k for k, vector in enumerate(vectors) if np.any(vector, where=determinants)]
    result = np.empty((len(present), *determinants.shape))
    for k, part in zip(present, result, strict=True):
        np.multiply(vectors[k], determinants, out=part)
    return result


def _outside(space: Floats, vectors: Floats) -> Floats:
    """`vectors`, from which their parts in `space` are taken in place."""
    flat, basis = rows(vectors), rows(space)
    if len(basis) and len(flat):
        flat = dgemm(-1.0, basis.T, basis @ flat.T, 1.0, flat.T, overwrite_c=True).T
    return flat.reshape(vectors.shape)


def _joined(n: int, sector: Sector, space: Floats, new: Floats) -> Floats:
    """`space` and the unit vectors `new`, cleared of the rounding errors that scaling enlarged."""
    return np.concatenate([space, leading(_outside(space, lowest_spin(n, sector, new)), _INTACT)])


def _relaxed(fragment: Fragment, sector: Sector, space: Floats, dtype: type) -> Levels:
    """The eigenstates of `space` with one Davidson step towards (H + w)^-1 on it."""
    images, diagonal = fragment.apply(sector, space.astype(dtype)), fragment.diagonal(sector)
    steps = _outside(space, images.astype(float))
    steps /= diagonal - diagonal.min() + _PARTNER
    steps = _outside(space, steps)
    larger = _joined(fragment.n, sector, space, leading(steps, _SMALLEST_STEP))
    more = fragment.apply(sector, larger[len(space) :].astype(dtype))
    return diagonalized(larger, np.concatenate([images, more], dtype=float))
