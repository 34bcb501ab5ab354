"""One rank against two, of one thread each, on chains of Be atoms.

`python benchmarks/mpi.py [CASE ...] [--atoms N] [--ranks R] [--repeats K]`. Each run goes from
opening a Hamiltonian file to the verdict, as `xrcc run` does; the fastest repeat counts.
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
from hamiltonians import beryllium

from xrcc._cli import world
from xrcc._methods.ground.options import Options
from xrcc._methods.ground.solver import solve_divided
from xrcc._parallel.mpi import teamwork

# The atoms, the order and the screening.
CASES = {"sd": (300, "SD", None), "sdt": (40, "SDT", None), "screened": (10_000, "SD", 1e-9)}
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
SPEED_UP, MEMORY = 1.6, 0.65


def write(folder, atoms):
    """The chain, and a short one that loads the kernels."""
    beryllium(atoms).save(Path(folder, "chain.h5"))
    beryllium(4).save(Path(folder, "short.h5"))


def measure(folder, order, screening):
    """What each rank runs."""
    options, marks = Options.checked(order, None, 200, 0.0, "quick", screening), []

    def mark(_):
        marks.append((time.perf_counter(), team.bytes_sent))

    with teamwork(world.communicator()) as (team, _):
        solve_divided(Path(folder, "short.h5"), options, team)
        team.gather(None)
        start, sent = time.perf_counter(), team.bytes_sent
        result = solve_divided(Path(folder, "chain.h5"), options, team, callback=mark)
        seconds = time.perf_counter() - start
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        each, per_step = np.median(np.diff(marks, axis=0), axis=0) if marks[1:] else [np.nan] * 2
        peaks, steps, totals = zip(
            *team.gather((peak, per_step, team.bytes_sent - sent)), strict=True
        )
    if not team.member:
        figures = {
            "seconds": seconds,
            "each": each,
            "iterations": result.iterations,
            "energy": result.energy,
            "vector": 8 * result.amplitudes._space.size,
        }
        print(json.dumps(figures | {"peaks": peaks, "step": max(steps), "total": max(totals)}))


def compare(case, atoms, ranks, repeats):
    """Print one case, and return whether its energies are right."""
    usual, order, screening = CASES[case]
    atoms, runs = atoms or usual, {1: [], ranks: []}
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since children inherit their parent's peak of memory.
        run([], "write", folder, atoms)
        for _, count in itertools.product(range(repeats), runs):
            out = run([launcher, "-n", str(count)], "measure", folder, order, screening)
            runs[count].append(json.loads(out))
    one, many = (min(runs[count], key=lambda f: f["seconds"]) for count in (1, ranks))
    screened = f", screened at {screening:g}" if screening else ""
    print(f"{atoms} Be atoms at {order}{screened}; a vector has {one['vector'] / 1e6:.1f} MB")
    print("ranks  seconds  iterations  each, s  MB sent in each  in all  peak of each rank, GB")
    for count, f in (1, one), (ranks, many):
        print(
            f"{count:5} {f['seconds']:8.2f} {f['iterations']:11} {f['each']:8.3f}"
            f" {f['step'] / 1e6:16.3f} {f['total'] / 1e6:7.1f} ",
            *(f"{peak / 1e9:.2f}" for peak in f["peaks"]),
        )
    speed_up, memory = one["seconds"] / many["seconds"], max(many["peaks"]) / one["peaks"][0]
    line = f"speed-up {speed_up:.2f}, memory {memory:.2f}"
    if (atoms, ranks) == (usual, 2):
        line += f"; at least {SPEED_UP}: {'met' if speed_up >= SPEED_UP else 'MISSED'}"
        line += f"; at most {MEMORY}: {'met' if memory <= MEMORY else 'MISSED'}"
    difference = many["energy"] - one["energy"]
    is_right = abs(difference) <= max(1e-10, 1e-14 * abs(one["energy"]))
    line += f"\nenergy {many['energy']:.9f}, {difference:.0e} from one rank's"
    if (order, atoms) in ENERGIES:
        known, decimal = ENERGIES[order, atoms]
        # A residual of 1e-9 leaves up to about 1e-10 an atom.
        is_right &= abs(many["energy"] - known) <= decimal + atoms * (screening or 1e-10)
        line += f" and {many['energy'] - known:.0e} from the reference value"
    print(f"{line}: {'right' if is_right else 'WRONG'}\n", flush=True)
    return is_right


def run(launcher, *job):
    command = [*launcher, sys.executable, __file__, "--job", json.dumps(job)]
    variables = os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE).stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; default all")
    for name, default in {"atoms": None, "ranks": 2, "repeats": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.job:
        return {"write": write, "measure": measure}[given.job[0]](*given.job[1:])
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    sizes = given.atoms, given.ranks, given.repeats
    verdicts = [compare(case, *sizes) for case in given.cases or CASES]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
