"""XR-CC as the solver of PySCF's CASSCF, on the pi systems of all-trans polyenes.

The integrals are fitted. Other solvers start from our last geometry and orbitals, which spares most
of PySCF's work. A `folder` keeps each finished run, so that a benchmark can be resumed.

PySCF's wheel has an OpenBLAS that does not know recent processors. The manual's figures are with
OPENBLAS_CORETYPE=SkylakeX, which makes its matrix products 2.5 times as fast.
"""

import importlib.util
import itertools
import pickle
import tempfile
from pathlib import Path

import numpy as np
from pyscf import ao2mo, df, lib, mcpdft, mcscf, scf
from pyscf.geomopt import geometric_solver
from pyscf.tools import fcidump

from benchmarks.harness import case, heading, memory, now, peak_gigabytes, row, time, yardstick
from benchmarks.molecules import BENZENES, groups, molecule
from xrcc import cas

# A third of geomeTRIC's forces, which fixes a C-C bond to 0.0003 angstrom. Its limits on the steps
# would only wait for the soft bends.
RELAXED = {"convergence_gmax": 1.5e-4, "convergence_grms": 1e-4}
RELAXED |= {"convergence_dmax": 0.02, "convergence_drms": 0.01}


def polyene(carbons, basis):
    """Near its equilibrium geometry; and the atoms of each double bond."""

    def along(degrees):
        return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])

    steps = [1.456 * along(-55.8) if k % 2 else 1.35 * along(0) for k in range(carbons - 1)]
    chain = np.cumsum([np.zeros(3), *steps], axis=0)
    hydrogens = [place + 1.084 * along(61 if k % 2 else 241) for k, place in enumerate(chain)]
    hydrogens[0], hydrogens[-1] = chain[0] + 1.083 * along(238.6), chain[-1] + 1.083 * along(58.6)
    hydrogens += [chain[0] + 1.081 * along(121.5), chain[-1] + 1.081 * along(-58.5)]
    fragments = [[k, k + 1, carbons + k, carbons + k + 1] for k in range(0, carbons, 2)]
    fragments[0].append(2 * carbons)
    fragments[-1].append(2 * carbons + 1)
    return molecule([("C", x) for x in chain] + [("H", x) for x in hydrogens], basis), fragments


