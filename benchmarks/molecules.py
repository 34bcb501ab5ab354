"""Molecules, from the input to the energy at a residual of 1e-6.

`threshold`, `order` and `screening` replace a case's own; the order "fci" solves exactly.
"""

import subprocess

import numpy as np
from pyscf import cc, gto, mcscf, scf

import xrcc
from benchmarks.harness import (
    DATA,
    ROOT,
    best_of,
    case,
    heading,
    measure,
    memory,
    row,
    units,
    yardstick,
)
from xrcc.models import active_space, from_integrals

BENZENES, BENZENES_DMRG = DATA / "electronic" / "benzenes_chain.fcidump", -919.63215
WATER_DIMER = ROOT / "examples" / "water_dimer.xyz"
H10, H50 = {1.8: -5.42438538, 2.8: -5.05024496}, -25.27479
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
# By PySCF's FCI.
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


def beryllium_trimer(third, first):
    corners = np.roll([(0, 0), (4.5, 0), third], -first, axis=0)
    return molecule([("Be", (*corner, 0)) for corner in corners], "6-31g")


def water_dimer(basis):
    return molecule(str(WATER_DIMER), basis)


def water_hexamer(basis):
    """A ring with oxygens 2.75 angstrom apart; each donates to the next, and the rest alternate."""
    ring = [2.75 * np.array([np.cos(k * np.pi / 3), np.sin(k * np.pi / 3), 0]) for k in range(7)]
    atoms = []
    for k in range(6):
        along = (ring[k + 1] - ring[k]) / 2.75
        free = np.cos(1.824) * along + np.sin(1.824) * np.array([0, 0, (-1) ** k])
        atoms += [("O", ring[k]), ("H", ring[k] + 0.97 * along), ("H", ring[k] + 0.96 * free)]
    return molecule(atoms, basis)


def whole(system):
    """A system is the name of a function above with its arguments, or an FCIDUMP's path."""
    return globals()[system[0]](*system[1:])


def built(system, cut, threshold):
    """`cut` is the number of orbitals or atoms and that of each fragment, or None for molecules."""
    fragments = cut and groups(*cut)
    if isinstance(system, tuple):
        return active_space(whole(system), fragments, threshold=threshold, progress=False)
    return from_integrals(system, fragments, threshold, progress=False)


def solved(system, cut, threshold, order, screening=None):
    building, h = best_of(1, lambda: built(system, cut, threshold))
    if order == "fci":
        energy = xrcc.fci(h, tol=1e-6).energies[0]
    else:
        energy = xrcc.solve(h, order, tol=1e-6, screening=screening).energy
    figures = {"energy": energy, "building": building, "left out": h.info["error_estimate"]}
    return figures | {"states": f"{min(h.dims)} to {max(h.dims)}"}


def ccsd_t(mol):
    solver = cc.CCSD(scf.RHF(mol).run(), frozen=int((mol.atom_charges() > 2).sum())).run()
    return {"energy": solver.e_tot + solver.ccsd_t(), "converged": solver.converged}


def casci(mol):
    cores = int((mol.atom_charges() > 2).sum())
    solver = mcscf.CASCI(scf.RHF(mol).run(), mol.nao - cores, mol.nelectron - 2 * cores)
    return {"energy": solver.kernel()[0]}


def by_pyscf(method, system):
    return method(whole(system))


def waters_apart(method, system):
    """In their own basis, and with the geometries that they have."""
    mol = whole(system)
    parts = (molecule(mol._atom[k : k + 3], mol.basis, unit="bohr") for k in range(0, mol.natm, 3))
    return {"energy": sum(method(part)["energy"] for part in parts)}


def table(against="Error"):
    heading("Case", "Energy", against, "Left out", "States", "Units", "To build", "Memory")


def report(name, system, cut, exact, threshold, order, screening):
    found = measure(solved, system, cut, threshold, order, screening)
    row(
        f"{name}, {order}, threshold {threshold:g}", f"{found['energy']:.8f}",
        f"{found['energy'] - exact:.3e}", f"{found['left out']:.1e}", found["states"],
        f"{units(found):.1f}", f"{found['building'] / found['seconds']:.0%}", memory(found),
    )  # fmt: skip


def report_other(name, found, exact):
    name += "" if found.get("converged", True) else ", not converged"
    energy, error = f"{found['energy']:.8f}", f"{found['energy'] - exact:.3e}"
    row(name, energy, error, "", "", f"{units(found):.1f}", "", memory(found))


