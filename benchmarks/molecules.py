"""Molecules, from the input to the energy: python benchmarks/molecules.py [CASE ...] [OPTIONS].

Each case runs in a process of its own, on one thread. Building a kernel is not timed.

fcidump          every reference FCIDUMP with all states, by fci or at full order
be3              Be3 as a line and as a triangle, in two orders of the atoms
h10              H10 at 1.8 and 2.8 bohr, beside CCSD(T)
h50              H50 at 2.8 bohr, screened
benzenes         four bonded benzene rings
block2           the same by DMRG, to the same accuracy, if block2 is installed
tetracene        nine excitation energies of a tetracene dimer
water            the water dimer in STO-3G, beside CASCI
water-631g       its binding energy in 6-31G, beside CCSD(T)
hexamer          that of a ring of six in STO-3G, beside CCSD(T)
"""

import argparse
import importlib.util
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from clock import now
from pyscf import ao2mo, cc, gto, mcscf, scf
from unit import seconds_per_unit

import xrcc
from xrcc.models import active_space, from_integrals

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
BENZENES, BENZENES_DMRG = DATA / "electronic" / "benzenes_chain.fcidump", -919.63215
FCIDUMPS = {
    "block2_n2": (10, -107.6541224475),
    "block2_n2_general": (10, -107.6541224475),
    "block2_hubbard8": (8, -6.2256341447),
    "block2_h10_lowdin": (10, -5.42438538),
    "gci_comments": (10, -75.5507848211),
    "hande_h2o": (7, -72.7861961913),
    "molpro_h2": (4, -1.1478131348),
    "molpro_occ_fock": (6, -3.2387516888),
    "molpro_rhf": (4, -3.2787753458),
    "openmolcas_n2": (6, -109.1850428008),
    "psi4_rhf": (7, -128.5841650965),
    "pyscf_benzene_pi_local": (6, -230.7002788834),
    "qiskit_lih": (6, -7.8824736254),
}
TETRACENE = [
    0.080083,
    0.080117,
    0.148808,
    0.148963,
    0.149936,
    0.153557,
    0.160108,
    0.16014,
    0.160201,
]


def molecule(atoms, basis, **options):
    return gto.M(atom=atoms, basis=basis, verbose=0, parse_arg=False, **options)


def groups(count, size):
    return [list(range(k, min(k + size, count))) for k in range(0, count, size)]


def hydrogens(count, spacing):
    return molecule([("H", (0, 0, k * spacing)) for k in range(count)], "sto-6g", unit="bohr")


def cost(seconds):
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{seconds:.1f} s = {seconds / seconds_per_unit():.1f} units, {memory:.1f} GB"


def job(name, build, threshold, order, exact=None, **solver):
    """Builds, solves and reports; the command line may replace the settings."""
    threshold = threshold if OPTIONS.threshold is None else OPTIONS.threshold
    order = OPTIONS.order or order
    if OPTIONS.screening is not None:
        solver["screening"] = OPTIONS.screening
    began = now()
    h = build(threshold=threshold, progress=OPTIONS.progress)
    built = now() - began
    if order == "fci":
        energy = xrcc.fci(h, tol=1e-6).energies[0]
    else:
        energy = xrcc.solve(h, order, tol=1e-6, **solver).energy
    error = "" if exact is None else f", error {energy - exact:.2e}"
    print(
        f"{name}, {order}, threshold {threshold:g}: {energy:.8f}{error};"
        f" left out {h.info['error_estimate']:.1e}; {min(h.dims)} to {max(h.dims)} states;"
        f" {cost(now() - began)} (built in {built:.1f} s)",
        flush=True,
    )
    return energy


def conventional(whole):
    """CCSD(T) with frozen cores: the energy, whether it converged, and the time."""
    began = now()
    solver = cc.CCSD(scf.RHF(whole).run(), frozen=int((whole.atom_charges() > 2).sum())).run()
    return solver.e_tot + solver.ccsd_t(), solver.converged, now() - began


