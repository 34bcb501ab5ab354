"""XR-CC as the solver of PySCF's CASSCF, on the pi systems of all-trans polyenes."""

import importlib.util
import tempfile

import numpy as np
from pyscf import ao2mo, mcpdft, mcscf, scf
from pyscf.geomopt.geometric_solver import optimize
from pyscf.tools import fcidump

from benchmarks.harness import case, heading, memory, now, peak_gigabytes, row, time, yardstick
from benchmarks.molecules import BENZENES, groups, molecule
from xrcc import cas


def polyene(carbons, basis):
    """Bonds of 1.35, 1.45 and 1.08 angstrom at 120 degrees, and the atoms of each double bond."""

    def along(degrees):
        return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])

    steps = [1.45 * along(-30) if k % 2 else 1.35 * along(30) for k in range(carbons - 1)]
    chain = np.cumsum([np.zeros(3), *steps], axis=0)
    hydrogens = [place + 1.08 * along(90 if k % 2 else -90) for k, place in enumerate(chain)]
    hydrogens += [chain[0] + 1.08 * along(150), chain[-1] + 1.08 * along(-30)]
    fragments = [[k, k + 1, carbons + k, carbons + k + 1] for k in range(0, carbons, 2)]
    fragments[0].append(2 * carbons)
    fragments[-1].append(2 * carbons + 1)
    return molecule([("C", x) for x in chain] + [("H", x) for x in hydrogens], basis), fragments


class Block2:
    """DMRG as a solver of PySCF's. Each solution starts from the last."""

    nroots = 1

    def __init__(self, size):
        from pyblock2.driver.core import DMRGDriver, SymmetryTypes

        self.size, self.state, self.scratch = size, None, tempfile.TemporaryDirectory()
        self.driver = DMRGDriver(
            2**31, scratch=self.scratch.name, symm_type=SymmetryTypes.SU2, n_threads=1
        )

    def kernel(self, h1, eri, norb, nelec, ci0=None, ecore=0, **_):
        if self.state is None:
            self.driver.initialize_system(n_sites=norb, n_elec=sum(nelec), spin=0)
            self.state = self.driver.get_random_mps("ground", bond_dim=self.size)
        mpo = self.driver.get_qc_mpo(h1, ao2mo.restore(1, eri, norb), ecore, iprint=0)
        settings = {"bond_dims": [self.size], "noises": [1e-5, 0], "thrds": [1e-9] * 20}
        self.dm2 = None
        return self.driver.dmrg(mpo, self.state, n_sweeps=20, tol=1e-7, iprint=0, **settings), True

    def approx_kernel(self, *_, **__):
        return 0, True

    def make_rdm12(self, ci, norb, nelec):
        if self.dm2 is None:
            copy = self.driver.copy_mps(self.state, "copy")
            self.dm2 = self.driver.get_2pdm(copy).transpose(0, 3, 1, 2).copy()
        return np.einsum("pqrr->pq", self.dm2) / (sum(nelec) - 1), self.dm2

    def make_rdm1(self, *arguments):
        return self.make_rdm12(*arguments)[0]

    def make_rdm1s(self, *arguments):
        return (self.make_rdm1(*arguments) / 2,) * 2


def timed(solver):
    """A list to which the solver's methods add the seconds that they take."""
    seconds, running = [], []

    def wrapped(method):
        def call(*arguments, **options):
            running.append(now())
            found = method(*arguments, **options)
            began = running.pop()
            seconds.append(0 if running else now() - began)
            return found

        return call

    for name in "kernel", "make_rdm1", "make_rdm1s", "make_rdm2", "make_rdm12":
        if hasattr(solver, name):
            setattr(solver, name, wrapped(getattr(solver, name)))
    return seconds