class LowRank(df.DF):
    """PySCF's fitted integrals, with an exchange matrix that uses the low rank of a density.

    Its CASSCF does not, and would take several times as long. Our share of the time only grows.
    """

    def get_jk(self, dm, hermi=1, with_j=True, with_k=True, *rest, **more):
        if hasattr(dm, "mo_coeff") or not with_k:
            return super().get_jk(dm, hermi, with_j, with_k, *rest, **more)
        size = np.shape(dm)[-1]
        values, vectors = np.linalg.eigh(np.reshape(dm, (-1, size, size)))
        values[abs(values) < 1e-13 * abs(values).max()] = 0
        # Only those of the orbital Hessian are indefinite, and its rounding changes no result.
        kind = np.float32 if values.min() < -1e-3 * values.max() else np.float64
        roots = (vectors * np.sqrt(abs(values))[:, None]).astype(kind)
        exchange = np.zeros(vectors.shape)
        for packed in self.loop(32):
            block = lib.unpack_tril(packed).astype(kind, copy=False)
            for k, sign in itertools.product(range(len(values)), (1, -1)):
                half = (roots[k][:, sign * values[k] > 0].T @ block).reshape(-1, size)
                exchange[k] += sign * (half.T @ half)
        return super().get_jk(dm, hermi, True, False)[0], exchange.reshape(np.shape(dm))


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
        sizes, noises = [self.size], [0]
        if self.state is None:
            sizes, noises = [self.size // k for k in (4, 4, 2, 2, 1)], [1e-4] * 3 + [1e-5] * 2 + [0]
            self.driver.initialize_system(n_sites=norb, n_elec=sum(nelec), spin=0)
            self.state = self.driver.get_random_mps("ground", bond_dim=sizes[0])
        mpo = self.driver.get_qc_mpo(h1, ao2mo.restore(1, eri, norb), ecore, iprint=0)
        settings = {"bond_dims": sizes, "noises": noises, "thrds": [1e-6] * 4 * (len(sizes) > 1)}
        settings["thrds"].append(1e-9)
        self.dm2 = None
        return self.driver.dmrg(mpo, self.state, n_sweeps=20, tol=1e-6, iprint=0, **settings), True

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


def optimized(carbons, basis, solver, start=None, relax=False):
    """CASSCF, tPBE and the forces. `solver` is our order, "FCI", or block2's bond dimension."""
    mol, fragments = polyene(carbons, basis)
    if start:
        mol.set_geom_(start["positions"], "Angstrom")
    field = scf.RHF(mol).density_fit(with_df=LowRank(mol))
    field.run(start and start["density"], chkfile=None)
    began = now()
    if solver == "FCI" or isinstance(solver, int):
        mc = mcscf.CASSCF(field, carbons, carbons).set(mo_coeff=start["orbitals"])
        if solver != "FCI":
            mc.fcisolver, mc.conv_tol = Block2(solver), 1e-6  # as far as its sweeps converge
    else:
        mc = cas.CASSCF(field, fragments, "pi", solver)
    own, steps = timed(mc.fcisolver), []
    mc.callback = lambda state: steps.append(state["imacro"])
    if relax:
        scanner = mc.nuc_grad_method().as_scanner()
        assert geometric_solver.kernel(scanner, **RELAXED)[0]
        mc = scanner.base
    else:
        mc.kernel()
    assert mc.converged
    found = {"casscf": mc.e_tot, "iterations": steps[-1], "casscf seconds": now() - began}
    pdft = mcpdft.CASSCF(mc, "tPBE", mc.ncas, mc.nelecas)
    pdft.fcisolver = mc.fcisolver
    found["tPBE"] = pdft.energy_tot()[0]
    found["forces"] = scanner.de if relax else mc.nuc_grad_method().kernel()
    found |= {"own": sum(own), "all": now() - began, "orbitals": mc.mo_coeff}
    return found | {"positions": mc.mol.atom_coords("Angstrom"), "density": mc._scf.make_rdm1()}


def kept(folder, carbons, basis, solver, start=None, relax=False):
    """The figures of `optimized`, from the folder if it has them."""
    path = Path(folder or "", f"C{carbons}-{basis}-{solver}{'-relaxed' * relax}.pickle")
    if folder and path.exists():
        return pickle.loads(path.read_bytes())
    found = yardstick(optimized, carbons, basis, solver, start, relax)
    if folder:
        path.write_bytes(pickle.dumps(found))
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
        row(name, *cells, time(x["casscf seconds"]), time(x["all"]), time(x["own"]), memory(x))


@case
def decapentaene(carbons=10, basis="cc-pvdz", order="SDT", folder=None):
    """Beside PySCF's FCI: CASSCF, tPBE and forces at our minimum, and the bond lengths of both."""
    ours = kept(folder, carbons, basis, order, relax=True)
    exact = kept(folder, carbons, basis, "FCI", ours)
    report({"FCI": exact, f"{order}, with the search for the minimum": ours})
    minima = ours, kept(folder, carbons, basis, "FCI", exact, relax=True)
    bonds = [np.linalg.norm(np.diff(x["positions"][:carbons], axis=0), axis=1) for x in minima]
    heading("C-C bond", order, "FCI")
    for k, lengths in enumerate(np.transpose(bonds)[: carbons // 2]):
        row(k + 1, *(f"{length:.4f}" for length in lengths))
    heading(f"{order} from FCI", "Largest difference")
    error = max(abs(ours[key] - exact[key]) for key in ("casscf", "tPBE"))
    row("energies / hartree", f"{error:.1e}", met=error < 1e-3)
    error = abs(bonds[0] - bonds[1]).max()
    row("C-C bonds / angstrom", f"{error:.4f}", met=error < 0.002)


@case
def beyond_fci(carbons=24, basis="6-31g", order="SDT", size=200, folder=None):
    """C24H26 with 24 pi orbitals, beside block2 at bond dimension `size` as the solver."""
    runs = {order: (ours := kept(folder, carbons, basis, order))}
    if size and importlib.util.find_spec("pyblock2"):
        runs = {f"block2 at {size}": kept(folder, carbons, basis, size, ours)} | runs
    report(runs)
    heading("Order", "Share of the time that is the solver's")
    row(order, f"{ours['own'] / ours['all']:.0%}", met=ours["own"] < ours["all"] / 2)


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
