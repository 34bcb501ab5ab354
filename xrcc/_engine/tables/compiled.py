"""The compiled modules that all kernels share, and how arrays are handed to them."""

from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc import kernels
from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory

LANES = 4


@cache
def builders() -> Any:
    """The module xrcc/kernels/tables.pyx."""
    module: Any = kernels._load("tables")
    module.require_memory = lambda size: require_memory(size, "this calculation", at_least=True)
    return module


def has_threads() -> bool:
    """Whether the kernels' runtime was built with OpenMP."""
    return bool(checked(kernels._load("runtime"))._OPENMP)


def checked(module: ModuleType) -> ModuleType:
    """The module itself, if its structures are those that the tables are made of."""
    if getattr(module, "_HEADER", None) != builders()._HEADER:
        raise ImportError("xrcc has been updated since it was imported; restart Python")
    return module


def address(array: NDArray[Any]) -> int:
    """Of a contiguous array, which the caller must keep for as long as it is in use."""
    assert array.flags.c_contiguous
    return array.ctypes.data


def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line."""
    array = np.zeros(size + 8)
    start = -array.ctypes.data % 64 // 8
    return array[start : start + size]


def add_rows(rows: Any, sites: Integers, offsets: Integers | None = None) -> None:
    """Give a `Rows` these tuples, and their offsets if those are known."""
    keys = np.ascontiguousarray(sites, np.int32)
    places = None if offsets is None else np.ascontiguousarray(offsets, np.int64)
    rows.add(address(keys), len(keys), 0 if places is None else address(places))


def look_up(rows: Any, sites: Integers, *, claims: bool) -> Integers:
    """The offset of each tuple in a `Rows`, or -1. Without `claims`, any row gives 0."""
    keys, offsets = np.ascontiguousarray(sites, np.int32), np.empty(len(sites), np.int64)
    rows.look_up(address(keys), len(keys), address(offsets), claims)
    return offsets
