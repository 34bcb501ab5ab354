"""How much of a job is the kernels' arithmetic, and how fast that runs. It needs Linux's `perf`."""

import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.linalg.blas import dgemm

from benchmarks.harness import clock

_HERTZ = 500
# The generated nests, the micro-kernels, and SciPy's BLAS, which they call; NumPy has another.
_ARITHMETIC = re.compile(
    r"^xr\d|scipy_openblas-|xrcc_thin|runtime_(multiply|apply_resident|add_to_resident)"
)


def profiled(job):
    """The job's time and figures, with the `share` of arithmetic and its `gigaflops`."""
    from xrcc._engine.kernel import Kernel, _is_zero

    run, counts = Kernel.run, []

    def counted(kernel, program, written, **vectors):
        run(kernel, program, written, **vectors)
        is_first = written == "w" and _is_zero(vectors["t"][1:])  # most of it is skipped
        counts.append(0 if is_first else kernel.multiplications.get(program, 0))

    Kernel.run = counted
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "samples")
        command = f"perf record -q -e cpu-clock -F {_HERTZ} -p {os.getpid()} -o".split()
        with subprocess.Popen([*command, samples]) as perf:
            time.sleep(0.5)
            seconds, figures = clock.best_of(1, job)
            perf.send_signal(signal.SIGINT)
        arithmetic = _arithmetic_seconds(samples)
    if arithmetic and figures and counts:  # a job that times itself is judged by those times
        figures["share"] = arithmetic / (
            sum(clock.timings[:-1]) if "seconds" in figures else seconds
        )
        figures["gigaflops"] = 2e-9 * sum(counts) / arithmetic
    return seconds, figures


def _arithmetic_seconds(samples):
    command = ["perf", "report", "--stdio", "-F", "sample,dso,sym", "-i", samples]
    text = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    lines = re.findall(r"^ *(\d+) +(.*)", text, re.MULTILINE)
    return sum(int(count) for count, where in lines if _ARITHMETIC.search(where)) / _HERTZ


def dgemm_rate(side=2000):
    a = np.ones((side, side), order="F")
    return {"gigaflops": 2e-9 * side**3 / clock.best_of(3, lambda: dgemm(1.0, a, a))[0]}
