"""Stated errors beside true ones, on seeded random systems small enough to solve exactly."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np

import xrcc
from benchmarks.harness import case, heading, row

ROOTS = 5
# Differences below this are those of convergence. An energy with no larger error is not counted.
NOISE = 1e-9


def _strength(rng, weakest, strongest):
    return weakest * (strongest / weakest) ** rng.random()


def _bonds(rng, sites):
    """A chain, a ring or a ladder whose rungs are (0, 1), (2, 3), ...; only the other bonds."""
    shape = rng.integers(3)
    if shape == 2:
        return [(i, i + 2) for i in range(sites - 2)]
    return [(i, (i + 1) % sites) for i in range(1, sites - 1 + shape, 2)]


def blocks(rng, rank=None):
    """Dense random blocks, Hermitian or a little less so."""
    dims, rank = rng.integers(2, 4, rng.integers(5, 7)).tolist(), rank or rng.choice([2, 2, 3])
    h, strength = xrcc.Hamiltonian(dims), _strength(rng, 0.004, 0.12)
    skew = rng.choice([0.0, 0.3])
    for m, states in enumerate(dims):
        h.add((m,), np.diag(np.cumsum([0, *rng.uniform(0.7, 1.3, states - 1)])))
    for k in range(2, rank + 1):
        for fragments in itertools.combinations(range(len(dims)), k):
            a = rng.normal(size=(np.prod([dims[m] for m in fragments]),) * 2)
            decay = np.ptp(fragments) ** rng.uniform(0, 2) * 3 ** (k - 2)
            h.add(fragments, strength / decay * (a + a.T + skew * (a - a.T)) / 2)
    return h, h


def spins(rng):
    """Ising spins in a transverse field, anisotropic antiferromagnets, or coupled dimers."""
    kind, sites = rng.integers(3), 2 * rng.integers(4, 6)
    rungs, weak = [(i, i + 1) for i in range(0, sites, 2)], _bonds(rng, sites)
    single = [[i] for i in range(sites)]
    if kind == 0:
        j = 0, 0, _strength(rng, 0.1, 1.5) * rng.choice([-1, 1])
        field = {i: rng.uniform(0.8, 1.2) for i in range(sites)}
        h = xrcc.mean_field(
            xrcc.models.spin_lattice(rungs + weak, single, j, transverse_field=field)
        )
    elif kind == 1:
        flip, chain = _strength(rng, 0.05, 0.8), [(i, i + 1) for i in range(sites - 1)]
        field = {i: (-1) ** i * rng.uniform(0.4, 0.8) for i in range(sites)}
        h = xrcc.models.spin_lattice(
            chain, single, (flip, flip, 1), field=field, up=range(0, sites, 2)
        )
    else:
        j = _strength(rng, 0.04, 0.8)
        h = xrcc.models.spin_lattice(rungs + [(*b, j * rng.uniform(0.7, 1)) for b in weak], rungs)
    return h, h


def hubbard(rng):
    """Six sites in pairs."""
    rungs, t = [(0, 1), (2, 3), (4, 5)], _strength(rng, 0.04, 0.8)
    weak = [(*bond, t * rng.uniform(0.7, 1)) for bond in _bonds(rng, 6)]
    h = xrcc.models.hubbard(rungs + weak, rungs, rng.uniform(0.5, 6))
    return h, h


def force_field(rng):
    """Four modes with cubic and quartic terms; the exact answer has many more modals."""
    omega, strength = np.sort(rng.uniform(0.004, 0.016, 4)), _strength(rng, 0.015, 0.15)
    terms = {(m, m): w / 2 for m, w in enumerate(omega)}
    for degree in (3, 4):
        for modes in itertools.combinations_with_replacement(range(4), degree):
            size = strength ** (degree - 2) * omega[[*modes]].prod() ** (1 / degree)
            if degree == 4 and modes[0] == modes[1] and modes[2] == modes[3]:
                terms[modes] = size * rng.uniform(2, 4)  # these keep the potential bounded
            elif len(set(modes)) <= 3:
                terms[modes] = size * rng.normal() / 1.5
    field, modals = xrcc.models.ForceField(omega, terms), rng.integers(4, 7)
    h = xrcc.models.vibrational(field, modals + rng.integers(1, 6), modals)
    return h, xrcc.models.vibrational(field, 18, 9)


def molecules(rng):
    """Three H2 in a minimal basis, with every state."""
    from pyscf import gto

    bond, distance, atoms = rng.uniform(0.7, 1.2), _strength(rng, 1.5, 3.0), []
    centres = np.array([[0, 0, 0], [1, 0, 0], [1 + np.cos(a := rng.uniform(0, 2)), np.sin(a), 0]])
    for centre in distance * centres:
        axis = np.array([0, 0, 1]) + 0.25 * rng.normal(size=3)
        atoms += [("H", centre + x * bond * axis / np.linalg.norm(axis)) for x in (-0.5, 0.5)]
    molecule = gto.M(atom=atoms, basis="sto-3g", verbose=0)
    h = xrcc.models.active_space(molecule, fragments=[[0, 1], [2, 3], [4, 5]], threshold=0)
    return h, h


KINDS = [blocks, spins, force_field, blocks, spins, hubbard, blocks, spins, force_field, molecules]


class Outcome(NamedTuple):
    """For the ground state and then the roots: the true and stated errors, and any warning."""

    kind: str
    order: str
    true: np.ndarray
    stated: np.ndarray
    warned: np.ndarray


def outcome(seed, kinds=KINDS, orders=("S(D)", "SD(T)", "SD(T)", "SDT(Q)")):
    """None if the iteration fails, or if a force field has a hole and so no exact answer."""
    rng, kind = np.random.default_rng(seed), kinds[seed % len(kinds)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        h, whole = kind(rng)
        order = rng.choice([x for x in orders if x.index("(") < len(h.dims)])
        charge = 0 if h.fermions else None
        try:
            result = xrcc.solve(h, str(order), 1e-11)
            warned = bool(caught)
            states = xrcc.excited_states(result, ROOTS, charge=charge)
        except xrcc.ConvergenceError:
            return None
        warned = [warned] + [bool(caught)] * ROOTS
        exact = xrcc.fci(whole, ROOTS + 1, charge=charge, tol=1e-7).energies
    if whole is not h and exact.real.argmin():
        return None
    true = abs(np.append(result.energy - exact[0], states.energies - exact[1:] + exact[0]).real)
    stated = np.append(sum(result.errors.values()), states.errors)
    return Outcome(kind.__name__, str(order), true, stated, np.array(warned))


def figures(outcomes, which):
    """The columns of the table."""
    true, stated, warned = (np.ravel([x[n][which] for x in outcomes]) for n in (2, 3, 4))
    counts = np.maximum(true, stated) > NOISE
    ratios, warned = ((stated + NOISE) / (true + NOISE))[counts], warned[counts]
    return (
        (ratios >= 1).mean(),
        int(((ratios < 1 / 3) & ~warned).sum()),
        np.median(ratios),
        warned.mean(),
    )


@case
def sweep(count=200, first=0):
    "True errors beside the stated ones, for the ground state and five roots of random systems."
    found = [x for x in map(outcome, range(first, first + count)) if x]
    heading("Energies", "Systems", "Within", "Over 3 times, in silence", "Median excess", "Warned")
    for name, which in (("ground states", 0), ("roots", slice(1, None))):
        for kind in [*dict.fromkeys(x.kind for x in found), None]:
            own = [x for x in found if kind in (x.kind, None)]
            within, silent, excess, warned = figures(own, which)
            met = bool(kind) or (within >= 0.9 and not silent and excess < 30)
            cells = f"{within:.0%}", silent, f"{excess:.1f}", f"{warned:.0%}"
            row(f"{name}, {kind or 'all'}", len(own), *cells, met=met)
