"""Runs each job in a new process, so that its peak memory, its threads and its xrcc are its own."""

import functools
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from benchmarks import baseline
from benchmarks.harness.clock import CPU_VARIABLE, best_of

ROOT = Path(__file__).resolve().parents[2]
_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


class Installation(NamedTuple):
    """An interpreter, and the folder with xrcc unless the interpreter has its own."""

    python: str
    checkout: str


_OURS = Installation(sys.executable, str(ROOT))
_options = SimpleNamespace(release=None, turns=1, unit=None, perf=False, patience=None)
_measured = {}
# The name, our figures and the release's, for each job that both have run.
compared = []
# The name and our figures, for each job whose arithmetic was profiled.
profiles = []


def configure(release, turns, cpu, unit, perf, patience):
    if turns < 1:
        raise ValueError("--turns must be at least 1")
    _options.release, _options.turns, _options.unit = release and _found(release), turns, unit
    if perf and not shutil.which("perf"):
        raise ValueError("--perf needs Linux's perf")
    _options.perf, _options.patience = perf, patience
    if cpu:
        os.environ[CPU_VARIABLE] = "1"


def _found(path):
    path = path.absolute()
    pythons = [p for p in (path / "bin/python", path / ".venv/bin/python") if p.exists()]
    is_checkout = (path / "xrcc" / "__init__.py").exists()
    if not (pythons or is_checkout):
        raise ValueError(f"{path} is neither a checkout of xrcc nor a Python environment")
    return Installation(str([*pythons, sys.executable][0]), str(path) if is_checkout else "")


def measure(job, *arguments, threads=1, ranks=None, **keywords):
    """The dict that the job returns, with `seconds` and `gigabytes` unless it has its own.

    `release` holds the same from the release, or None if none was given or it cannot do the job.
    With `ranks`, the job runs under mpiexec and returns None on all ranks but one.
    """
    call = functools.partial(job, *arguments, **keywords)
    if (key := (pickle.dumps(call), threads, ranks)) not in _measured:
        words = [*map(str, arguments), *(f"{name}={value}" for name, value in keywords.items())]
        words += [f"{threads} threads"] * (threads > 1) + [f"{ranks} ranks"] * bool(ranks)
        name, ours, theirs = f"{job.__name__}({', '.join(words)})", [], []
        for _ in range(_options.turns):
            ours.append(_run(_OURS, call, threads, ranks, _options.perf))
            try:
                if _options.release:
                    theirs.append(
                        _run(_options.release, call, threads, ranks, False, _options.patience)
                    )
            except subprocess.CalledProcessError:
                print(f"the release cannot run {name}", file=sys.stderr)
        _measured[key] = _best(ours) | {"release": _best(theirs) if theirs else None}
        if "share" in _measured[key]:
            profiles.append((name, _measured[key]))
        if theirs:
            compared.append((name, _measured[key], _measured[key]["release"]))
    return _measured[key]


def yardstick(job, *arguments, threads=1, **keywords):
    """As `measure`, but once and not by the release: for other programs, and for preparations."""
    return _run(_OURS, functools.partial(job, *arguments, **keywords), threads, None)


def _best(runs):
    return min(runs, key=lambda figures: figures["seconds"])


def _run(installation, call, threads, ranks, perf=False, patience=None):
    variables = dict.fromkeys(_THREADS, str(threads)) | {"PYTHONPATH": installation.checkout}
    launcher = shutil.which("mpiexec", path=Path(installation.python).parent) or "mpiexec"
    command = [launcher, "-n", str(ranks)] if ranks else []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job").write_bytes(pickle.dumps((call, perf, patience)))
        command += [installation.python, "-P", Path(__file__).with_name("worker.py"), folder]
        subprocess.run(command, env=os.environ | variables, check=True)
        return pickle.loads(Path(folder, "figures").read_bytes())


def units(figures):
    """A job's time in seconds of a machine on which the baseline solves 60 Be atoms in 16 s."""
    if _options.unit is None:
        _options.unit = yardstick(_baseline)["seconds"] / 16
        print(f"(one unit is {_options.unit:.2f} s)", file=sys.stderr)
    return figures["seconds"] / _options.unit


def _baseline():
    blocks = baseline.beryllium()
    return {"seconds": best_of(1, lambda: baseline.Chain(60, *blocks).solve())[0]}