def fcidump():
    for name, (count, exact) in FCIDUMPS.items():
        path, parts = DATA / "fcidump" / f"{name}.fcidump", groups(count, 2)
        order = 5 if name == "block2_h10_lowdin" else "fci"  # for which fci needs many iterations
        job(name, lambda p=path, f=parts, **kw: from_integrals(p, f, **kw), 0, order, exact)


def be3():
    shapes = {"line": ((9, 0), -43.8388867454), "triangle": ((2.25, 2.25 * 3**0.5), -43.8391700168)}
    for name, (third, exact) in shapes.items():
        for order in ([0, 1, 2], [1, 2, 0]):
            corners = [(0, 0), (4.5, 0), third]
            whole = molecule([("Be", (*corners[k], 0)) for k in order], "6-31g")
            label = f"Be3 {name} {order}"
            job(label, lambda x=whole, **kw: active_space(x, **kw), 1e-7, "SDT", exact)


def h10():
    for spacing, exact in ((1.8, -5.42438538), (2.8, -5.05024496)):
        whole, name = hydrogens(10, spacing), f"H10 at {spacing} bohr"
        for order in ("SDT", "SDTQ"):
            job(
                name, lambda x=whole, **kw: active_space(x, groups(10, 2), **kw), 1e-7, order, exact
            )
        energy, _, seconds = conventional(whole)
        print(f"{name}, CCSD(T): error {energy - exact:.2e}; {seconds:.1f} s")


def h50():
    whole, exact = hydrogens(50, 2.8), -25.27479

    def build(**options):
        return active_space(whole, groups(50, 2), **options)

    energy = job("H50 at 2.8 bohr", build, 1e-5, "SDTQ", exact, screening=8e-5)
    print(f"  error per atom {(energy - exact) / 50:.1e}")
    try:
        energy, converged, seconds = conventional(whole)
        print(f"  CCSD(T): error {energy - exact:.2e}, converged: {converged}; {seconds:.1f} s")
    except (np.linalg.LinAlgError, ValueError) as error:
        print(f"  CCSD(T) failed: {error}")


def benzenes():
    def build(**options):
        return from_integrals(BENZENES, groups(24, 6), **options)

    job("four benzene rings", build, 3e-6, "SDT", BENZENES_DMRG)


def block2():
    if importlib.util.find_spec("pyblock2") is None:
        return print("block2 is not installed")
    from pyblock2.driver.core import DMRGDriver, SymmetryTypes

    began = now()
    with tempfile.TemporaryDirectory() as scratch:
        driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SU2, n_threads=1)
        driver.read_fcidump(str(BENZENES), pg="c1", iprint=0)
        driver.initialize_system(n_sites=24, n_elec=24, spin=0)
        # Ring by ring along the chain, and within a ring by block2's own ordering.
        h1, eri = np.array(driver.h1e), ao2mo.restore(1, np.array(driver.g2e), 24)
        ranks = np.argsort(driver.orbital_reordering(h1, eri))
        order = np.array(
            [p for ring in (0, 1, 3, 2) for p in sorted(groups(24, 6)[ring], key=ranks.item)]
        )
        order = order if ranks[0] < ranks[12] else order.reshape(4, 6)[::-1].ravel()
        mpo = driver.get_qc_mpo(h1, eri, driver.ecore, reorder=order, iprint=0)
        state = driver.get_random_mps("ground", bond_dim=50)
        for size in (50, 100, 200, 400):
            settings = {"bond_dims": [size], "noises": [1e-4, 1e-5, 0], "thrds": [1e-6] * 4}
            error = driver.dmrg(mpo, state, n_sweeps=4, tol=1e-5, iprint=0, **settings)
            error -= BENZENES_DMRG
            print(
                f"block2 at {size}: error {error:.2e}; {cost(now() - began)}",
                flush=True,
            )
            if error < 1e-3:
                break


