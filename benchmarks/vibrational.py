"""VCC on molecular force fields, beside the baseline's time for 100 Be atoms. One thread.

    python benchmarks/vibrational.py FOLDER

FOLDER holds ethylene.mop, naphthalene.mop and acetonitrile.mop (see docs/vibrational.md for their
sources). Times run from reading the file to convergence at 1e-9, with the kernels already built.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import baseline
from threadpoolctl import threadpool_limits

import xrcc

# Molecule, order, and whether the targets apply.
CASES = [
    ("ethylene", "SD", True),
    ("naphthalene", "SD", True),
    ("acetonitrile", "S", False),
    ("acetonitrile", "SD", False),
    ("acetonitrile", "SDT", False),
]
MAX_RATIO, MAX_GIGABYTES = 0.5, 2.0


def run(path, order):
    """The rank, the energy, the iterations, the seconds and the peak memory in GB."""
    xrcc.set_threads(1)
    xrcc.solve(xrcc.models.vibrational(path, modals=2), order)  # Builds and loads the kernel.
    start = time.perf_counter()
    h = xrcc.models.vibrational(path, basis=11, modals=6)
    result = xrcc.solve(h, order, tol=1e-9)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return h.rank, result.energy, result.iterations, seconds, peak


def baseline_seconds():
    blocks = baseline.beryllium()
    with threadpool_limits(1):
        start = time.perf_counter()
        baseline.Chain(100, *blocks).solve()
        return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-baseline", action="store_true", help="skip it, and the ratios")
    arguments = parser.parse_args()
    paths = [arguments.folder / f"{name}.mop" for name, _, _ in CASES]
    if missing := [path for path in paths if not path.exists()]:
        parser.error(f"{missing[0]} is absent")

    # A process for each case, so that each peak of memory is its own.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        results = list(pool.map(run, paths, [order for _, order, _ in CASES]))
    reference = None if arguments.no_baseline else baseline_seconds()
    if reference:
        print(f"baseline, 100 Be atoms: {reference:.1f} s")
    print("molecule      method     zero point/cm-1  iterations  seconds     GB  of baseline")
    missed = False
    for (name, order, has_target), result in zip(CASES, results, strict=True):
        rank, energy, iterations, seconds, peak = result
        line = (
            f"{name:13} {f'XR{rank}-CC{order}':10}"
            f" {energy * xrcc.models.WAVENUMBERS_PER_HARTREE:15.3f}"
            f" {iterations:11} {seconds:8.2f} {peak:6.2f}"
        )
        if reference:
            line += f" {seconds / reference:12.3f}"
            if has_target:
                met = seconds <= MAX_RATIO * reference and peak < MAX_GIGABYTES
                line += f"  target {MAX_RATIO} and {MAX_GIGABYTES} GB: {'met' if met else 'MISSED'}"
                missed |= not met
        print(line)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
