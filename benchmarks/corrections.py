"""The correction for the next rank: its share, its cost, and --accuracy. Kernels must be built."""

import contextlib
import csv
import io
import json
import warnings

import numpy as np

import xrcc
from benchmarks import hamiltonians, molecules
from benchmarks.hamiltonians import FORCE_FIELDS
from benchmarks.harness import case, heading, measure, memory, now, row, time, units
from xrcc._cli import main
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM

LETTERS = "SDTQ"
# XR2'-CCSD and XR2'-CCSDT of 1000 Be atoms, with every tuple.
LONG_CHAIN = -14612.978838026, -14613.0351008


def built(name):
    if name.endswith((".mop", ".inp")):
        return xrcc.models.vibrational(FORCE_FIELDS / name)
    if name.startswith("Be"):
        return hamiltonians.beryllium(int(name[2:]))
    if name.startswith("H10"):
        return molecules.built(("hydrogens", 10, float(name.split()[1])), (10, 2), 1e-7)
    if name == "benzenes":
        return molecules.built(molecules.BENZENES, (24, 6), 1e-5)
    bonds = [(i, i + 1, 0.5 if i % 2 else 1.0) for i in range(7)]
    return xrcc.models.hubbard(bonds, np.arange(8).reshape(4, 2), 4)


def solved(name, order, screening=None):
    h = built(name)
    xrcc.solve(hamiltonians.cavity(3), "SD(T)")  # imports
    start = now()
    result = xrcc.solve(h, order, screening=screening)
    names = "energy", "order_correction", "errors"
    return {name: getattr(result, name) for name in names} | {"seconds": now() - start}


def fundamentals(name, order):
    start = now()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        states = xrcc.excited_states(xrcc.solve(built(name), order), targets="fundamentals")
    heaviest = {}
    for k, assignment in enumerate(states.assignments):
        for target, weight in assignment:
            heaviest[min(target)] = max(heaviest.get(min(target), (0, 0)), (weight, k))
    held = [
        (e, {min(x) for x, w in own if w >= 0.1})
        for e, own in zip(states.energies, states.assignments, strict=True)
    ]
    roots = {mode: k for mode, (_, k) in heaviest.items()}
    return {
        "seconds": now() - start,
        "levels": {m: states.energies[k].real * CM for m, k in roots.items()},
        "errors": states.errors is not None
        and {m: states.errors[k] * CM for m, k in roots.items()},
        "holding": {m: [e.real * CM for e, x in held if m in x] for m in roots},
        "flagged": {m for m, k in roots.items() if states._roots[k].resonance},
    }


def command(name, *words):
    start = now()
    with contextlib.redirect_stdout(out := io.StringIO()):
        main(["excited", str(FORCE_FIELDS / name), *words, "--json", "--quiet"])
    return json.loads(out.getvalue()) | {"seconds": now() - start}


@case
def shares(only=""):
    """The share of the next order's energy that the correction recovers."""
    heading("System", "Order", "Share", "Left", "Stated error")
    for name, highest, least in (
        *(("Be30", 2, 0.94), ("acetonitrile.mop", 2, 0.995), ("acetonitrile.mop", 3, 0.997)),
        *(("naphthalene.mop", 2, 0.95), ("Hubbard", 2, 0.89), ("Hubbard", 3, 0.55)),
        *(("H10 1.8", 2, 0.68), ("H10 1.8", 3, 0.67), ("H10 2.8", 2, 0.72), ("H10 2.8", 3, 0.51)),
        ("benzenes", 2, 0.86),
    ):
        if name.startswith(tuple(only.split(","))):
            order = f"{LETTERS[:highest]}({LETTERS[highest]})"
            ours, full = measure(solved, name, order), measure(solved, name, highest + 1)
            left, correction = ours["energy"] - full["energy"], ours["order_correction"]
            share = correction / (correction - left)
            cells = f"{share:.3f}", f"{left:.1e}", f"{ours['errors']['order']:.1e}"
            # The aims are rounded.
            row(name, order, *cells, met=abs(1 - share) <= 1 - least + 0.006)


