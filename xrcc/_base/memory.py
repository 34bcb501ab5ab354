"""Refusing a job that will not fit, before it allocates."""

import ctypes
import os
import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

import psutil

from xrcc._base import control_groups

# In bytes. Asking the system takes longer than allocating this much.
_TRIFLE = 2**24

_shares: list[float] = []


def available_memory() -> float:
    """The bytes that this process may still take: free memory, within any limit set on it."""
    room = [float(psutil.virtual_memory().available)]
    limits = list(control_groups.memory_limits().values())
    if text := os.environ.get("XRCC_MEMORY_GB"):
        if not re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*", text):
            raise ValueError(f"XRCC_MEMORY_GB must be a positive number, not {text!r}")
        limits.append(float(text) * 1e9)
    else:
        limits += _shares[-1:]
    used = psutil.Process().memory_info()
    room += [limit - used.rss for limit in limits]
    # `ulimit -v` and `ulimit -d` count the memory that is mapped, whether it is touched or not.
    mapped = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
    for which, size in mapped.items():
        if (limit := resource.getrlimit(which)[0]) != resource.RLIM_INFINITY:
            room.append(limit - size)
    return max(0.0, min(room))


def fits(size: float) -> bool:
    """Whether `size` more bytes are available."""
    return size <= _TRIFLE or size <= available_memory()


def require_memory(size: float, what: str, *, at_least: bool = False) -> None:
    """Raise MemoryError unless `size` more bytes are available."""
    if not fits(size):
        # Decimal, because the size of a product space can be past the range of a float.
        raise MemoryError(
            f"{what} needs {'at least' if at_least else 'about'} {Decimal(int(size)) / 10**9:.3g}"
            f" GB of memory besides the {psutil.Process().memory_info().rss / 1e9:.2g} GB in use,"
            f" and {available_memory() / 1e9:.3g} GB are available"
        )


def give_back() -> None:
    """Return freed memory to the system. glibc would keep it, and it would count as in use."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(_TRIFLE))


@contextmanager
def share(size: float) -> Iterator[None]:
    """Meanwhile this process may grow to `size` bytes, since other ranks use the same memory."""
    _shares.append(size)
    try:
        yield
    finally:
        _shares.remove(size)
