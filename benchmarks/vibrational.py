"""VCC on molecular force fields, and water and benzene from a geometry to a spectrum.

The `folder` holds the .mop files; docs/vibrational.md names their sources. Times run from reading
the file to convergence at 1e-9.
"""

import importlib.util
import json
import logging
import math
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import xrcc
from benchmarks.hamiltonians import FORCE_FIELDS
from benchmarks.harness import ROOT, case, heading, measure, memory, now, row, units, yardstick
from xrcc.models import WAVENUMBERS_PER_HARTREE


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
MAX_GROWTH, MAX_WATER_SECONDS, MAX_BENZENE_SECONDS = 4.5, 120, 300


def zero_point(path, order, **options):
    xrcc.solve(xrcc.models.vibrational(ROOT / "examples/formaldehyde.mop"))  # imports
    start = now()
    h = xrcc.models.vibrational(path, **options)
    energy = xrcc.solve(h, order, tol=1e-9).energy if order else h.info["mean_field_energy"]
    return {"level": energy * WAVENUMBERS_PER_HARTREE, "seconds": now() - start}


def renormalizer(path, size=20):
    """The zero point by DMRG, with bonds of this dimension."""
    np.product = np.prod  # which Renormalizer 0.0.11 calls, and NumPy 2 lacks
    from renormalizer import BasisSHO, Model, Mpo, Mps, Op, optimize_mps

    logging.disable(logging.INFO)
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
    return {"level": energy * WAVENUMBERS_PER_HARTREE, "seconds": now() - start}


def command(name, *options):
    """What `xrcc excited` finds for an example's geometry, with an empty store."""
    options = [*options, "--fundamentals", "--spectrum", "spectrum.png", "--quiet", "--json"]
    words = [sys.executable, "-m", "xrcc", "excited", ROOT / "examples" / f"{name}.xyz", *options]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return {"states": json.loads(done.stdout)["states"]}


@case
def zero_points(folder=FORCE_FIELDS, only=""):
    """Acetonitrile, ethylene and naphthalene; `only` the cases that have all of these words."""
    heading("Case", "cm-1", "Units", "Memory")
    times = {}
    for own in (own for own in CASES if set(only.split()) <= set(own.name.split())):
        found = measure(zero_point, Path(folder, f"{own.molecule}.mop"), own.order, **own.options)
        times[own.name] = units(found)
        met = units(found) <= own.max_seconds and found["gigabytes"] <= own.max_gigabytes
        met &= own.expected is None or abs(found["level"] - own.expected) < 5e-3
        row(own.name, f"{found['level']:.4f}", f"{units(found):.2f}", memory(found), met=met)
    if "acetonitrile SDTQ" in times and importlib.util.find_spec("renormalizer"):
        found = yardstick(renormalizer, Path(folder, "acetonitrile.mop"))
        row("by Renormalizer", f"{found['level']:.4f}", f"{units(found):.2f}", memory(found))
    few, many = (times.get(f"acetonitrile SDT basis=12 modals={n}") for n in (6, 12))
    if few and many:
        power = math.log(many / few) / math.log(11 / 5)
        heading("Growth of the time", "Power")
        row("from 5 to 11 excited modals", f"{power:.1f}", met=power <= MAX_GROWTH)


@case
def water():
    """The whole command from an XYZ file to a spectrum, with an empty store."""
    heading("Case", "Units")
    taken = units(measure(command, "water", "--method", "b3lyp"))
    row("water, from XYZ to a spectrum", f"{taken:.1f}", met=taken <= MAX_WATER_SECONDS)


@case
def benzene():
    """The same by xTB, to all 30 fundamentals with their labels and errors."""
    heading("Case", "Roots", "With errors", "Units")
    found = measure(command, "benzene", "--method", "xtb", "--order", "SD(T)")
    states, taken = found["states"], units(found)
    bars = sum(state.get("error") is not None for state in states)
    met = taken <= MAX_BENZENE_SECONDS and bars == len(states) >= 30
    row("benzene, from XYZ to a spectrum", len(states), bars, f"{taken:.1f}", met=met)
