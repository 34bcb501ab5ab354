"""The one thread setting.

xrcc divides work among its own threads, and holds every BLAS to one thread meanwhile, so that
the pools of OpenMP, NumPy and SciPy neither multiply nor spin against each other.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from xrcc._base import blas, checks, control_groups
from xrcc._base.blas import serial_blas as serial_blas

Item = TypeVar("Item")
Value = TypeVar("Value")

MAX_THREADS = 1024  # more than any node has cores, so a larger number is a slip
_PIECE = 2**15  # doubles; several such pieces fit in cache
_WORTH_THREADS = 2**20  # elements; fewer take less time than starting threads


@dataclass
class _State:
    chosen: int | None = None
    forked: bool = False
    share: int | None = None


_state = _State()


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on, in OpenMP and in every BLAS.

    None restores the default: OMP_NUM_THREADS, or else every core that the process may use.
    """
    if count is not None and checks.integer(count, "the number of threads", 1) > MAX_THREADS:
        raise ValueError(f"{count} threads are past the limit of {MAX_THREADS}")
    _state.chosen = None if count is None else int(count)
    blas.resize_pools(thread_count())


def thread_count() -> int:
    """The threads that a calculation started now may use: the cores, as far as BLAS can serve."""
    count = core_count()
    return count if count <= blas.ALWAYS_SERVED else min(count, blas.most_callers() or count)


def core_count() -> int:
    """The user's setting, or else this process's share of the cores that it may use."""
    if _state.forked:  # OpenMP's threads do not survive a fork
        return 1
    if _state.chosen is not None:
        return _state.chosen
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return min(int(outermost), MAX_THREADS)
    return _state.share or min(len(allowed_cores()), _quota())


def allowed_cores() -> frozenset[int]:
    """The cores on which this process may run."""
    known = hasattr(os, "sched_getaffinity")
    return frozenset(os.sched_getaffinity(0) if known else range(os.cpu_count() or 1))


@contextmanager
def share(count: int) -> Iterator[None]:
    """Meanwhile the default is `count` threads, since other ranks use the same cores."""
    before, _state.share = _state.share, count
    try:
        yield
    finally:
        _state.share = before


def parallel_map(
    function: Callable[[Item], Value], items: Iterable[Item], size: int
) -> list[Value]:
    """`function` of each item, in threads if all together touch `size` elements or so."""
    items = list(items)
    threads = min(thread_count(), len(items))
    if threads < 2 or size < _WORTH_THREADS:
        return [function(item) for item in items]

    def part(n: int) -> list[Value]:
        return [
            function(x) for x in items[len(items) * n // threads : len(items) * (n + 1) // threads]
        ]

    with ThreadPoolExecutor(threads - 1) as pool:
        others = pool.map(part, range(1, threads))
        return [value for values in (part(0), *others) for value in values]


def in_pieces(function: Callable[[slice], Value], size: int) -> list[Value]:
    """`function` of consecutive slices of a long vector."""
    return parallel_map(function, (slice(n, n + _PIECE) for n in range(0, size, _PIECE)), size)


@cache
def _quota() -> int:
    return math.ceil(min(control_groups.cpu_quotas().values(), default=MAX_THREADS))


def _after_fork() -> None:
    _state.forked = True


os.register_at_fork(after_in_child=_after_fork)
