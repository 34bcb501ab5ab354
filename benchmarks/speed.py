"""Every speed and memory target of the solver, beside its baseline in the same run.

    python benchmarks/speed.py [--quick] [--plot FILE]

It prints the tables of docs/performance.md, and exits with 1 if a target is missed. It takes about
seven minutes and 10 GB; --quick leaves out 1000 atoms. Run nothing else meanwhile.
"""

import argparse
import functools
import json
import math
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ENERGIES = {10: -146.1296352412, 30: -438.389215098, 100: -1461.29774459}
PAPER_MINUTES = {10: 0.1, 20: 0.2, 30: 0.6, 40: 1.1, 50: 1.9, 60: 2.8, 80: 5.7, 100: 10.6}
# Method, fragments and states at which the NumPy twin takes seconds, and the plan's power of N.
TWINS = [("xr2_ccsdt", 32, 7, 4), ("xr3_ccsd", 38, 5, 3), ("xr4_ccsd", 14, 4, 4)]

missed = []


@functools.cache
def measure(*job, threads=1):
    """A fresh process for each job, so that its peak memory and its threads are its own."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    environment = os.environ | dict.fromkeys(names, str(threads)) | {"PYTHONPATH": str(HERE.parent)}
    command = [sys.executable, HERE / "workloads.py", json.dumps(job)]
    return json.loads(subprocess.check_output(command, env=environment))


def heading(*cells):
    print("\n| " + " | ".join(cells) + " |\n|" + "---|" * len(cells))


def row(*cells, met=True):
    print("| " + " | ".join(map(str, cells)) + " |" + ("" if met else "  MISSED"), flush=True)
    if not met:
        missed.append(cells[0])


def time(seconds):
    return f"{seconds:.3g} s"


def against_baseline(quick):
    heading("Set-up and solve", "xrcc", "Memory", "Baseline", "Ratio", "Target")
    for title, system, count, target in [
        ("100 oscillator molecules", "oscillators", 100, 3),
        ("30 Be atoms", "beryllium", 30, 15),
        ("100 Be atoms", "beryllium", 100, 40),
    ]:
        ours, theirs = measure("solve", system, count), measure("solve_baseline", system, count)
        ratio = theirs["seconds"] / ours["seconds"]
        expected = ENERGIES[count] if system == "beryllium" else theirs["energy"]
        row(
            f"XR2-CCSD, {title}", time(ours["seconds"]), f"{ours['gigabytes']:.2f} GB",
            time(theirs["seconds"]), f"{ratio:.0f} times faster", f"{target} times, 1 GB",
            met=ratio >= target and ours["gigabytes"] < 1 and abs(ours["energy"] - expected) < 1e-8,
        )  # fmt: skip
    unit = measure("solve_baseline", "beryllium", 100)["seconds"]
    for title, job, threads, most, gigabytes in [
        ("XR2-CCSDT, 12 Be atoms", (12, "SDT"), 1, 1, 4),
        ("XR2-CCSD, 1000 Be atoms, two threads", (1000, "SD", 1), 2, 5, 12),
    ][: 1 if quick else 2]:
        ours = measure("solve", "beryllium", *job, threads=threads)
        row(
            title, time(ours["seconds"]), f"{ours['gigabytes']:.2f} GB", "that of 100 atoms",
            f"{ours['seconds'] / unit:.2g} of its time", f"{most} of it, {gigabytes} GB",
            met=ours["seconds"] <= most * unit and ours["gigabytes"] < gigabytes,
        )  # fmt: skip


def single_residuals():
    heading("One residual, dense random blocks", "xrcc", "Yardstick", "Ratio", "Target")
    dense = measure("dense_residual", 150)
    ratio = dense["seconds"] / dense["floor"]
    row(
        "XR2-CCSD, 150 fragments of 9 states", time(dense["seconds"]),
        f"two-GEMM floor, {time(dense['floor'])}", f"{ratio:.2f} of its time", "2 of it",
        met=ratio <= 2,
    )  # fmt: skip
    for name, count, states, _ in TWINS:
        found = measure("beside_twin", name, count, states)
        ratio = found["twin"] / found["seconds"]
        row(
            f"{title_of(name)}, {count} fragments of {states} states", time(found["seconds"]),
            f"NumPy twin, {time(found['twin'])}", f"{ratio:.0f} times faster", "10 times",
            met=ratio >= 10 and found["error"] < 1e-11,
        )  # fmt: skip


def growth():
    heading("Growth of one residual", "Fragments", "Times", "Exponent", "Plan")
    for name, small, states, power in TWINS:
        large = 2 * small
        first, last = (
            measure("shared_residual", name, n, states)["seconds"] for n in (small, large)
        )
        exponent = math.log(last / first, large / small)
        # The plan's N^k counts tuples of distinct fragments, which grow a little faster at first.
        allowed = math.log(math.comb(large, power) / math.comb(small, power), large / small)
        row(
            f"{title_of(name)}, {states} states", f"{small}, {large}",
            f"{time(first)}, {time(last)}", f"{exponent:.2f}", f"N^{power}: {allowed:.2f}",
            met=exponent <= allowed,
        )  # fmt: skip
    heading("Absent blocks", "Blocks of the highest rank", "Times")
    for name, count, states in [("xr3_ccsd", 100, 4), ("xr4_ccsd", 48, 3)]:
        runs = [
            measure("shared_residual", name, count, states, *stride) for stride in ((), (4,), (16,))
        ]
        blocks = ", ".join(str(run["blocks"]) for run in runs)
        row(
            f"{title_of(name)}, {count} fragments",
            blocks,
            ", ".join(time(run["seconds"]) for run in runs),
        )


def two_threads():
    heading("Threads", "One", "Two", "Ratio", "Target")
    for title, job, target in [
        ("XR2-CCSD, 100 Be atoms", ("solve", "beryllium", 100), None),
        ("XR2-CCSD, 300 Be atoms", ("solve", "beryllium", 300, "SD", 2), 1.6),
        ("XR2-CCSDT, 30 Be atoms", ("solve", "beryllium", 30, "SDT", 2), 1.6),
        ("XR2-CCSD residual, 150 dense fragments", ("dense_residual", 150), 1.6),
        ("XR3-CCSD residual, 100 fragments", ("shared_residual", "xr3_ccsd", 100, 4), 1.6),
    ]:
        one, two = measure(*job)["seconds"], measure(*job, threads=2)["seconds"]
        met = target is None or one / two >= target
        row(title, time(one), time(two), f"{one / two:.2f}", target or "", met=met)


def title_of(name):
    return name.upper().replace("_", "-")


def plot(path, quick):
    from matplotlib.figure import Figure

    def seconds(job, counts):
        return counts, [measure(job, "beryllium", count)["seconds"] for count in counts]

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    paper = list(PAPER_MINUTES), [60 * minutes for minutes in PAPER_MINUTES.values()]
    axes.loglog(*paper, "s:", color="0.55", label="the paper, on its machine")
    axes.loglog(
        *seconds("solve_baseline", [10, 30, 100]), "^--", color="C1", label="NumPy baseline"
    )
    counts, ours = seconds("solve", [10, 30, 100])
    ours.append(measure("solve", "beryllium", 300, "SD", 2)["seconds"])
    axes.loglog([*counts, 300], ours, "o-", color="C0", label="xrcc, one thread")
    jobs = [(100,), (300, "SD", 2), (1000, "SD", 1)][: 2 if quick else 3]
    two = [measure("solve", "beryllium", *job, threads=2)["seconds"] for job in jobs]
    axes.loglog([job[0] for job in jobs], two, "o-", color="C2", label="xrcc, two threads")
    axes.set(xlabel="Be atoms", ylabel="seconds to set up and solve", title="XR2-CCSD on Be chains")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="leave out 1000 atoms")
    parser.add_argument("--plot", metavar="FILE", help="draw time against chain length")
    arguments = parser.parse_args()
    against_baseline(arguments.quick)
    single_residuals()
    growth()
    two_threads()
    if arguments.plot:
        plot(arguments.plot, arguments.quick)
    sys.exit(bool(missed))
