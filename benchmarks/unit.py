"""The unit in which the benchmarks give times, so that they carry over between machines.

One unit is a second on a machine where the baseline solves 60 Be atoms in 16 s, on one thread.
"""

import functools
import os
import subprocess
import sys
from pathlib import Path

_JOB = """
import time, baseline
blocks = baseline.beryllium()
start = time.perf_counter()
baseline.Chain(60, *blocks).solve()
print(time.perf_counter() - start)
"""


@functools.cache
def seconds_per_unit():
    """Runs the baseline; benchmarks started from this process reuse the measurement."""
    if "XRCC_BENCHMARK_UNIT" not in os.environ:
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        seconds = subprocess.check_output(
            [sys.executable, "-c", _JOB],
            cwd=Path(__file__).parent,
            env=os.environ | dict.fromkeys(names, "1"),
        )
        os.environ["XRCC_BENCHMARK_UNIT"] = str(float(seconds) / 16)
    return float(os.environ["XRCC_BENCHMARK_UNIT"])
