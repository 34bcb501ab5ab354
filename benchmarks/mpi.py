"""One rank against two, of one thread each, on a Hamiltonian whose blocks all differ.

`python benchmarks/mpi.py [--fragments N] [--states S] [--ranks R]`. Times run from opening the file
to convergence at 1e-9, and are the best of the repeats. `--beryllium` takes a chain of Be atoms
instead, whose blocks are few and shared.
"""

import argparse
import itertools
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import xrcc
from xrcc._files import HamiltonianFile
from xrcc._parallel.shares import Share


def write(path, fragments, states):
    """A dense random block on every pair."""
    rng = np.random.default_rng(0)
    h = xrcc.Hamiltonian([states] * fragments)
    h.add_shared([(m,) for m in range(fragments)], np.diag(np.sqrt(np.arange(states))))
    for m, n in itertools.combinations(range(fragments), 2):
        h.add((m, n), 0.02 / (n - m) * rng.uniform(-1, 1, size=(states,) * 4))
    h.save(path)


def measure(path):
    """What each rank runs."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    xrcc.solve(xrcc.models.oscillator_chain(2, 5.0), comm=comm)  # imports, and the kernel
    stamps, start = [], time.perf_counter()
    result = xrcc.solve(path, comm=comm, callback=lambda _: stamps.append(time.perf_counter()))
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    part = HamiltonianFile(path).read(Share(comm.rank, comm.size))
    figures = {
        "seconds": seconds,
        "iteration": float(np.median(np.diff(stamps))),
        "blocks": sum(block.values.nbytes for _, block in part.blocks) / 1e9,
        "peak": peak * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }
    largest = {name: comm.allreduce(value, MPI.MAX) for name, value in figures.items()}
    if comm.rank == 0:
        print(json.dumps(largest | {"energy": result.energy, "iterations": result.iterations}))


def run(*command):
    words, variables = list(map(str, command)), os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.run(words, env=variables, check=True, stdout=subprocess.PIPE).stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"fragments": 36, "states": 20, "ranks": 2, "repeats": 3}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--beryllium", action="store_true")
    for name in ("write", "measure"):
        parser.add_argument(f"--{name}", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write and arguments.beryllium:
        return xrcc.models.atom_chain("Be", arguments.fragments, 4.5).save(arguments.write)
    if arguments.write:
        return write(arguments.write, arguments.fragments, arguments.states)
    if arguments.measure:
        return measure(arguments.measure)
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    script = sys.executable, __file__
    runs = {1: [], arguments.ranks: []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hamiltonian.h5")
        # In a process of its own, since children inherit their parent's peak of memory.
        run(*script, *sys.argv[1:], "--write", path)
        for _, ranks in itertools.product(range(arguments.repeats), runs):
            runs[ranks].append(json.loads(run(launcher, "-n", ranks, *script, "--measure", path)))
    best = {ranks: min(found, key=lambda f: f["seconds"]) for ranks, found in runs.items()}
    kind = "Be atoms" if arguments.beryllium else f"fragments of {arguments.states} states"
    print(f"XR2-CCSD, {arguments.fragments} {kind}")
    print("ranks  seconds  speed-up  iterations  each, s  H per rank, GB  peak, GB  energy")
    for ranks, f in best.items():
        print(
            f"{ranks:5} {f['seconds']:8.2f} {best[1]['seconds'] / f['seconds']:9.2f}"
            f" {f['iterations']:11} {f['iteration']:8.3f} {f['blocks']:15.2f} {f['peak']:9.2f}"
            f"  {f['energy']:.12f}"
        )


if __name__ == "__main__":
    main()
