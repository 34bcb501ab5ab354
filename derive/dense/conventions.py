"""Between users' arrays, which hold matrix elements, and the coefficients in the equations."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Fragments = tuple[int, ...]
Arrays = Mapping[Fragments, Array]
# The number of fermions in each state of each fragment.
Fermions = Sequence[Sequence[int]] | None


def check_fermions(dims: Sequence[int], fermions: Fermions) -> None:
    if fermions is not None and [len(counts) for counts in fermions] != list(dims):
        raise ValueError("fermions must give one integer for each state of each fragment")


def check_even(array: Array, parities: Sequence[Array], what: str) -> None:
    if np.any(np.asarray(array) * (sum(parities) % 2)):
        raise ValueError(f"{what} changes the parity of the number of fermions")


def odd_states(fermions: Fermions) -> Array | None:
    """[fragment, excited state]: 1 where the parity is not that of the reference, else 0."""
    if fermions is None:
        return None
    odd = np.zeros((len(fermions), max(map(len, fermions)) - 1), np.int8)
    for m, counts in enumerate(fermions):
        odd[m, : len(counts) - 1] = np.subtract(counts, counts[0])[1:] % 2
    return odd


def state_parities(fermions: Fermions, fragments: Fragments) -> Sequence[Array]:
    """The parity of each axis of an amplitude, as arrays that broadcast to its shape."""
    if fermions is None:
        return []
    return np.ix_(*(np.subtract(fermions[m], fermions[m][0])[1:] % 2 for m in fragments))


def column_parities(fermions: Fermions, fragments: Fragments) -> Sequence[Array]:
    """The parity of each fragment's |i><j| in a block, as arrays that broadcast to its shape."""
    if fermions is None:
        return []
    counts = np.ix_(*(fermions[m] for m in [*fragments, *fragments]))
    return [(counts[n] + counts[n + len(fragments)]) % 2 for n in range(len(fragments))]


def product_sign(fermions: Fermions, fragments: Fragments) -> Any:
    """The element of the operator product |i1><j1| |i2><j2| ... between |i1 i2..> and |j1 j2..>.

    To reach its fragment, an operator passes the fermions of the kets before it.
    """
    if fermions is None:
        return 1
    kets = np.ix_(*(fermions[m] for m in fragments))
    columns = column_parities(fermions, fragments)
    return 1 - 2 * (sum(column * sum(kets[:n]) for n, column in enumerate(columns)) % 2)


def excitation_sign(fermions: Fermions, fragments: Fragments) -> Any:
    """`product_sign` for a product of excitations, whose kets are the references."""
    if fermions is None:
        return 1
    states = enumerate(state_parities(fermions, fragments))
    return 1 - 2 * (sum(p * sum(fermions[m][0] for m in fragments[:n]) for n, p in states) % 2)


def in_front(fermions: Fermions, vector: Arrays) -> dict[Fragments, Array]:
    """Each array, times the sign of bringing its fragments to the front of the reference."""
    if fermions is None:
        return dict(vector)

    def sign(fragments: Fragments) -> int:
        passed = [(m, n) for m in fragments for n in range(m) if n not in fragments]
        return 1 - 2 * (sum(fermions[m][0] * fermions[n][0] for m, n in passed) % 2)

    return {fragments: sign(fragments) * np.asarray(block) for fragments, block in vector.items()}


def tuples(dims: Sequence[int], sizes: Sequence[int]) -> list[Fragments]:
    """Every ascending tuple of fragments of these sizes."""
    return [f for size in sizes for f in itertools.combinations(range(len(dims)), size)]