def optimized(carbons, basis, fitted, solver, relax=False):
    """CASSCF, tPBE and the forces. `solver` is "FCI", a bond dimension, or our options."""
    mol, fragments = polyene(carbons, basis)
    field = scf.RHF(mol).density_fit() if fitted else scf.RHF(mol)
    field.run(chkfile=None)
    began = now()
    mc = cas.CASSCF(field, fragments, "pi", **solver if isinstance(solver, dict) else {})
    if solver == "FCI":
        mc.fcisolver = mcscf.CASSCF(field, carbons, carbons).fcisolver
    elif isinstance(solver, int):
        mc.fcisolver = Block2(solver)
    own, steps = timed(mc.fcisolver), []
    mc.kernel(callback=lambda state: steps.append(state["imacro"]))
    assert mc.converged
    found = {"casscf": mc.e_tot, "iterations": steps[-1], "casscf seconds": now() - began}
    pdft = mcpdft.CASSCF(mc, "tPBE", mc.ncas, mc.nelecas)
    pdft.fcisolver = mc.fcisolver
    found["tPBE"] = pdft.energy_tot()[0]
    found |= {"forces": mc.nuc_grad_method().kernel(), "own": sum(own), "all": now() - began}
    if relax:
        positions = optimize(mc).atom_coords("Angstrom")[:carbons]
        found["bonds"] = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return found


def report(runs):
    """Each beside the first."""
    heading(
        "Solver", "CASSCF", "Difference", "tPBE", "Difference", "Forces differ by", "Iterations",
        "CASSCF alone", "With tPBE and forces", "In the solver", "Memory",
    )  # fmt: skip
    first = next(iter(runs.values()))
    for name, x in runs.items():
        cells = [c for k in ("casscf", "tPBE") for c in (f"{x[k]:.6f}", f"{x[k] - first[k]:.1e}")]
        cells += [f"{abs(x['forces'] - first['forces']).max():.1e}", x["iterations"]]
        cells += [time(x["casscf seconds"]), time(x["all"]), f"{x['own'] / x['all']:.0%}"]
        row(name, *cells, memory(x))


@case
def decapentaene(carbons=10, basis="cc-pvdz", fitted=True, orders=("SD", "SDT"), relax=True):
    """Beside PySCF's FCI: CASSCF, tPBE, forces and the optimized bond lengths."""
    solvers = {"FCI": "FCI"} | {order: {"order": order} for order in orders}
    runs = {k: yardstick(optimized, carbons, basis, fitted, v, relax) for k, v in solvers.items()}
    report(runs)
    exact, last = runs["FCI"], runs[orders[-1]]
    heading(f"{orders[-1]} from FCI", "Largest difference")
    error = max(abs(last[key] - exact[key]) for key in ("casscf", "tPBE"))
    row("energies / hartree", f"{error:.1e}", met=error < 1e-3)
    if relax:
        error = abs(last["bonds"] - exact["bonds"]).max()
        row("C-C bonds / angstrom", f"{error:.4f}", met=error < 0.002)


@case
def beyond_fci(carbons=24, basis="6-31g", fitted=True, orders=("SD", "SDT"), size=200):
    """C24H26 with 24 pi orbitals, beside block2 at bond dimension `size` as the solver."""
    solvers = {f"block2 at {size}": size} if size and importlib.util.find_spec("pyblock2") else {}
    solvers |= {order: {"order": order} for order in orders}
    runs = {k: yardstick(optimized, carbons, basis, fitted, v) for k, v in solvers.items()}
    report(runs)
    heading("Order", "Share of the time that is the solver's")
    for order in orders:
        share = runs[order]["own"] / runs[order]["all"]
        row(order, f"{share:.0%}", met=share < 0.5)


def with_densities(order, threshold):
    read = fcidump.read(str(BENZENES), verbose=False)
    solver = cas.Solver(groups(24, 6), order, threshold, tol=1e-6)
    began = now()
    energy, ci = solver.kernel(read["H1"], read["H2"], 24, 24, ecore=read["ECORE"])
    found = {"solve": now() - began, "solve gigabytes": peak_gigabytes()}
    dm1, dm2 = solver.make_rdm12(ci, 24, 24)
    back = np.vdot(dm1, read["H1"]) + np.vdot(dm2, ao2mo.restore(1, read["H2"], 24)) / 2
    found["densities"] = now() - began - found["solve"]
    return found | {"error": back + read["ECORE"] - energy}


@case
def densities(order="SDT", threshold=3e-6):
    """Lambda and both density matrices of the four benzene rings, beside the solve."""
    x = yardstick(with_densities, order, threshold)
    heading("", "Solve", "Lambda and densities")
    row("time", time(x["solve"]), time(x["densities"]), met=x["densities"] <= 2 * x["solve"])
    is_met = x["gigabytes"] <= 2 * x["solve gigabytes"]
    row("memory", f"{x['solve gigabytes']:.2f} GB", memory(x), met=is_met)
    row("energy from the densities", "", f"{x['error']:.0e} hartree off")
