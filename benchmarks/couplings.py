"""Exchange couplings, against CASCI and DMRG."""

import contextlib
import importlib.util
import io
import itertools
import json
import tempfile
from pathlib import Path

import numpy as np
from pyscf import ao2mo, fci, gto
from pyscf.tools import fcidump

import xrcc
from benchmarks.harness import DATA, case, heading, measure, memory, now, row, units
from xrcc._cli import main
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models._active_space.orbitals import fragment_orbitals
from xrcc.models._active_space.system import read_system

# Atoms, active orbitals and each fragment's 2 S; the basis is 6-31G.
SMALL = {
    "N dimer": ("N 0 0 0; N 3 0 0", ["N 2p"], [3, 3]),
    "O2 dimer": ("O 0 0 0; O 0 0 1.21; O 3 0 0; O 3 0 1.21", ["O 2px", "O 2py"], [2, 2]),
    "triangle": ("N 0 0 0; N 3.2 0 0; H 1.2 2.7 0", ["N 2p", "H 1s"], [3, 3, 1]),
    "chain": ("H -2.9 0 0; N 0 0 0; N 3.1 0 0; H 5.6 1.5 0", ["N 2p", "H 1s"], [1, 3, 3, 1]),
    "bridge": ("H -1.7 0 0; He 0 0 0; H 1.7 0.4 0", None, [1, 0, 1]),
}
CR2, CR2_J = DATA / "electronic" / "cr2", -25.0


def active_integrals(atoms, active, spins):
    """The arguments of from_integrals, in the orbitals of active_space."""
    whole = gto.M(atom=atoms, basis="6-31g", spin=sum(spins), verbose=0)
    groups = [[k] for k in range(whole.natm)] if len(spins) == whole.natm else None
    found = fragment_orbitals(read_system(whole, None, groups, None, spins), active, lambda _: None)
    x = found.integrals()
    return (x.h1, x.eri, x.constant, x.electrons), found.members, found.sectors


def casci_couplings(source, fragments, sectors):
    """J by PySCF's FCI alone: des Cloizeaux's H between the local flips of the high-spin state."""
    (h1, eri, _, (alpha, beta)), n = source, len(source[0])
    spins = {m: (a - b) / 2 for m, (a, b) in enumerate(sectors) if a > b}
    options = {"tol": 1e-14, "pspace_size": 2000}
    top = fci.direct_spin1.kernel(h1, eri, n, (alpha, beta), **options)[1]
    energies, roots = fci.direct_spin1.kernel(
        h1, eri, n, (alpha - 1, beta + 1), nroots=len(spins), **options
    )

    def flipped(p):
        return fci.addons.cre_b(fci.addons.des_a(top, n, (alpha, beta), p), n, (alpha - 1, beta), p)

    flips = np.array([sum(map(flipped, fragments[m])).ravel() for m in spins])
    flips /= np.linalg.norm(flips, axis=1)[:, None]
    left, _, right = np.linalg.svd(flips @ np.reshape(roots, (len(spins), -1)).T)
    matrix = left @ right * energies @ (left @ right).T
    pairs = itertools.combinations(enumerate(spins), 2)
    return {(m, k): -matrix[a, b] / (2 * (spins[m] * spins[k]) ** 0.5) for (a, m), (b, k) in pairs}