@case
def cost():
    """Time against the next order, and memory against the lower one."""
    heading("System", "Order", "Time", "Of the next order's", "Memory", "Of the lower order's")
    for name, highest in (("Be30", 2), ("naphthalene.mop", 2), ("acetonitrile.mop", 3)):
        order = f"{LETTERS[:highest]}({LETTERS[highest]})"
        lower, ours, full = (measure(solved, name, x) for x in (highest, order, highest + 1))
        slower, larger = ours["seconds"] / full["seconds"], ours["gigabytes"] / lower["gigabytes"]
        cells = time(ours["seconds"]), f"{slower:.2f}", memory(ours), f"{larger:.2f}"
        row(name, order, *cells, met=slower <= 0.25 and larger <= 2)


@case
def long_chain(screening=1e-7):
    """Screened SD(T) on 1000 Be atoms."""
    heading("Screening", "Share of the triples' energy", "Stated error", "True", "Units", "Memory")
    found = measure(solved, "Be1000", "SD(T)", screening)
    share = (found["energy"] - LONG_CHAIN[0]) / (LONG_CHAIN[1] - LONG_CHAIN[0])
    stated, true = sum(filter(None, found["errors"].values())), found["energy"] - LONG_CHAIN[1]
    cells = f"{share:.3f}", f"{stated:.1e}", f"{true:.1e}", f"{units(found):.1f}", memory(found)
    row(screening, *cells, met=share >= 0.9 and units(found) <= 10)


@case
def ethylene_oxide():
    """Its fundamentals at SD and SD(T), against SDT."""
    heading("SDT / cm-1", "SD off by", "SD(T) off by", "Stated error", "Flagged")
    lower, ours, full = (measure(fundamentals, "ethylene_oxide.inp", x) for x in (2, "SD(T)", 3))
    for n, (mode, energy) in enumerate(sorted(ours["levels"].items(), key=lambda x: x[1])):
        # In a Fermi resonance, another partner may be the heaviest at SDT.
        level = min(full["holding"][mode], key=lambda x: abs(x - energy))
        off, is_flagged = energy - level, mode in ours["flagged"]
        cells = f"{lower['levels'][mode] - level:.2f}", f"{off:.2f}", f"{ours['errors'][mode]:.2f}"
        met = abs(off) <= 1.5 if n < 11 else abs(off) <= 5 or is_flagged
        row(f"{level:.2f}", *cells, "yes" * is_flagged, met=met)


@case
def naphthalene():
    """Its 48 fundamentals at SD(T)."""
    heading("Fundamentals", "Flagged", "Median error / cm-1", "Units", "Memory")
    found = measure(fundamentals, "naphthalene.mop", "SD(T)")
    median = np.median([*found["errors"].values()])
    cells = len(found["flagged"]), f"{median:.1f}", f"{units(found):.0f}", memory(found)
    row(len(found["levels"]), *cells, met=units(found) <= 60 and len(found["levels"]) == 48)


def report(found, published, aim, seconds):
    """`published` has the zero point, and then the levels."""
    heading("Order", "Largest error / cm-1", "Largest stated", "Units", "Memory")
    states = found["states"][: len(published) - 1]
    levels = [found["energy_cm1"], *(x["excitation_energy_cm1"] for x in states)]
    worst, stated = abs(np.subtract(levels, published)).max(), max(x["error"] for x in states) * CM
    cells = f"{worst:.2f}", f"{stated:.2f}", f"{units(found):.0f}", memory(found)
    row(found["order"], *cells, met=worst <= aim and units(found) <= seconds)


@case
def acetonitrile(accuracy=2):
    """Its lowest 70 levels with --accuracy, against the published list."""
    with open(FORCE_FIELDS / "acetonitrile_84_levels.csv") as file:
        published = [float(line["Energy_Ref"]) for line in csv.DictReader(file)]
    found = measure(command, "acetonitrile.mop", "--roots=69", f"--accuracy={accuracy}")
    report(found, published[:70], accuracy, 300)


@case
def ethylene(accuracy=1):
    """The sextic field's zero point and eight lowest fundamentals with --accuracy, against VHCI."""
    published = np.loadtxt(FORCE_FIELDS / "ethylene_sextic_levels.dat", usecols=0, max_rows=9)
    found = measure(command, "ethylene_sextic.inp", "--roots=8", f"--accuracy={accuracy}")
    report(found, published, accuracy, np.inf)
