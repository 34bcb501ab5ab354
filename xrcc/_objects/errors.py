"""The causes of error, and what is known of each before anything is estimated."""

from collections.abc import Mapping
from typing import Any

from xrcc._data.tuples import Tuples
from xrcc._objects.hamiltonian import Hamiltonian

Errors = dict[str, float | None]

# The builders that keep every state of their fragments.
_COMPLETE = ("spins", "hubbard")


def evident_errors(h: Hamiltonian, tuples: Tuples, key: str = "error_estimate") -> Errors:
    """0 for a cause that is absent, and None for one that needs an estimate.

    The error of the states is the builder's, in `h.info[key]`. A Hamiltonian that no builder made
    is the system itself, and leaves no state out.
    """
    movable = sum(states > 1 for states in h.dims)
    is_full = set(range(1, movable + 1)) <= set(tuples.orders)
    states: Any = h.info.get(key)
    if not isinstance(states, int | float):
        keeps_all = h.info.get("kind") in (None, *_COMPLETE)
        is_exact = h.info.get("error_estimate", 0 if keeps_all else None) == 0
        is_whole = is_exact and not h.info.get("probability_threshold")
        states = 0.0 if is_whole else None
    every = Tuples(tuples.fragments, tuples.orders)
    return {
        "order": 0.0 if is_full else None,
        "states": states and abs(float(states)),
        "screening": 0.0 if tuples.is_like(every) else None,
    }


def total_error(errors: Mapping[str, float | None]) -> float | None:
    """The sum of the estimates; None without one for the order, which is usually the largest."""
    return None if errors["order"] is None else sum(filter(None, errors.values()), 0.0)
