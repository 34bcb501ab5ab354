"""The one thread setting.

xrcc divides work among its own threads, and holds every BLAS to one thread meanwhile, so that
the pools of OpenMP, NumPy and SciPy neither multiply nor spin against each other.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from xrcc._base import checks

Item = TypeVar("Item")
Value = TypeVar("Value")

MAX_THREADS = 1024
_PIECE = 2**15  # doubles; several such pieces fit in cache
_WORTH_THREADS = 2**20


@dataclass
class _State:
    chosen: int | None = None
    forked: bool = False
    holders: int = 0
    limiter: Any = None


_state = _State()
_lock = threading.Lock()


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on, in OpenMP and in every BLAS.

    None restores the default: OMP_NUM_THREADS, or else every core that the process may use.
    """
    if count is not None and checks.integer(count, "the number of threads", 1) > MAX_THREADS:
        raise ValueError(f"{count} threads are past the limit of {MAX_THREADS}")
    _state.chosen = None if count is None else int(count)
    _pools.cache_clear()
    _pools().limit(limits=thread_count())


def thread_count() -> int:
    """The threads that a calculation started now may use."""
    if _state.forked:  # OpenMP's threads do not survive a fork
        return 1
    if _state.chosen is not None:
        return _state.chosen
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return min(int(outermost), MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_share(neighbours: int) -> int:
    """The threads of one of these many ranks on a machine, unless OMP_NUM_THREADS has chosen."""
    if os.environ.get("OMP_NUM_THREADS"):
        return thread_count()
    return min(thread_count(), max((os.cpu_count() or 1) // neighbours, 1))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is global, so concurrent callers share it."""
    with _lock:
        if not _state.holders:
            _state.limiter = _pools().limit(limits=1, user_api="blas")
        _state.holders += 1
    try:
        yield
    finally:
        with _lock:
            _state.holders -= 1
            if not _state.holders:
                _state.limiter.restore_original_limits()


def parallel_map(
    function: Callable[[Item], Value], items: Iterable[Item], size: int
) -> list[Value]:
    """`function` of each item, in threads if all together touch `size` elements or so."""
    items = list(items)
    threads = min(thread_count(), len(items))
    if threads < 2 or size < _WORTH_THREADS:
        return [function(item) for item in items]

    def share(n: int) -> list[Value]:
        return [
            function(x) for x in items[len(items) * n // threads : len(items) * (n + 1) // threads]
        ]

    with ThreadPoolExecutor(threads - 1) as pool:
        others = pool.map(share, range(1, threads))
        return [value for values in (share(0), *others) for value in values]


def in_pieces(function: Callable[[slice], Value], size: int) -> list[Value]:
    """`function` of consecutive slices of a long vector."""
    return parallel_map(function, (slice(n, n + _PIECE) for n in range(0, size, _PIECE)), size)


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _after_fork() -> None:
    _state.forked = True


os.register_at_fork(after_in_child=_after_fork)