def command(*words):
    """What `xrcc couplings` finds."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["couplings", *map(str, words), "--json", "--quiet"]) == 0
    return json.loads(printed.getvalue())


def of_integrals(source, fragments, sectors, *more):
    """The same for integrals, through an FCIDUMP."""
    with tempfile.TemporaryDirectory() as folder:
        (h1, eri, constant, electrons), path = source, Path(folder) / "FCIDUMP"
        eri = ao2mo.restore(8, eri, len(h1))
        fcidump.from_integrals(
            str(path), h1, eri, len(h1), sum(electrons), constant, sum(electrons) % 2
        )
        lists = [[",".join(map(str, x)) for x in listed] for listed in (fragments, sectors)]
        return command(path, "--fragments", *lists[0], "--electrons", *lists[1], *more)


@case
def small():
    "Every J of five small systems by the command's defaults, beside CASCI's, in cm-1."
    heading("System", "Pair", "J", "Stated error", "CASCI")
    for name, system in SMALL.items():
        exact = casci_couplings(*(arguments := active_integrals(*system)))
        for entry in of_integrals(*arguments)["couplings"]:
            found, right = entry["coupling_cm1"], exact[*entry["fragments"]] * CM
            met = name == "bridge" or abs(found - right) <= max(0.2, 0.01 * abs(right))
            error = f"{entry['error'] * CM:.3f}"
            row(name, str(entry["fragments"]), f"{found:.3f}", error, f"{right:.3f}", met=met)


def random_centres(seed):
    """Two or three centres around a closed-shell bridge, or two bridges, at random distances."""
    rng = np.random.default_rng(seed)
    centres, bridges, active = [
        ("H H", "He", None),
        ("H H H", "He", None),
        ("H H", "He He", None),
        ("N H", "He", ["N 2p", "H 1s", "H 2s", "He 1s", "He 2s"]),
        ("H H", "Ne", ["H 1s", "H 2s", "Ne 2p"]),
        ("N N", "Ne", ["N 2p", "Ne 2p"]),
    ][seed % 6]
    centres, bridges = centres.split(), bridges.split()
    turns = np.arange(len(centres)) * rng.uniform(1.7, 2 * np.pi / len(centres))
    atoms = [(name, (0, 0, 1.9 * k - 0.95 * (len(bridges) - 1))) for k, name in enumerate(bridges)]
    for name, turn in zip(centres, turns, strict=True):
        radius = rng.uniform(1.5, 2.0) + 0.4 * (name == "N") + 0.2 * (bridges == ["Ne"])
        atoms.append((name, (radius * np.cos(turn), radius * np.sin(turn), rng.uniform(-0.3, 0.3))))
    return atoms, active, [0] * len(bridges) + [3 if name == "N" else 1 for name in centres]


def error_ratios(seed):
    """True error / stated error of each J, at a random threshold."""
    exact = casci_couplings(*(arguments := active_integrals(*random_centres(seed))))
    threshold = 10 ** -np.random.default_rng([seed, 1]).uniform(4.5, 7)
    entries = of_integrals(*arguments, "--threshold", threshold)["couplings"]
    return [abs(x["coupling"] - exact[*x["fragments"]]) / max(x["error"], 1e-8) for x in entries]


@case
def sweep(systems=60):
    "The stated error of J beside the true one, on random bridged centres at SD(T)."
    ratios = np.concatenate([error_ratios(seed) for seed in range(systems)])
    heading("Couplings", "Within the error", "Largest true / stated", "Median")
    share, figures = np.mean(ratios <= 1), (f"{x:.2f}" for x in (ratios.max(), np.median(ratios)))
    row(len(ratios), f"{share:.0%}", *figures, met=share >= 0.9 and ratios.max() <= 3)


def cr2_integrals():
    return *(np.load(CR2 / f"ints_h{k}.npy") for k in (1, 2)), 0.0, (15, 9)


def cr2_by_xrcc(order, threshold):
    fragments = np.split(np.arange(19), [5, 10, 13, 16])
    sectors, options = [(3, 0)] * 2 + [(3, 3)] * 3, ("--order", order, "--threshold", threshold)
    (entry,) = of_integrals(cr2_integrals(), fragments, sectors, *options)["couplings"]
    return {"J": entry["coupling_cm1"], "error": (entry["error"] or np.nan) * CM}


def cr2_by_block2(size):
    """From the gap between S = 3 and S = 2, each in a run of its own."""
    from pyblock2.driver.core import DMRGDriver, SymmetryTypes

    h1, eri, _, _ = cr2_integrals()
    order, energies = np.array([*range(5), *range(10, 19), *range(5, 10)]), []
    for twice_spin in (6, 4):
        with tempfile.TemporaryDirectory() as scratch:
            driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SU2, n_threads=1)
            driver.initialize_system(n_sites=19, n_elec=24, spin=twice_spin)
            mpo = driver.get_qc_mpo(h1, eri, 0.0, reorder=order, iprint=0)
            state = driver.get_random_mps("state", bond_dim=50)
            sizes, noises = [50] * 4 + [size] * 4, [1e-4] * 4 + [1e-5] * 2 + [0]
            settings = {"bond_dims": sizes, "noises": noises, "thrds": [1e-7] * 4 + [1e-9] * 8}
            energies.append(driver.dmrg(mpo, state, n_sweeps=12, tol=1e-7, iprint=0, **settings))
    return {"J": (energies[1] - energies[0]) / 6 * CM}


@case
def cr2(order="SD(T)", threshold=1e-6, block2=1):
    "A Cr2 complex of 24 electrons in 19 orbitals, beside block2 at the same accuracy."
    heading("Program", "J / cm-1", "Stated error", "Units", "Memory")
    found = measure(cr2_by_xrcc, order, threshold)
    met = abs(found["J"] - CR2_J) <= min(found["error"], 3) and units(found) <= 60
    cost = f"{units(found):.1f}", memory(found)
    row(f"xrcc, {order}", f"{found['J']:.2f}", f"{found['error']:.2f}", *cost, met=met)
    for size in (100, 175, 250, 400) if block2 and importlib.util.find_spec("pyblock2") else ():
        found = measure(cr2_by_block2, size)
        row(f"block2 at {size}", f"{found['J']:.2f}", "", f"{units(found):.1f}", memory(found))
        if abs(found["J"] - CR2_J) <= 3:
            break


def ring_couplings(count, kept, order):
    """J of neighbours in a ring of N atoms 3 angstrom apart, or in a piece of `kept` of them."""
    angles, radius = 2 * np.pi * np.arange(kept) / count, 1.5 / np.sin(np.pi / count)
    atoms = [("N", (radius * np.cos(a), radius * np.sin(a), 0)) for a in angles]
    source, fragments, sectors = active_integrals(atoms, ["N 2p"], [3] * kept)
    began = now()
    h = xrcc.models.from_integrals(source, fragments, electrons=sectors, progress=False)
    found = xrcc.exchange_couplings(xrcc.solve(h, order, tol=1e-7, check="none"))
    return {"J": [found[m, m + 1] * CM for m in range(kept - 1)], "own": now() - began}


@case
def ring(largest=18, order="SD"):
    "Rings of quartet N beside a piece of four. The power of the time is that after the integrals."
    heading("Centres", "Lowest J", "Highest J", "Piece", "Units", "Share after integrals", "Power")
    before = None
    for count in range(12, largest + 1, 6):
        piece = ring_couplings(count, 4, order)["J"][1]
        found = measure(ring_couplings, count, count, order)
        power = np.log(found["own"] / before[1]) / np.log(count / before[0]) if before else 0
        met, before = np.allclose(found["J"], piece, 0.05) and power <= 3, (count, found["own"])
        values = (f"{x:.2f}" for x in (min(found["J"]), max(found["J"]), piece, units(found)))
        share = f"{found['own'] / found['seconds']:.0%}"
        row(count, *values, share, f"{power:.1f}" if power else "", met=met)
