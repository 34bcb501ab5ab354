"""One rank against several, of one thread each, on chains of Be atoms.

Each run goes from opening a Hamiltonian file to the verdict, as `xrcc run` does.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.hamiltonians import beryllium
from benchmarks.harness import case, heading, measure, now, peak_gigabytes, row, time
from xrcc._cli import world
from xrcc._methods.ground.options import Options
from xrcc._methods.ground.solver import solve_divided
from xrcc._parallel.mpi import teamwork

# With every tuple, by order and atoms, and the last decimal that is known.
ENERGIES = {
    ("SD", 30): (-438.389215098, 1e-9),
    ("SD", 100): (-1461.29774459, 1e-8),
    ("SD", 300): (-4383.893543129, 1e-9),
    ("SD", 1000): (-14612.978838026, 1e-9),
    ("SD", 10_000): (-146129.789772, 1e-6),
    ("SDT", 30): (-438.390791735, 1e-9),
    ("SDT", 40): (-584.521145437, 1e-9),
}
SPEED_UP, MEMORY = 1.6, 0.65  # the aims for two ranks, on the usual atoms


def written(folder, atoms):
    """The chain, and a short one that loads the kernels."""
    beryllium(atoms).save(Path(folder, "chain.h5"))
    beryllium(4).save(Path(folder, "short.h5"))
    return {}


def solved(folder, order, screening):
    """What each rank runs."""
    options, marks = Options.checked(order, None, 200, 0.0, "quick", screening), []

    def mark(_):
        marks.append((now(), team.bytes_sent))

    with teamwork(world.communicator()) as team:
        solve_divided(Path(folder, "short.h5"), options, team)
        team.gather(None)
        start, sent = now(), team.bytes_sent
        result = solve_divided(Path(folder, "chain.h5"), options, team, callback=mark)
        seconds = now() - start
        each, per_step = np.median(np.diff(marks, axis=0), axis=0) if marks[1:] else [np.nan] * 2
        own = peak_gigabytes(), per_step, team.bytes_sent - sent
        peaks, steps, totals = zip(*team.gather(own), strict=True)
    figures = {"seconds": seconds, "each": each, "iterations": result.iterations}
    figures |= {"energy": result.energy, "vector": 8 * result.amplitudes._space.size}
    figures |= {"gigabytes": max(peaks), "step": max(steps), "total": max(totals)}
    return None if team.member else figures


def compare(atoms, order, screening, ranks, is_judged):
    with tempfile.TemporaryDirectory() as folder:
        measure(written, folder, atoms)  # by the release last, as both can read its files
        one, many = (measure(solved, folder, order, screening, ranks=n) for n in (1, ranks))
    title = f"{atoms} Be atoms at {order}" + (f", screened at {screening:g}" if screening else "")
    heading("Ranks", "Time", "Iterations", "Each", "MB sent in each", "In all", "Peak / GB")
    for count, f in (1, one), (ranks, many):
        sent = f"{f['step'] / 1e6:.3f}", f"{f['total'] / 1e6:.1f}"
        peak = f"{f['gigabytes']:.2f}"
        row(count, time(f["seconds"]), f["iterations"], time(f["each"]), *sent, peak)
    speed_up, memory = one["seconds"] / many["seconds"], many["gigabytes"] / one["gigabytes"]
    difference = many["energy"] - one["energy"]
    is_right = abs(difference) <= max(1e-10, 1e-14 * abs(one["energy"]))
    known, decimal = ENERGIES.get((order, atoms), (one["energy"], 0))
    # A residual of 1e-9 leaves up to about 1e-10 an atom.
    is_right &= abs(many["energy"] - known) <= decimal + atoms * (screening or 1e-10)
    is_quick = speed_up >= SPEED_UP and memory <= MEMORY
    heading("Case", "Vector / MB", "Speed-up", "Memory", "Energy", "Less one rank's")
    row(
        title, f"{one['vector'] / 1e6:.1f}", f"{speed_up:.2f}", f"{memory:.2f}",
        f"{many['energy']:.9f}", f"{difference:.0e}",
        met=is_right and (is_quick or not is_judged or ranks != 2),
    )  # fmt: skip


@case
def sd(atoms=None, ranks=2):
    """300 Be atoms at SD."""
    compare(atoms or 300, "SD", None, ranks, not atoms)


@case
def sdt(atoms=None, ranks=2):
    """40 Be atoms at SDT."""
    compare(atoms or 40, "SDT", None, ranks, not atoms)


@case
def screened(atoms=None, ranks=2):
    """10,000 Be atoms at SD, screened."""
    compare(atoms or 10_000, "SD", 1e-9, ranks, not atoms)
