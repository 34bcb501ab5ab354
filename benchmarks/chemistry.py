"""From a geometry to an energy: OMP_NUM_THREADS=1 python benchmarks/chemistry.py [CASE ...].

build     the Hamiltonian of 100 Be atoms, beside PySCF's FCI of one dimer
long      the Hamiltonians of 1000 to 100,000 Be atoms: time and peak memory
cutoff    what leaving out the far couplings of a chain changes
job       the whole job for 10 Be atoms, beside PySCF's CCSD and CCSD(T)
threads   a Be chain whose spacings all differ, on one thread and on two
order     how the energy of a Be triangle depends on the order of its atoms
states    how the error of a dimer falls with the threshold
"""

import resource
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from pyscf import gto

import xrcc
from xrcc._base.threads import thread_count
from xrcc._reproduce import conventional
from xrcc._reproduce.measuring import timed
from xrcc.models._paper_recipe import chain as chains
from xrcc.models._paper_recipe import selection


def chain(n):
    selection._recent.clear()  # Each timing chooses its own states.
    return xrcc.models.atom_chain("Be", n, 4.5, progress=False)


def cluster(element, positions, basis="6-31g", **options):
    selection._recent.clear()
    atoms = [gto.M(atom=[(element, x)], basis=basis, parse_arg=False) for x in positions]
    return xrcc.models.molecules(atoms, progress=False, **options)


def build():
    _, baseline = timed(conventional.full_ci, 2, 4.5)
    h, seconds = timed(chain, 100)
    print(f"100 Be atoms: built in {seconds:.1f} s, {seconds / baseline:.0f} times a dimer's FCI")
    print(f"  energy {xrcc.solve(h).energy:.8f}")


def long():
    for n in (1000, 10_000, 100_000):
        seconds = timed(chain, n)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{n} Be atoms: built in {seconds:.1f} s, with a peak of {peak:.0f} MB")


def cutoff():
    default = chains.REACH
    for element, n, *rest in (("Be", 200, 4.5), ("Be", 160, 3.5), ("He", 250, 1.6, "cc-pvdz")):
        energies = []
        for reach in (n, default):
            chains.REACH = reach
            with warnings.catch_warnings(action="ignore"):
                h = xrcc.models.atom_chain(element, n, *rest, progress=False)
            energies.append(xrcc.solve(h, tol=1e-10).energy)
        print(f"{n} {element}, {rest[0]} angstrom: {np.ptp(energies) / n:.0e} hartree per atom")


def job():
    h, building = timed(chain, 10)
    rows = {}
    for order in ("SD", "SDT"):
        xrcc.solve(chain(3), order)  # Loads the kernel.
        result, seconds = timed(xrcc.solve, h, order)
        rows[f"XR2'-CC{order}"] = result.energy, building + seconds
    total = 0.0
    for method, (energy, seconds) in conventional.coupled_cluster(10, 4.5).items():
        total += seconds
        rows[f"PySCF {method}"] = energy, total
    print("10 Be atoms, from the geometry:")
    ours = rows["XR2'-CCSD"][1]
    for method, (energy, seconds) in rows.items():
        print(f"  {method:20}{energy:.8f}{seconds:7.1f} s{seconds / ours:6.1f} times XR2'-CCSD")


def threads():
    positions = np.outer(np.cumsum(4.5 + 0.01 * np.arange(24)), [0, 0, 1])
    seconds = []
    for count in (1, 2):
        xrcc.set_threads(count)
        seconds.append(timed(cluster, "Be", positions)[1])
    xrcc.set_threads(None)
    one, two = seconds
    print(
        f"24 uneven Be atoms: {one:.1f} s on one thread, {two:.1f} s on two, {one / two:.2f} times"
    )


def order():
    print("Be triangles: XR2'-CCSD less three atoms, in microhartree, with each atom in the middle")
    atom = conventional.full_ci(1)
    for degrees, side in ((60, 4.5), (60, 5.0), (90, 4.5), (120, 4.5)):
        angle = np.radians(degrees)
        corners = np.array(
            [[4.5, 0, 0], [0, 0, 0], [side * np.cos(angle), side * np.sin(angle), 0]]
        )
        with warnings.catch_warnings(action="ignore"):
            built = [cluster("Be", np.roll(corners, shift, axis=0)) for shift in range(3)]
        energies = [1e6 * (xrcc.solve(h).energy - 3 * atom) for h in built]
        estimate = 1e6 * max(h.info["sign_error_estimate"] for h in built)
        print(
            f"  {degrees} degrees, sides 4.5 and {side}: {np.round(energies, 1)},"
            f" spread {np.ptp(energies):.1f}, estimate {estimate:.0f}"
        )


def states():
    for element, spacing, basis, more in (
        ("Be", 4.5, "6-31g", ()),
        ("He", 3.0, "aug-cc-pvdz", (1e-12,)),
    ):
        print(f"{element}2, {basis}, {spacing} angstrom:")
        for threshold in (1e-6, 1e-7, 1e-8, 1e-10, *more):
            with warnings.catch_warnings(action="ignore"):
                h = cluster(element, [(0, 0, 0), (0, 0, spacing)], basis, threshold=threshold)
            print(
                f"  {threshold:g}: {h.dims[0]} states, {h.info['dimer_error']:.1e} from FCI,"
                f" and {h.info['interaction_error']:.1e} in the interaction"
            )


if __name__ == "__main__":
    cases = {case.__name__: case for case in (build, long, cutoff, job, threads, order, states)}
    if not set(sys.argv[1:]) <= set(cases):
        sys.exit(__doc__)
    print(f"threads: {thread_count()}")
    for name in sys.argv[1:] or cases:
        cases[name]()
