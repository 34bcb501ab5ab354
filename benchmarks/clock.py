"""A clock that stands still while a kernel is built or loaded, which happens once for a method."""

import time

from xrcc import kernels

_load, _spent = kernels._load, [0.0]


def now():
    return time.perf_counter() - _spent[0]


def _timed_load(name):
    start = now()
    module = _load(name)
    _spent[0] += now() - start
    return module


kernels._load = _timed_load
