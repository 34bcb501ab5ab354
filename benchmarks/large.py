"""The large jobs, from the input to the answer, and how much faster they are than release d3cc43a.

    python -m benchmarks large --release PATH

With `threads=2`, each is also run on two threads. `threshold`, `order` and `screening` replace a
case's own here, but not in the release, which keeps the settings that it did best with.
"""

import numpy as np
import psutil
from pyscf import fci, scf

import xrcc
from benchmarks import molecules, spectra, workloads
from benchmarks.harness import best_of, case, heading, measure, memory, row, time, times, yardstick
from benchmarks.molecules import BENZENES, BENZENES_DMRG, H10, H50
from xrcc import kernels
from xrcc._base.memory import give_back

TWO_THREADS = 1.6  # the aim, in times faster than one


def table():
    heading("Case", "Time", "Memory", "Error", "The release's", "Times faster", "On two threads")


def report(title, aim, threads, job, *arguments, exact=None, smaller=0, **keywords):
    """A job must be `aim` times faster and so many times `smaller`, and no further from `exact`."""
    ours = measure(job, *arguments, **keywords)
    theirs, cells, met = ours["release"], ["", "", "", ""], ours.get("is_right", True)
    if exact is not None:
        cells[0] = f"{ours['energy'] - exact:.2e}"
    if theirs:
        ratio = theirs["seconds"] / ours["seconds"]
        cells[2] = times(ours, theirs)
        met &= ratio >= aim and theirs["gigabytes"] >= smaller * ours["gigabytes"]
        if exact is not None and "energy" in theirs:
            cells[1] = f"{theirs['energy'] - exact:.2e}"
            allowed = max(1.1 * abs(theirs["energy"] - exact), keywords.get("allowed", 1e-6))
            met &= abs(ours["energy"] - exact) <= allowed
    if threads > 1:
        gain = ours["seconds"] / yardstick(job, *arguments, threads=threads, **keywords)["seconds"]
        cells[3], met = f"{gain:.2f}", met and gain >= TWO_THREADS
    row(title, time(ours["seconds"]), memory(ours), *cells, met=met)
    return ours


def molecule(system, cut, *usual, allowed=None, own=(None, None, None)):
    if xrcc.__file__.startswith(str(molecules.ROOT / "xrcc")):
        usual = [old if new is None else new for old, new in zip(usual, own, strict=True)]
    return molecules.solved(system, cut, *usual)


def one_residual(threshold):
    """With the memory that it takes beside H: the tables, the intermediates and two vectors."""
    h = molecules.built(BENZENES, (24, 6), threshold)
    give_back()
    before = psutil.Process().memory_info().rss
    bound = getattr(kernels, f"xr{h.rank}_ccsdt").bind(h)
    vector = np.random.default_rng(0).normal(size=bound.size) / 1e3
    seconds = best_of(3, lambda: bound(vector))[0]
    return {"seconds": seconds, "gigabytes": (psutil.Process().memory_info().rss - before) / 1e9}


def h10_by_pyscf():
    return {"energy": fci.FCI(scf.RHF(molecules.hydrogens(10, 1.8)).run()).kernel()[0]}


@case
def benzenes(threads=1, threshold=None, order=None, screening=None):
    """Four benzene rings at SDT: one residual, and the whole job."""
    table()
    report("four benzene rings, one residual", 5, threads, one_residual, 3e-6, smaller=3)
    job, own = (molecule, BENZENES, (24, 6), 3e-6, "SDT", None), (threshold, order, screening)
    report("four benzene rings", 4, threads, *job, exact=BENZENES_DMRG, own=own)


@case
def water(threads=1, threshold=None, order=None, screening=None):
    """The water dimer in 6-31G; the error is against CCSD(T), which is not exact."""
    table()
    system, own = ("water_dimer", "6-31g"), (threshold, order, screening)
    near = yardstick(molecules.by_pyscf, molecules.ccsd_t, system)["energy"]
    job = molecule, system, None, 1e-6, "SD", None
    report("water dimer in 6-31G", 6, threads, *job, exact=near, allowed=2e-3, own=own)


@case
def h50(threads=1, threshold=None, order=None, screening=None):
    """H50 at 2.8 bohr, to 1e-4 an atom."""
    table()
    job = molecule, ("hydrogens", 50, 2.8), (50, 2), 1e-5, "SDTQ", 8e-5
    report("H50", 3, threads, *job, exact=H50, allowed=50e-4, own=(threshold, order, screening))


@case
def h10(threads=1):
    """`fci` on five fragments of 16 states, beside PySCF's FCI."""
    table()
    theirs = yardstick(h10_by_pyscf)
    job = molecules.solved, ("hydrogens", 10, 1.8), (10, 2), 0, "fci"
    aim = 0 if measure(*job)["seconds"] <= 5 * theirs["seconds"] else 20
    report("fci on H10", aim, threads, *job, exact=H10[1.8])
    row("PySCF's FCI", time(theirs["seconds"]), memory(theirs), "", "", "", "")


@case
def acetonitrile(threads=1):
    """Its fundamentals at SDTQ."""
    table()
    report("acetonitrile's fundamentals", 3, threads, spectra.computed, "acetonitrile")


@case
def band(threads=1):
    """A C-H band of naphthalene."""
    table()
    found = report("naphthalene's C-H band", 3, threads, spectra.computed, "naphthalene-band")
    print("", *found["lines"], *(found["release"] or {}).get("lines", []), sep="\n")


def solves(threads, *rows):
    table()
    for title, aim, exact, *job in rows:
        report(title, aim, threads, workloads.solve, *job, exact=exact)


@case
def beryllium(threads=1):
    """Be chains with every tuple."""
    solves(
        threads,
        ("100 Be atoms, SD", 1.5, -1461.29774459, "beryllium", 100),
        ("30 Be atoms, SDT", 2, -438.390791735, "beryllium", 30, "SDT", 2),
    )


@case
def screened(threads=1):
    """10,000 Be atoms, the Drude cube and naphthalene; `screening.gains` has the last two whole."""
    solves(
        threads,
        ("10,000 Be atoms, screened", 2, -146129.789772, "beryllium", 10_000, "SD", 1, 1e-9),
        ("the Drude cube, screened", 2.5, None, "drude", 12, "SD", 1, 6e-6),
        ("naphthalene, screened", 2.5, None, "naphthalene", 6, "SDT", 1, 5e-8),
    )


@case
def oscillators(threads=1):
    """Small solves, in which setting up counts."""
    solves(
        threads,
        ("30 oscillator molecules", 1.5, 144.5696831256, "oscillators", 30, "SD", 9),
        ("the conventional chain of 240", 1.5, 144.5945975354, "conventional", 30),
        ("sparse blocks of 60 states", 1.5, None, "sparse", 6),
    )
