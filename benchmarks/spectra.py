"""Fundamentals and spectra of molecules, beside published levels. One thread.

    python benchmarks/spectra.py FOLDER [CASE ...] [--order SD] [--modals 3]

FOLDER holds acetonitrile.mop, ethylene_oxide.inp and naphthalene.mop (see docs/vibrational.md for
their sources). Times run from reading the file to the last number, with the kernels already built,
in the unit of unit.py. Exits with 1 if a case misses its time or its accuracy. With --order or
--modals the cases are only tried, and not judged.
"""

import argparse
import resource
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from clock import now
from unit import seconds_per_unit

import xrcc
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM

# In cm-1: from A-VCI and DualVCI for acetonitrile, and from VHCI for ethylene oxide.
ACETONITRILE = [360.99, 360.99, 900.66, 1034.13, 1034.13, 1388.97, 1397.68, 1483.22, 1483.22]
ACETONITRILE += [2250.72, 2947.05, 2980.78, 3048.84, 3048.84]
ETHYLENE_OXIDE = [3025.93, 3037.67]


def fundamentals(published=(), allowed=0.0):
    def run(result):
        from scipy.optimize import linear_sum_assignment

        states = xrcc.excited_states(result, targets="fundamentals")
        levels = states.energies.real * CM
        lines = [
            f"{level:10.2f}  " + "  ".join(f"{weight:.0%} {target}" for target, weight in held)
            for level, held in zip(levels, states.assignments, strict=True)
        ]
        lines += [f"no root holds {target}" for target in states.unassigned]
        distances = abs(np.subtract.outer(published, levels))
        errors = distances[linear_sum_assignment(distances)]
        if published:
            lines.append(f"errors / cm-1: {np.round(errors, 2)}; {allowed} is allowed")
        return lines, len(errors) == len(published) and bool((errors <= allowed).all())

    return run


def stretch(result):
    """The band of the highest mode, a C-H stretch, 20 cm-1 wide."""
    h, grid = result.hamiltonian, np.linspace(2800, 3300, 126)
    mode = np.array(h.info["frequencies"].split(","), float).argmax()
    band = xrcc.spectrum(result, h.operators[f"q{mode}"], grid / CM, 20 / CM) / CM
    area = band.sum() * (grid[1] - grid[0])
    return [f"q{mode}: highest at {grid[band.argmax()]:.0f} cm-1, with an area of {area:.3f}"], True


# The file, the order, the modals, what is computed, and the time allowed.
CASES = {
    "acetonitrile": ("acetonitrile.mop", "SDTQ", 6, fundamentals(ACETONITRILE, 1), 120),
    "ethylene-oxide": ("ethylene_oxide.inp", "SDTQ", 6, fundamentals(ETHYLENE_OXIDE, 5), 600),
    "naphthalene": ("naphthalene.mop", "SD", 6, fundamentals(), 120),
    "naphthalene-band": ("naphthalene.mop", "SDT", 4, stretch, 600),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--order")
    parser.add_argument("--modals", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    is_trial, missed = bool(arguments.order or arguments.modals), []
    unit = 1.0 if is_trial else seconds_per_unit()
    xrcc.set_threads(1)
    warnings.filterwarnings("ignore", "no root holds")
    for name in arguments.cases or CASES:
        file, order, modals, compute, allowed = CASES[name]
        path, order = arguments.folder / file, arguments.order or order
        start = now()
        h = xrcc.models.vibrational(path, modals=arguments.modals or modals)
        lines, is_accurate = compute(xrcc.solve(h, order))
        seconds = now() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        judged = "" if is_trial else f", or {seconds / unit:.1f} units of {allowed} allowed"
        print(f"{name}, {order}, {h.dims[0]} modals: {seconds:.1f} s{judged}; {peak:.1f} GB so far")
        print(*lines, sep="\n", flush=True)
        if not is_trial and not (is_accurate and seconds / unit <= allowed):
            missed.append(name)
    if missed:
        print("missed:", ", ".join(missed))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
