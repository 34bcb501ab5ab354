"""Pi systems by xrcc and by block2's DMRG, from the same FCIDUMP, on one thread.

Each program climbs through its settings. A row of block2 counts the time of those before it, which
it starts from; a row of xrcc stands alone. `settings` are (threshold, order, screening).
"""

import importlib.util
import itertools
import tempfile
from pathlib import Path

import numpy as np
from pyscf import ao2mo, lo, mcscf, scf
from pyscf.tools import fcidump

from benchmarks.harness import case, heading, memory, now, peak_gigabytes, row, time, yardstick
from benchmarks.molecules import BENZENES, BENZENES_DMRG, groups, molecule, solved

AIM = 3e-4  # hartree from the converged DMRG, on the four bonded rings
# block2 drops smaller integrals, in hartree, as xrcc does. Most of a cluster's are such.
NEGLIGIBLE = 1e-6


def sweeps(path, rings, sizes, seconds):
    """The energy at each bond dimension, until so many `seconds` have passed."""
    from pyblock2.driver.core import DMRGDriver, SymmetryTypes

    began, count, steps = now(), 6 * len(rings), []
    with tempfile.TemporaryDirectory() as scratch:
        driver = DMRGDriver(2**32, scratch=scratch, symm_type=SymmetryTypes.SU2, n_threads=1)
        driver.read_fcidump(str(path), pg="c1", iprint=0)
        driver.initialize_system(n_sites=count, n_elec=count, spin=0)
        # Ring by ring, and within a ring by block2's own ordering.
        h1, eri = np.array(driver.h1e), ao2mo.restore(1, np.array(driver.g2e), count)
        ranks = np.argsort(driver.orbital_reordering(h1, eri))
        order = np.array([sorted(groups(count, 6)[ring], key=ranks.item) for ring in rings])
        order = order if ranks[order[0, 0]] < ranks[order[-1, 0]] else order[::-1]
        h1, eri = h1[np.ix_(*[order.ravel()] * 2)], eri[np.ix_(*[order.ravel()] * 4)]
        mpo = driver.get_qc_mpo(h1, eri, driver.ecore, integral_cutoff=NEGLIGIBLE, iprint=0)
        # From a random state, rings that hardly touch stay ions or triplets at any bond dimension.
        singlets = ["20" * (count // 2)]
        state = driver.get_mps_from_csf_coefficients(singlets, [1.0], "ground", iprint=0)
        for size in sizes:
            settings = {"bond_dims": [size], "noises": [1e-4, 1e-5, 0], "thrds": [1e-6] * 4}
            energy = driver.dmrg(mpo, state, n_sweeps=4, tol=1e-5, iprint=0, **settings)
            step = {"energy": energy, "seconds": now() - began, "gigabytes": peak_gigabytes()}
            steps.append(step | {"name": f"block2 at {size}"})
            if now() - began > seconds:
                break
    return {"steps": steps}


def both(path, rings, settings, sizes, seconds):
    ours = [
        yardstick(solved, path, (6 * len(rings), 6), *own)
        | {"name": f"xrcc, {own[1]}, threshold {own[0]:g}" + f", screening {own[2]}" * bool(own[2])}
        for own in settings
    ]
    if importlib.util.find_spec("pyblock2") is None:
        print("block2 is not installed")
        return ours, []
    return ours, yardstick(sweeps, path, rings, sizes, seconds)["steps"]


def report(steps, against, zero):
    heading("Program", "Energy", against, "Time", "Memory")
    for step in steps:
        energy, error = f"{step['energy']:.6f}", f"{step['energy'] - zero:.2e}"
        row(step["name"], energy, error, time(step["seconds"]), memory(step))


@case
def chain(
    settings=((3e-6, "SDT", None), (3e-6, "SDT(Q)", None), (1e-6, "SDT(Q)", None)),
    sizes=(50, 100, 150, 200, 300),
    seconds=300,
):
    """Four bonded benzene rings, which suit DMRG."""
    ours, theirs = both(BENZENES, (0, 1, 3, 2), settings, sizes, seconds)
    report(ours + theirs, "Error", BENZENES_DMRG)
    first, second = (
        min(
            (s["seconds"] for s in steps if abs(s["energy"] - BENZENES_DMRG) <= AIM), default=np.inf
        )
        for steps in (ours, theirs)
    )
    heading("To reach", "xrcc", "block2")
    row(f"{AIM:g} hartree", time(first), time(second), met=first < second)


def benzene_cluster(shape):
    """Parallel rings in close-packed layers, 3.5 angstrom apart and slipped by 1.6."""
    angles = np.arange(6) * np.pi / 3
    spokes = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    cell = np.array([[7.3, 0, 0], [3.65, 6.4, 0], [0, 1.6, 3.5]])
    atoms = [
        (element, place @ cell + radius * spoke)
        for place in itertools.product(*map(range, shape))
        for element, radius in (("C", 1.39), ("H", 2.48))
        for spoke in spokes
    ]
    return molecule(atoms, "sto-3g")


def write_pi_integrals(path, shape):
    """Each ring has three occupied and three virtual orbitals, turned to lie on its six carbons."""
    mol = benzene_cluster(shape)
    field, overlap = scf.RHF(mol).density_fit().run(), mol.intor("int1e_ovlp")
    carbons = lo.orth_ao(mol, "lowdin", None)[:, mol.search_ao_label("C 2pz")]
    count, filled = carbons.shape[1], field.mo_occ > 0
    bonding, antibonding = np.hsplit(
        np.linalg.eigh(-np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0))[1], 2
    )

    def nearest(orbitals, pattern):
        """Orthonormal ones among the `orbitals`, and the rest of their space."""
        wanted = np.kron(np.eye(count // 6), pattern)
        left, _, right = np.linalg.svd(orbitals.T @ overlap @ carbons @ wanted)
        inside, rest = np.hsplit(orbitals @ left, [count // 2])
        return inside @ right @ wanted.T, rest

    occupied, cores = nearest(field.mo_coeff[:, filled], bonding)
    virtual, rest = nearest(field.mo_coeff[:, ~filled], antibonding)
    space = mcscf.CASCI(field, count, count)
    space.mo_coeff = np.hstack([cores, occupied + virtual, rest])
    h1, constant = space.get_h1eff()
    fcidump.from_integrals(str(path), h1, space.get_h2eff(), count, count, constant)
    return {}


@case
def cluster(
    settings=((1e-6, "SD", None), (1e-7, "SD(T)", None)),
    sizes=(16, 32, 64, 128, 256),
    seconds=90,
    shape=(2, 2, 2),
    file=None,
):
    """Eight benzene molecules, two by two by two.

    Their integrals take two minutes, and a `file` keeps them between runs. block2 starts no further
    bond dimension after so many `seconds`.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(file or Path(folder, "cluster.fcidump"))
        if not path.exists():
            yardstick(write_pi_integrals, path, shape)
        ours, theirs = both(path, range(np.prod(shape)), settings, sizes, seconds)
    report(ours + theirs, "Above the last of xrcc", ours[-1]["energy"])
