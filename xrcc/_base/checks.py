"""Checks on the arguments that users pass, so that compiled code never sees bad ones."""

import numbers
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def integer(value: Any, what: str, minimum: int = 0) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} must be an integer, not {value!r}")
    if value < minimum:
        raise ValueError(f"{what} must be at least {minimum}, not {value}")
    return operator.index(value)


def real(value: Any, what: str) -> float:
    """`value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be a real number, not {value!r}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{what} must be finite, not {value}")
    return float(value)


def positive(value: Any, what: str) -> float:
    """`value` as a finite float above zero."""
    number = real(value, what)
    if number <= 0:
        raise ValueError(f"{what} must be positive, not {value}")
    return number


def real_array(value: ArrayLike, what: str) -> Floats:
    """`value` in double precision; not a copy if it already is."""
    if np.ma.is_masked(value):
        raise ValueError(f"{what} has masked elements; fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{what} is not a rectangular array") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{what} is complex; xrcc works with real numbers")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must be an array of real numbers, not {type(value).__name__}")
    return array.astype(np.float64, copy=False)


def finite(array: Floats, what: str) -> Floats:
    """`array` itself, if it holds neither NaN nor infinity."""
    if not np.isfinite(array).all():
        raise ValueError(f"{what} contains NaN or infinity")
    return array


def fragment_tuple(fragments: Any, count: int) -> tuple[int, ...]:
    """Distinct fragments out of `count`, in the order given."""
    if type(fragments) is not tuple and (
        not isinstance(fragments, Iterable) or isinstance(fragments, str | set | frozenset)
    ):
        raise TypeError(f"fragments must be a tuple such as (0,) or (0, 1), not {fragments!r}")
    checked = tuple(
        m if type(m) is int else integer(m, "a fragment", minimum=-(2**63)) for m in fragments
    )
    if not checked:
        raise ValueError("the tuple of fragments is empty")
    for m in checked:
        if not 0 <= m < count:
            raise ValueError(f"unknown fragment {m} in {checked}: fragments are 0 to {count - 1}")
    if len(set(checked)) < len(checked):
        raise ValueError(f"a fragment is repeated in {checked}")
    return checked
