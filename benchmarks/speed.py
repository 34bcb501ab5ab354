"""The speed and the memory of the solver with every tuple: the tables of docs/performance.md."""

import math

from benchmarks.harness import case, heading, measure, memory, row, time, units, yardstick
from benchmarks.workloads import (
    beside_twin,
    dense_residual,
    shared_residual,
    solve,
    solve_baseline,
    with_and_without_signs,
)

ENERGIES = {10: -146.1296352412, 30: -438.389215098, 100: -1461.29774459}
PAPER_MINUTES = {10: 0.1, 20: 0.2, 30: 0.6, 40: 1.1, 50: 1.9, 60: 2.8, 80: 5.7, 100: 10.6}
# Method, fragments and states at which the NumPy twin takes seconds, and the plan's power of N.
TWINS = [("xr2_ccsdt", 32, 7, 4), ("xr3_ccsd", 38, 5, 3), ("xr4_ccsd", 14, 4, 4)]

# The job, its energy, and the most time and memory that it should take.
SOLVES = {
    "XR2-CCSD, 100 Be atoms": (("beryllium", 100), ENERGIES[100], 0.4, 1),
    "XR2-CCSDT, 30 Be atoms": (("beryllium", 30, "SDT", 2), -438.390791735, 2, 4),
    "XR2-CCSD, one product on two fragments of 100 states": (("product", 100), None, 1, 0.2),
    "XR2-CCSDT, 30 spins and a mode of 60 states": (("cavity", 30, "SDT"), -15.041496, 1, 0.5),
    "order 10, a Heisenberg ring of 12 spins": (("heisenberg", 12, 10, 1), None, 5, 0.5),
}


@case
def baseline():
    """XR2-CCSD beside the NumPy baseline."""
    heading("XR2-CCSD", "xrcc", "Memory", "Baseline", "Ratio")
    for title, system, count, aim in [
        ("100 oscillator molecules", "oscillators", 100, 3),
        ("30 Be atoms", "beryllium", 30, 15),
        ("100 Be atoms", "beryllium", 100, 40),
    ]:
        ours, theirs = measure(solve, system, count), yardstick(solve_baseline, system, count)
        ratio = theirs["seconds"] / ours["seconds"]
        expected = ENERGIES[count] if system == "beryllium" else theirs["energy"]
        row(
            title, time(ours["seconds"]), memory(ours), time(theirs["seconds"]),
            f"{ratio:.0f} times faster",
            met=ratio >= aim and ours["gigabytes"] < 1 and abs(ours["energy"] - expected) < 1e-8,
        )  # fmt: skip


@case
def solves():
    """Whole solves of several kinds."""
    heading("Set-up and solve", "Energy", "Iterations", "Units", "Memory")
    for title, (job, energy, most, gigabytes) in SOLVES.items():
        ours = measure(solve, *job)
        is_right = energy is None or abs(ours["energy"] - energy) < 1e-6
        row(
            title, f"{ours['energy']:.8f}", ours["iterations"], f"{units(ours):.2f}", memory(ours),
            met=is_right and units(ours) <= most and ours["gigabytes"] <= gigabytes,
        )  # fmt: skip


@case
def signs():
    """What the signs of fermions cost."""
    heading("Time for each iteration, set-up included", "No signs", "Fermions", "Ratio")
    for title, job in (
        ("XR2-CCSD, 100 Be atoms", (100,)),
        ("XR2-CCSDT, 30 Be atoms", (30, "SDT")),
    ):
        found = measure(with_and_without_signs, *job)
        plain, signed = found["plain"], found["seconds"]
        row(title, time(plain), time(signed), f"{signed / plain:.2f}", met=signed <= 1.1 * plain)


@case
def residuals():
    """One residual without symmetry, beside two GEMMs and the NumPy twin."""
    heading("One residual, dense random blocks", "xrcc", "Yardstick", "Ratio")
    dense = measure(dense_residual, 150)
    ratio = dense["seconds"] / dense["floor"]
    row(
        "XR2-CCSD, 150 fragments of 9 states", time(dense["seconds"]),
        f"two-GEMM floor, {time(dense['floor'])}", f"{ratio:.2f} of its time",
        met=ratio <= 2,
    )  # fmt: skip
    for name, count, states, _ in TWINS:
        found = measure(beside_twin, name, count, states)
        ratio = found["twin"] / found["seconds"]
        row(
            f"{title_of(name)}, {count} fragments of {states} states", time(found["seconds"]),
            f"NumPy twin, {time(found['twin'])}", f"{ratio:.0f} times faster",
            met=ratio >= 10 and found["error"] < 1e-11,
        )  # fmt: skip


@case
def growth():
    """How one residual grows with the fragments, and with the blocks."""
    heading("Growth of one residual", "Fragments", "Times", "Exponent", "Plan")
    for name, small, states, power in TWINS:
        large = 2 * small
        first, last = (measure(shared_residual, name, n, states)["seconds"] for n in (small, large))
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
            measure(shared_residual, name, count, states, *stride) for stride in ((), (4,), (16,))
        ]
        blocks = ", ".join(str(run["blocks"]) for run in runs)
        row(
            f"{title_of(name)}, {count} fragments",
            blocks,
            ", ".join(time(run["seconds"]) for run in runs),
        )


@case
def threads():
    """Two threads beside one."""
    heading("Threads", "One", "Two", "Ratio")
    for title, job, target in [
        ("XR2-CCSD, 100 Be atoms", (solve, "beryllium", 100), None),
        ("XR2-CCSD, 300 Be atoms", (solve, "beryllium", 300, "SD", 1), 1.6),
        ("XR2-CCSDT, 30 Be atoms", (solve, "beryllium", 30, "SDT", 2), 1.6),
        ("XR3-CCSDT, naphthalene", (solve, "naphthalene", 6, "SDT", 1), 1.6),
        ("XR2-CCSD residual, 150 dense fragments", (dense_residual, 150), 1.6),
        ("XR3-CCSD residual, 100 fragments", (shared_residual, "xr3_ccsd", 100, 4), 1.6),
    ]:
        one, two = measure(*job)["seconds"], measure(*job, threads=2)["seconds"]
        met = target is None or one / two >= target
        row(title, time(one), time(two), f"{one / two:.2f}", met=met)


def title_of(name):
    return name.upper().replace("_", "-")


@case
def scaling(plot=None):
    """Draws the time against the length of a Be chain, if given a file."""
    if not plot:
        return
    from matplotlib.figure import Figure

    def seconds(job, counts):
        return counts, [measure(job, "beryllium", count)["seconds"] for count in counts]

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    paper = list(PAPER_MINUTES), [60 * minutes for minutes in PAPER_MINUTES.values()]
    axes.loglog(*paper, "s:", color="0.55", label="the paper, on its machine")
    axes.loglog(*seconds(solve_baseline, [10, 30, 100]), "^--", color="C1", label="NumPy baseline")
    counts, ours = seconds(solve, [10, 30, 100])
    ours.append(measure(solve, "beryllium", 300, "SD", 1)["seconds"])
    axes.loglog([*counts, 300], ours, "o-", color="C0", label="xrcc")
    counts = [100, 300, 1000, 3000]
    screened = [measure(solve, "beryllium", n, "SD", 1, 1e-9)["seconds"] for n in counts]
    axes.loglog(counts, screened, "o-", color="C2", label="xrcc, screened at 1e-9")
    axes.set(xlabel="Be atoms", ylabel="seconds to set up and solve", title="XR2-CCSD on Be chains")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(plot, dpi=110)