@case
def fcidump():
    """Every reference FCIDUMP, with all states."""
    table()
    for name, (count, exact) in FCIDUMPS.items():
        order = 5 if name == "block2_h10_lowdin" else "fci"  # for which fci needs many iterations
        report(name, DATA / "fcidump" / f"{name}.fcidump", (count, 2), exact, 0, order, None)


@case
def be3(threshold=1e-7, order="SDT", screening=None):
    """Be3 as a line and as a triangle, in two orders of the atoms."""
    table()
    shapes = {"line": ((9, 0), -43.8388867454), "triangle": ((2.25, 2.25 * 3**0.5), -43.8391700168)}
    for name, (third, exact) in shapes.items():
        for first in 0, 1:
            system = "beryllium_trimer", third, first
            report(f"{name} from atom {first}", system, None, exact, threshold, order, screening)


@case
def h10(threshold=1e-7, order=None, screening=None):
    """H10 at 1.8 and 2.8 bohr, beside CCSD(T)."""
    table()
    for spacing, exact in H10.items():
        system, name = ("hydrogens", 10, spacing), f"H10 at {spacing} bohr"
        for own in [order] if order else ["SDT", "SDTQ"]:
            report(name, system, (10, 2), exact, threshold, own, screening)
        report_other(f"{name}, CCSD(T)", yardstick(by_pyscf, ccsd_t, system), exact)


@case
def h50(threshold=1e-5, order="SDTQ", screening=8e-5):
    """H50 at 2.8 bohr, screened, beside CCSD(T)."""
    table()
    system = "hydrogens", 50, 2.8
    report("H50 at 2.8 bohr", system, (50, 2), H50, threshold, order, screening)
    try:
        report_other("CCSD(T)", yardstick(by_pyscf, ccsd_t, system), H50)
    except subprocess.CalledProcessError:
        print("CCSD(T) failed")


@case
def benzenes(threshold=3e-6, order="SDT", screening=None):
    """Four bonded benzene rings."""
    table()
    report("four benzene rings", BENZENES, (24, 6), BENZENES_DMRG, threshold, order, screening)


def tetracene_levels():
    folder = DATA / "electronic" / "tetracene_dimer"
    source = (*(np.load(folder / f"integrals_h{k}_12.npy") for k in (1, 2)), 0.0, 12)
    h = from_integrals(source, groups(12, 6), excited=9, max_states=200, progress=False)
    # fci counts every member of a multiplet: five triplets, a quintet, and the singlets.
    energies = xrcc.fci(h, 24, charge=0, tol=1e-6).energies
    gaps = energies[1:] - energies[0]
    return {"levels": gaps[np.diff(gaps, prepend=0) > 1e-7][:9], "states": h.dims}


@case
def tetracene():
    """Nine excitation energies of a tetracene dimer."""
    heading("States", "Excitation energies", "Largest error", "Units", "Memory")
    found = measure(tetracene_levels)
    levels, error = found["levels"].round(6).tolist(), abs(found["levels"] - TETRACENE).max()
    row(found["states"], levels, f"{error:.1e}", f"{units(found):.1f}", memory(found))


@case
def water(threshold=1e-6, order="SD", screening=None):
    """The water dimer in STO-3G, beside CASCI."""
    table()
    system = "water_dimer", "sto-3g"
    exact = yardstick(by_pyscf, casci, system)
    report("water dimer", system, None, exact["energy"], threshold, order, screening)
    report_other("CASCI", exact, exact["energy"])


def binding(name, system, *settings):
    table("Binding")
    report(name, system, None, yardstick(waters_apart, casci, system)["energy"], *settings)
    apart = yardstick(waters_apart, ccsd_t, system)["energy"]
    report_other("CCSD(T)", yardstick(by_pyscf, ccsd_t, system), apart)


@case
def water_631g(threshold=1e-6, order="SD", screening=None):
    """The binding energy of the water dimer in 6-31G, beside CCSD(T)."""
    binding("water dimer in 6-31G", ("water_dimer", "6-31g"), threshold, order, screening)


@case
def hexamer(threshold=1e-6, order="SDT", screening=None):
    """That of a ring of six waters in STO-3G, beside CCSD(T)."""
    binding("water hexamer in STO-3G", ("water_hexamer", "sto-3g"), threshold, order, screening)
