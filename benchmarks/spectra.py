"""Fundamentals and spectra of molecules, beside published levels.

The `folder` holds their force fields; docs/vibrational.md names the sources. Times run from reading
the file to the last number. With an `order` or `modals` of your own, a case is not judged.
"""

import warnings
from pathlib import Path

import numpy as np

import xrcc
from benchmarks.hamiltonians import FORCE_FIELDS
from benchmarks.harness import case, heading, measure, memory, row, units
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


def computed(name, folder=FORCE_FIELDS, order=None, modals=None):
    file, usual_order, usual_modals, compute, _ = CASES[name]
    warnings.filterwarnings("ignore", "no root holds")
    h = xrcc.models.vibrational(Path(folder, file), modals=modals or usual_modals)
    lines, is_right = compute(xrcc.solve(h, order or usual_order))
    return {"lines": lines, "is_right": is_right, "method": f"{order or usual_order}, {h.dims[0]}"}


@case
def levels(system=None, folder=FORCE_FIELDS, order=None, modals=None):
    """Acetonitrile, ethylene oxide and naphthalene."""
    for name in [system] if system else CASES:
        found = measure(computed, name, folder, order, modals)
        met = order or modals or (found["is_right"] and units(found) <= CASES[name][-1])
        heading("Case", "Order, modals", "Units", "Memory")
        row(name, found["method"], f"{units(found):.1f}", memory(found), met=met)
        print("", *found["lines"], sep="\n", flush=True)
