"""The paper's recipe, from a geometry to an energy."""

import warnings

import numpy as np
from pyscf import gto

import xrcc
from benchmarks.harness import best_of, case, heading, measure, memory, row, time, yardstick
from xrcc._reproduce import conventional


def chain(count):
    return xrcc.models.atom_chain("Be", count, 4.5, progress=False)


def cluster(element, positions, basis="6-31g", **options):
    atoms = [gto.M(atom=[(element, x)], basis=basis, parse_arg=False) for x in positions]
    with warnings.catch_warnings(action="ignore"):
        return xrcc.models.molecules(atoms, progress=False, **options)


def built(count):
    chain(count)
    return {}


def solved(count, order):
    return {"energy": xrcc.solve(chain(count), order).energy}


def dimer_by_fci():
    return {"energy": conventional.full_ci(2, 4.5)}


def by_pyscf(count):
    return {"methods": conventional.coupled_cluster(count, 4.5)}


def uneven(count):
    positions = np.outer(np.cumsum(4.5 + 0.01 * np.arange(count)), [0, 0, 1])
    return {"seconds": best_of(1, lambda: cluster("Be", positions))[0]}


@case
def build():
    """The Hamiltonians of 100 to 100,000 Be atoms, beside PySCF's FCI of one dimer."""
    heading("Be atoms", "Built in", "In FCIs of a dimer", "Memory")
    dimer = yardstick(dimer_by_fci)["seconds"]
    for count in 100, 1000, 10_000, 100_000:
        found = measure(built, count)
        row(count, time(found["seconds"]), f"{found['seconds'] / dimer:.0f}", memory(found))


@case
def cutoff():
    """What leaving out the far couplings of a chain changes."""
    from xrcc.models._paper_recipe import chain as chains

    heading("Chain", "Spacing / angstrom", "Hartree per atom")
    default = chains.REACH
    for element, n, *rest in (("Be", 200, 4.5), ("Be", 160, 3.5), ("He", 250, 1.6, "cc-pvdz")):
        energies = []
        for reach in (n, default):
            chains.REACH = reach
            with warnings.catch_warnings(action="ignore"):
                h = xrcc.models.atom_chain(element, n, *rest, progress=False)
            energies.append(xrcc.solve(h, tol=1e-10).energy)
        row(f"{n} {element}", rest[0], f"{np.ptp(energies) / n:.0e}")


@case
def job():
    """The whole job for 10 Be atoms, beside PySCF's CCSD and CCSD(T)."""
    heading("10 Be atoms, from the geometry", "Energy", "Time")
    for order in "SD", "SDT":
        found = measure(solved, 10, order)
        row(f"XR2'-CC{order}", f"{found['energy']:.8f}", time(found["seconds"]))
    total = 0.0
    for method, (energy, seconds) in yardstick(by_pyscf, 10)["methods"].items():
        total += seconds
        row(f"PySCF {method}", f"{energy:.8f}", time(total))


@case
def threads():
    """A Be chain whose spacings all differ, built on one thread and on two."""
    heading("Threads", "One", "Two", "Ratio")
    one, two = (measure(uneven, 24, threads=count)["seconds"] for count in (1, 2))
    row("24 uneven Be atoms", time(one), time(two), f"{one / two:.2f}")


@case
def order():
    """XR2'-CCSD of Be triangles less three atoms, with each atom in the middle."""
    heading("Angle", "Sides", "Microhartree", "Spread", "Estimate")
    atom = conventional.full_ci(1)
    for degrees, side in ((60, 4.5), (60, 5.0), (90, 4.5), (120, 4.5)):
        angle = np.radians(degrees)
        corners = [[4.5, 0, 0], [0, 0, 0], [side * np.cos(angle), side * np.sin(angle), 0]]
        orderings = [cluster("Be", np.roll(corners, shift, axis=0)) for shift in range(3)]
        energies = [1e6 * (xrcc.solve(h).energy - 3 * atom) for h in orderings]
        estimate = 1e6 * max(h.info["sign_error_estimate"] for h in orderings)
        spread = f"{np.ptp(energies):.1f}"
        row(degrees, f"4.5, {side}", np.round(energies, 1), spread, f"{estimate:.0f}")


@case
def states():
    """How the error of a dimer falls with the threshold."""
    heading("Dimer", "Threshold", "States", "From FCI", "In the interaction")
    for element, spacing, basis, more in (
        ("Be", 4.5, "6-31g", ()),
        ("He", 3.0, "aug-cc-pvdz", (1e-12,)),
    ):
        for threshold in (1e-6, 1e-7, 1e-8, 1e-10, *more):
            h = cluster(element, [(0, 0, 0), (0, 0, spacing)], basis, threshold=threshold)
            errors = (f"{h.info[name]:.1e}" for name in ("dimer_error", "interaction_error"))
            row(f"{element}2, {basis}, {spacing} angstrom", f"{threshold:g}", h.dims[0], *errors)
