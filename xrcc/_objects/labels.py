"""An integer for each state of each fragment: its charge, or its number of fermions."""

from collections.abc import Mapping, Set, Sized
from typing import Any

from xrcc._base import checks

Labels = tuple[tuple[int, ...], ...]


def checked_labels(labels: Any, dims: tuple[int, ...], name: str, minimum: int) -> Labels | None:
    """`labels` as tuples. A list that is given for many fragments is checked once."""
    if labels is None:
        return None
    lists = list(labels) if has_length(labels, len(dims)) else []
    distinct = {id(states): states for states in lists}
    if (
        not lists
        or any(isinstance(x, Set | Mapping) for x in (labels, *distinct.values()))
        or not all(map(has_length, lists, dims))
    ):
        raise ValueError(f"{name} must give one integer for each state of each fragment")
    checked = {key: _integers(states, name, minimum) for key, states in distinct.items()}
    return tuple(checked[id(states)] for states in lists)


def has_length(value: Any, length: int) -> bool:
    """Whether `value` is a collection of this length."""
    return isinstance(value, Sized) and getattr(value, "ndim", 1) > 0 and len(value) == length


def _integers(states: Any, name: str, minimum: int) -> tuple[int, ...]:
    what = "a charge" if name == "charges" else "a number of fermions"
    checked = tuple(checks.integer(label, what, minimum) for label in states)
    if max(checked) >= 2**31:
        raise ValueError(f"{what} must be below {2**31}, not {max(checked)}")
    return checked
