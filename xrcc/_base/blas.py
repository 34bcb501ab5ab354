"""The thread pools of the BLAS libraries in this process."""

import ctypes
import itertools
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# OpenBLAS has max(50, 2 MAX_THREADS) buffers: half for its own threads, and half for callers.
ALWAYS_SERVED = 25

_lock = threading.Lock()
_holders: Counter[int] = Counter()  # how deep each Python thread is in `serial_blas`
_original: dict[Any, int] = {}
_per_thread: set[Any] = set()  # libraries in which each Python thread has a limit of its own


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Where the limit is global, the last caller to leave lifts it."""
    me = threading.get_ident()
    with _lock:
        before = {pool: pool.num_threads for pool in _pools() if pool.user_api == "blas"}
        threaded = {pool: count for pool, count in before.items() if count not in (1, None)}
        if _holders:
            _per_thread.update(threaded)  # A global limit would be 1 already.
        else:
            _original.update(threaded)
        for pool in threaded:
            _resize(pool, 1)
        _holders[me] += 1
    try:
        yield
    finally:
        with _lock:
            _holders[me] -= 1
            if not _holders[me]:
                del _holders[me]
            for pool in _per_thread & threaded.keys():
                _resize(pool, threaded[pool])
            if not _holders:
                for pool in _original.keys() - _per_thread:
                    _resize(pool, _original[pool])
                _original.clear()
                _per_thread.clear()


def resize_pools(count: int) -> None:
    """Set OpenMP and every BLAS; one that is held to a single thread follows when it is let go."""
    with _lock:
        if not _holders:
            _pools.cache_clear()  # more libraries may have been loaded
        for pool in _pools():
            if _holders and pool.user_api == "blas":
                _original[pool] = count
            else:
                _resize(pool, count)


def most_callers() -> int | None:
    """How many threads of one calculation may be inside BLAS at once; None if any number may."""
    limit = _compiled_limit()
    return limit and max(limit // max(len(_holders), 1), 1)


@cache
def _compiled_limit() -> int | None:
    pools = [pool for pool in _pools() if pool.internal_api == "openblas"]
    limits: list[int] = []
    for pool in [pool for pool in pools if "scipy" in pool.prefix] or pools:
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
            if config := getattr(pool.dynlib, f"{prefix}openblas_get_config{suffix}", None):
                config.restype = ctypes.c_char_p
                limits += map(int, re.findall(rb"MAX_THREADS=(\d+)", config()))
    return max(min(limits), ALWAYS_SERVED) if limits else None


def _resize(pool: Any, count: int) -> None:
    # From 3.8 on, threadpoolctl ignores all Python threads but the one that last took control.
    release = getattr(pool, "clear_controlling_thread", lambda force: None)
    release(force=True)
    pool.set_num_threads(count)
    release(force=True)


@cache
def _pools() -> list[Any]:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().lib_controllers)
