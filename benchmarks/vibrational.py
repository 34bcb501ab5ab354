"""VCC on molecular force fields, and water from its geometry to a spectrum. One thread.

    python benchmarks/vibrational.py FOLDER [--only WORD ...]

FOLDER holds the .mop files (see docs/vibrational.md for their sources). Times run from reading the
file to convergence at 1e-9, with the kernels already built, in the unit of unit.py.
"""

import argparse
import importlib.util
import logging
import math
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import numpy as np  # noqa: E402
from clock import now  # noqa: E402
from unit import seconds_per_unit  # noqa: E402

import xrcc  # noqa: E402


class Case(NamedTuple):
    """Without an order, only the Hamiltonian is built. `expected` is the zero point in cm-1."""

    molecule: str
    order: str | None
    options: dict
    expected: float | None = None
    max_seconds: float = math.inf
    max_gigabytes: float = math.inf

    @property
    def name(self):
        options = (f"{key}={value}" for key, value in self.options.items())
        return " ".join([self.molecule, self.order or "VSCF", *options])


CASES = [
    Case("acetonitrile", "SD", {}, 9838.400),
    Case("acetonitrile", "SDT", {"basis": 12, "modals": 6}),
    Case("acetonitrile", "SDT", {"basis": 12, "modals": 8}, 9837.4908, 3),
    Case("acetonitrile", "SDT", {"basis": 12, "modals": 12}),
    Case("acetonitrile", "SDTQ", {}, 9837.4105, 5, 1),
    Case("ethylene", "SD", {}, 11176.221),
    Case("ethylene", "SD", {"threshold": 1e-8}, 11176.221),
    Case("naphthalene", None, {}),
    Case("naphthalene", "SD", {}, 31960.776),
    Case("naphthalene", "SDT", {}, 31773.5337, 8),
]
MAX_GROWTH, MAX_WATER_SECONDS = 4.5, 120


def solve(case, folder):
    """The zero point in cm-1, the seconds and the peak memory in GB."""
    xrcc.set_threads(1)
    path = folder / f"{case.molecule}.mop"
    xrcc.solve(xrcc.models.vibrational(ROOT / "examples/formaldehyde.mop"))  # imports
    start = now()
    h = xrcc.models.vibrational(path, **case.options)
    energy = h.info["mean_field_energy"]
    if case.order:
        energy = xrcc.solve(h, case.order, tol=1e-9).energy
    seconds = now() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return energy * xrcc.models.WAVENUMBERS_PER_HARTREE, seconds, gigabytes


def renormalizer(path, size=20):
    """The zero point by DMRG in cm-1, and the seconds, with bonds of this dimension."""
    np.product = np.prod  # which Renormalizer 0.0.11 calls, and NumPy 2 lacks
    from renormalizer import BasisSHO, Model, Mpo, Mps, Op, optimize_mps

    logging.disable(logging.INFO)
    xrcc.set_threads(1)
    start, field = now(), xrcc.models.ForceField.read(path)
    terms = [Op("p^2", m, omega / 2) for m, omega in enumerate(field.frequencies)]
    for modes, value in field.monomials.items():
        powers = Counter(modes)
        terms.append(Op(" ".join(f"x^{n}" for n in powers.values()), list(powers), value))
    model = Model([BasisSHO(m, 1.0, 10) for m in np.argsort(field.frequencies).tolist()], terms)
    state = Mps.random(model, 0, size)
    state.optimize_config.procedure = [[size, 0.4], [size, 0.2]] + [[size, 0]] * 6
    state.optimize_config.method, state.optimize_config.e_rtol = "1site", 1e-8
    energy = min(optimize_mps(state, Mpo(model))[0])
    return energy * xrcc.models.WAVENUMBERS_PER_HARTREE, now() - start


def water_seconds():
    """The whole command, from an empty store."""
    geometry = ROOT / "examples" / "water.xyz"
    options = ["--method", "b3lyp", "--fundamentals", "--spectrum", "water.png", "--quiet"]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "xrcc", "excited", geometry, *options]
        start = now()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return now() - start


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=[], help="the cases with all of these words")
    parser.add_argument("--no-baseline", action="store_true", help="plain seconds, no verdicts")
    arguments = parser.parse_args()
    cases = [case for case in CASES if set(arguments.only) <= set(case.name.split())]
    for case in cases:
        if not (arguments.folder / f"{case.molecule}.mop").exists():
            parser.error(f"{arguments.folder / case.molecule}.mop is absent")
    unit = 1 if arguments.no_baseline else seconds_per_unit()
    missed = []

    def report(line, met):
        missed.append(not met and not arguments.no_baseline)
        print(line + "  MISSED" * missed[-1], flush=True)

    print(f"{'case':42}{'cm-1':>12}{'seconds':>9}{'GB':>6}")
    times = {}
    # A process for each case, so that each peak of memory is its own.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for case in cases:
            energy, seconds, gigabytes = pool.submit(solve, case, arguments.folder).result()
            times[case.name] = seconds = seconds / unit
            met = seconds <= case.max_seconds and gigabytes <= case.max_gigabytes
            right = case.expected is None or abs(energy - case.expected) < 5e-3
            report(f"{case.name:42}{energy:12.4f}{seconds:9.2f}{gigabytes:6.2f}", met and right)
        if "acetonitrile SDTQ" in times and importlib.util.find_spec("renormalizer"):
            path = arguments.folder / "acetonitrile.mop"
            energy, seconds = pool.submit(renormalizer, path).result()
            print(f"{'acetonitrile by Renormalizer':42}{energy:12.4f}{seconds / unit:9.2f}")
    few, many = (times.get(f"acetonitrile SDT basis=12 modals={n}") for n in (6, 12))
    if few and many:
        power = math.log(many / few) / math.log(11 / 5)
        report(
            f"from 5 to 11 excited modals, time grows as the power {power:.1f}", power <= MAX_GROWTH
        )
    if set(arguments.only) <= {"water"}:
        seconds = water_seconds() / unit
        report(f"{'water, from XYZ to a spectrum':54}{seconds:9.2f}", seconds <= MAX_WATER_SECONDS)
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
