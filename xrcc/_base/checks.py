"""Checks on the arguments that users pass, so that compiled code never sees bad ones."""

import itertools
import math
import numbers
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A part of an array that is this much smaller than the whole may be an error of rounding.
ROUNDING = 1e-13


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
    if not math.isfinite(value):
        raise ValueError(f"{what} must be finite, not {value}")
    return float(value)


def positive(value: Any, what: str) -> float:
    """`value` as a finite float above zero."""
    number = real(value, what)
    if number <= 0:
        raise ValueError(f"{what} must be positive, not {value}")
    return number


def number_array(value: ArrayLike, what: str) -> NDArray[Any]:
    """`value` in double precision, real or complex; not a copy if it already is."""
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{what} has masked elements; fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{what} is not a rectangular array") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{what} must be an array of real numbers, not {type(value).__name__}")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def real_array(value: ArrayLike, what: str) -> Floats:
    """`value` in double precision; not a copy if it already is."""
    array = number_array(value, what)
    if array.dtype.kind == "c":
        raise TypeError(f"{what} is complex; xrcc works with real numbers")
    return array


def real_part(array: NDArray[Any], what: str) -> Floats:
    """`array` without its imaginary part, if that is only rounding."""
    if array.dtype.kind != "c":
        return array
    if abs(finite(array, what).imag).max(initial=0) > ROUNDING * abs(array.real).max(initial=0):
        raise TypeError(f"{what} is complex; xrcc works with real numbers")
    return array.real


def real_valued(value: Any, what: str) -> float:
    """`value` as a finite float; a complex type will do if the value is real."""
    if isinstance(value, complex | np.number | np.ndarray) and np.iscomplexobj(value):
        value = real_part(np.asarray(value), what)
    return real(value, what)


def finite(array: NDArray[Any], what: str) -> NDArray[Any]:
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


def fragment_tuples(tuples: Any, count: int) -> dict[int, Integers]:
    """Many tuples, each as `fragment_tuple` checks it, as a new array [tuple, position] per length.

    The tuples of one length, and the fragments within each, stay in the order given.
    """
    if not np.iterable(tuples) or isinstance(tuples, str):
        raise TypeError(f"tuples must be a list of tuples of fragments, not {tuples!r}")
    if type(tuples) is np.ndarray and tuples.ndim == 2 and tuples.dtype.kind in "iu":
        found = {tuples.shape[1]: tuples.astype(np.int64, order="C")} if len(tuples) else {}
    else:
        listed = list(tuples)
        found = _by_length(listed) or _by_length([fragment_tuple(f, count) for f in listed])
    for length, rows in found.items():
        if not length or rows.min() < 0 or rows.max() >= count:
            fragment_tuple(rows[((rows < 0) | (rows >= count)).any(axis=1).argmax()], count)
        if not (rows[:, 1:] > rows[:, :-1]).all():
            repeats = (np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1)
            fragment_tuple(rows[repeats.argmax()], count)
    return found


def are_integers(values: Iterable[Any]) -> bool:
    """Whether all are plain or NumPy integers, without a loop in Python."""
    return all(kind is int or issubclass(kind, np.integer) for kind in set(map(type, values)))


def _by_length(tuples: list[Any]) -> dict[int, Integers]:
    """Empty unless all are sequences of integers."""
    if not set(map(type, tuples)) <= {tuple, list, range, np.ndarray}:
        return {}
    try:
        flat = list(itertools.chain.from_iterable(tuples))
        if not are_integers(flat):
            return {}
        fragments = np.fromiter(flat, np.int64, len(flat))
    except (OverflowError, TypeError):
        return {}
    distinct = sorted(set(map(len, tuples)))
    if len(distinct) == 1:
        return {distinct[0]: fragments.reshape(len(tuples), distinct[0])}
    lengths = np.fromiter(map(len, tuples), np.int64, len(tuples))
    starts = np.cumsum(lengths) - lengths
    return {k: fragments[starts[lengths == k, None] + np.arange(k)] for k in distinct}
