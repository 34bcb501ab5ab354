"""The time and the peak memory of this process."""

import os
import re
import resource
import sys
import threading
import time
from pathlib import Path

CPU_VARIABLE = "XRCC_BENCHMARK_CPU"

_loading, _is_loading = [0.0], threading.RLock()
timings = []  # all that this process has taken


def now():
    """Seconds. In a job they stand still while a kernel is built, which happens once a method."""
    clock = time.process_time if os.environ.get(CPU_VARIABLE) else time.perf_counter
    return clock() - _loading[0]


def leave_out_kernel_builds():
    from xrcc import kernels

    load = kernels._load

    def timed_load(name):
        with _is_loading:
            start = now()
            module = load(name)
            _loading[0] += now() - start
        return module

    kernels._load = timed_load


def after(seconds, action):
    """Calls the action in another thread, once so many seconds have passed."""
    end = now() + seconds

    def watch():
        while True:
            time.sleep(1)
            with _is_loading:
                if now() > end:
                    action()

    threading.Thread(target=watch, daemon=True).start()


def best_of(repeats, function):
    """The shortest time of a call, and its result."""
    for _ in range(repeats):
        start = now()
        result = function()
        timings.append(now() - start)
    return min(timings[-repeats:]), result


def peak_gigabytes():
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        kilobytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        return int(kilobytes) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
