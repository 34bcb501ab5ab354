"""Refusing fragments that will not fit, before the work."""

import math
from collections.abc import Sequence

import numpy as np

from xrcc._base.memory import require_memory
from xrcc._data.terms import MAX_STATES
from xrcc.models._active_space.recipe import Recipe

MAX_ORBITALS = 12
# A fragment gets as many new directions in a round as fit in so many numbers, within these bounds.
_NUMBERS, _DIRECTIONS = 2**24, (100, 800)
# Below this threshold the lower bound rises, as the count of states does: with this power.
_USUAL_THRESHOLD, _GROWTH = 1e-6, 0.25
# Single precision halves the time of a fragment with more determinants than this. It moves an
# amplitude by 1e-6, which is a hundredth of the smallest that this threshold keeps.
_SINGLE_DETERMINANTS, _SINGLE_THRESHOLD = 20_000, 1e-8


def require_fragments(sizes: Sequence[int], recipe: Recipe) -> None:
    """Refuse fragments of these numbers of orbitals, if no electrons or states could suit them."""
    for m, n in enumerate(sizes):
        if n > MAX_ORBITALS:
            raise ValueError(
                f"fragment {m} has {n} active orbitals, and the limit is {MAX_ORBITALS};"
                " cut it into smaller fragments, or choose a smaller active space or basis"
            )
        if recipe.keeps_all and 4**n > MAX_STATES:
            raise ValueError(
                f"a threshold of 0 keeps all {4**n} states of fragment {m}, and the limit is"
                f" {MAX_STATES}; give a threshold or max_states, or smaller fragments"
            )
    if recipe.keeps_all:
        size = stack_bytes(sizes, [4**n for n in sizes])
        require_memory(size, f"keeping all {4 ** max(sizes)} states of a fragment (threshold 0)")


def directions(determinants: int, recipe: Recipe) -> int:
    """How many candidates a round may add: as many as are cheap, and more for a low threshold."""
    fewest, most = _DIRECTIONS
    needed = fewest * max(_USUAL_THRESHOLD / recipe.smallest_probability, 1) ** _GROWTH
    return int(max(min(_NUMBERS / determinants, most), min(needed, determinants)))


def precision(determinants: int, recipe: Recipe) -> type:
    """That in which operators act while states are chosen; H itself is always made in double."""
    is_enough = recipe.smallest_probability >= _SINGLE_THRESHOLD
    return np.float32 if is_enough and determinants > _SINGLE_DETERMINANTS else np.float64


def require_determinants(
    sizes: Sequence[int], sectors: Sequence[tuple[int, int]], recipe: Recipe
) -> None:
    """Refuse fragments whose candidate states have no room."""
    counts = [math.comb(n, a) * math.comb(n, b) for n, (a, b) in zip(sizes, sectors, strict=True)]
    # With their relaxation and the members of their multiplets, about 12 vectors a direction.
    numbers = sum(12 * min(directions(c, recipe), c) * c for c in counts)
    # The work on one ket, and the tables of the strings.
    numbers += 5 * max(n * n * c for n, c in zip(sizes, counts, strict=True))
    require_memory(8 * numbers, f"choosing states among up to {max(counts):,} determinants")


def stack_bytes(sizes: Sequence[int], dims: Sequence[int]) -> int:
    """The memory of the operators on fragments of so many orbitals and states."""
    pairs = zip(sizes, dims, strict=True)
    # The Hamiltonian copies them.
    return 2 * 8 * sum((min(8 * n * n, d * d) + 4 * sum(sizes)) * d * d for n, d in pairs)