def tetracene():
    began, folder = now(), DATA / "electronic" / "tetracene_dimer"
    source = (*(np.load(folder / f"integrals_h{k}_12.npy") for k in (1, 2)), 0.0, 12)
    h = from_integrals(source, groups(12, 6), excited=9, max_states=200, progress=False)
    # fci counts every member of a multiplet: five triplets, a quintet, and the singlets.
    energies = xrcc.fci(h, 24, charge=0, tol=1e-6).energies
    gaps = energies[1:] - energies[0]
    levels = gaps[np.diff(gaps, prepend=0) > 1e-7][:9]
    print(f"tetracene dimer, {h.dims} states: {levels.round(6)}")
    print(f"  largest error {abs(levels - TETRACENE).max():.1e}; {cost(now() - began)}")


def water():
    path = ROOT / "examples" / "water_dimer.xyz"
    began = now()
    exact = mcscf.CASCI(scf.RHF(molecule(str(path), "sto-3g")).run(), 12, 16).kernel()[0]
    print(f"CASCI: {exact:.8f}; {now() - began:.1f} s")
    job("water dimer", lambda **kw: active_space(path, basis="sto-3g", **kw), 1e-6, "SD", exact)


def binding(name, atoms, basis, order):
    """Against the molecules apart, in their own basis and with the geometries that they have."""
    whole, parts = (
        molecule(atoms, basis),
        [molecule(atoms[k : k + 3], basis) for k in range(0, len(atoms), 3)],
    )
    energy = job(name, lambda **kw: active_space(whole, **kw), 1e-6, order)
    apart = sum(mcscf.CASCI(scf.RHF(x).run(), x.nao - 1, 8).kernel()[0] for x in parts)
    theirs, _, seconds = conventional(whole)
    theirs -= sum(conventional(part)[0] for part in parts)
    print(f"  binding {energy - apart:.6f}; by CCSD(T) {theirs:.6f}, in {seconds:.1f} s")


def water_631g():
    atoms = gto.format_atom(gto.fromfile(str(ROOT / "examples" / "water_dimer.xyz")), unit=1)
    binding("water dimer in 6-31G", atoms, "6-31g", "SD")


def hexamer():
    """A ring with oxygens 2.75 angstrom apart; each donates to the next, and the rest alternate."""
    ring = [2.75 * np.array([np.cos(k * np.pi / 3), np.sin(k * np.pi / 3), 0]) for k in range(7)]
    atoms = []
    for k in range(6):
        along = (ring[k + 1] - ring[k]) / 2.75
        free = np.cos(1.824) * along + np.sin(1.824) * np.array([0, 0, (-1) ** k])
        atoms += [("O", ring[k]), ("H", ring[k] + 0.97 * along), ("H", ring[k] + 0.96 * free)]
    binding("water hexamer in STO-3G", atoms, "sto-3g", "SDT")


if __name__ == "__main__":
    functions = fcidump, be3, h10, h50, benzenes, block2, tetracene, water, water_631g, hexamer
    cases = {case.__name__.replace("_", "-"): case for case in functions}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--threshold", type=float, help="instead of the case's own")
    parser.add_argument("--order", help="the same; fci solves exactly")
    parser.add_argument("--screening", type=float, help="the same")
    parser.add_argument("--progress", action="store_true", help="of the builds")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    OPTIONS = parser.parse_args()
    if unknown := set(OPTIONS.cases) - set(cases):
        parser.error(f"unknown case {unknown.pop()}")
    if OPTIONS.here:
        cases[OPTIONS.cases[0]]()
    else:
        print(f"one unit is {seconds_per_unit():.2f} s", flush=True)
        flags = [word for word in sys.argv[1:] if word not in cases]
        one = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        commands = (
            [sys.executable, __file__, name, "--here", *flags] for name in OPTIONS.cases or cases
        )
        sys.exit(max(subprocess.call(command, env=os.environ | one) != 0 for command in commands))
