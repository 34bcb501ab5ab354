"""Screening's time, memory and true error: the tables of docs/screening.md."""

import math
from collections import defaultdict

import numpy as np

import xrcc
from benchmarks import random_systems, workloads
from benchmarks.hamiltonians import ising_energy
from benchmarks.harness import case, heading, measure, memory, row, units
from xrcc.models import WAVENUMBERS_PER_HARTREE

# The job, the screening, the exact energy, the error allowed for each fragment, and the most time.
# The Be energies are those with every tuple; the longer chains add the constant energy of an atom.
LARGE = {
    "1000 Be atoms, SD": (("beryllium", 1000, "SD"), 1e-9, -14612.978838026, 1e-9, 6),
    "10,000 Be atoms, SD": (("beryllium", 10_000, "SD"), 1e-9, -146129.789772, 1e-9, 60),
    "1000 Be atoms, SDT": (("beryllium", 1000, "SDT"), 1e-8, -14613.0351008, 1e-8, 40),
    "10,000 Ising spins, SDTQ": (("ising", 10_000, 4), 5e-5, ising_energy(10_000), 1e-4, math.inf),
    "100,000 Ising spins, SDTQ": (("ising", 100_000, 4), 5e-5, ising_energy(100_000), 1e-4, 60),
}
TENFOLD = [
    ("1000 Be atoms, SD", "10,000 Be atoms, SD"),
    ("10,000 Ising spins, SDTQ", "100,000 Ising spins, SDTQ"),
]
# The job, and the largest screening of four decades.
WHOLE = {
    "60 Be atoms, SD": (("beryllium", 60, "SD"), 1e-7),
    "16 Be atoms, SDT": (("beryllium", 16, "SDT"), 1e-6),
    "216 Drude oscillators, SD": (("drude", 6, "SD"), 1e-4),
    "30 Ising spins, SDTQ": (("ising", 30, 4), 1e-3),
    "naphthalene, 4 modals, SDT": (("naphthalene", 4, "SDT"), 1e-6),
}


def solve(job, screening=None):
    return measure(workloads.solve, *job, 1, screening)


@case
def chains():
    """Long chains, whose time and memory must grow linearly."""
    heading("System", "`screening`", "Tuples", "Error per fragment", "Units", "Memory")
    for title, (job, screening, exact, allowed, most) in LARGE.items():
        found = solve(job, screening)
        error = abs(found["energy"] - exact) / job[1]
        met = error <= allowed and units(found) <= most and found["gigabytes"] <= 4
        row(
            title, f"{screening:g}", f"{found['tuples']:,}", f"{error:.0e}", f"{units(found):.1f}",
            memory(found), met=met,
        )  # fmt: skip
    heading("Ten times the fragments", "Time", "Memory")
    for titles in TENFOLD:
        few, many = (solve(*LARGE[title][:2]) for title in titles)
        ratios = [many[name] / few[name] for name in ("seconds", "gigabytes")]
        row(titles[1], *(f"{ratio:.1f} times" for ratio in ratios), met=max(ratios) <= 13)


@case
def gains():
    """Compact systems, screened and whole."""
    heading("System", "`screening`", "Tuples kept", "Error", "Units", "With every tuple")
    for title, job, screening, aim in [
        ("12 x 12 x 12 Drude oscillators, SD", ("drude", 12, "SD"), 6e-6, 5),
        ("naphthalene, SDT", ("naphthalene", 6, "SDT"), 5e-8, 3),
    ]:
        found, whole = solve(job, screening), solve(job)
        error = abs(found["energy"] - whole["energy"])
        if job[0] == "drude":
            error /= whole["reference_energy"] - whole["energy"]
            text, is_right = f"{error:.2%} of the correlation", error <= 1e-3
        else:
            error *= WAVENUMBERS_PER_HARTREE
            text, is_right = f"{error:.2f} cm-1", error <= 0.5
        row(
            title, f"{screening:g}", f"{found['tuples'] / whole['tuples']:.1%}", text,
            f"{units(found):.1f}", f"{units(whole):.1f}",
            met=is_right and whole["seconds"] >= aim * found["seconds"],
        )  # fmt: skip


@case
def errors(plot=None):
    """The true error of five systems, over four decades."""
    heading("System", "Largest `screening`", "True error per fragment over it, by decade")
    curves = {}
    for title, (job, largest) in WHOLE.items():
        whole, values = solve(job), [largest / 10**k for k in range(5)]
        found = [
            abs(solve(job, e)["energy"] - whole["energy"]) / whole["fragments"] for e in values
        ]
        ratios = [error / e for error, e in zip(found, values, strict=True)]
        row(title, f"{largest:g}", ", ".join(f"{x:.2f}" for x in ratios), met=max(ratios) <= 3)
        curves[title] = values, found
    if plot:
        draw(curves, plot)


@case
def sweep(count=200, first=1000):
    """The true error of random systems over four decades, against the aim and the stated error."""
    by_kind, seed = defaultdict(list), first
    while sum(map(len, by_kind.values())) < count:
        name, h, order = random_systems.system(seed)
        try:
            whole = xrcc.solve(h, order, tol=1e-11, check="none")
        except xrcc.ConvergenceError:
            print(f"seed {seed}, {name} at order {order}, has no solution with every tuple")
        else:
            found = random_systems.screening_errors(whole, seed)
            by_kind[random_systems.KINDS[seed % len(random_systems.KINDS)].__name__].append(found)
            if found[:, 0].max() > 3:
                print(f"seed {seed}, {name} at order {order}:", found[:, 0].round(1), flush=True)
        seed += 1
    heading(
        "Kind", "Systems", "Within the aim", "3 times", "Largest", "Within the stated", "3 times"
    )
    by_kind["all"] = [found for own in by_kind.values() for found in own]
    for kind, own in by_kind.items():
        true, stated = np.vstack(own).T
        # A hundredth of the aim is what the iteration itself leaves.
        shares = [np.mean(true <= times * x) for x in (1, stated + 0.01) for times in (1, 3)]
        cells = [f"{share:.1%}" for share in shares]
        met = kind != "all" or (shares[1] >= 0.95 and true.max() <= 10)
        row(kind, len(own), *cells[:2], f"{true.max():.1f}", *cells[2:], met=met)


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes, ends = figure.subplots(), [1e-11, 1e-3]
    axes.loglog(ends, ends, "-", color="0.55", label="error = screening")
    for title, curve in curves.items():
        axes.loglog(*curve, "o-", label=title)
    axes.set(xlabel="screening", ylabel="true error per fragment", ylim=(1e-13, 2e-3))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
