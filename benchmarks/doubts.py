"""The verdict and the warnings about roots, on seeded random systems with exact answers."""

import itertools
import warnings
from collections import Counter

import numpy as np

import xrcc
from benchmarks.harness import case, heading, row
from xrcc._methods.fci.product_space import ProductSpace
from xrcc._methods.response.doubts import at_highest_rank
from xrcc.models import hubbard, spin_lattice


def graph(rng, sites):
    """A ring with a few chords."""
    chords = [pair for pair in itertools.combinations(range(sites), 2) if rng.random() < 0.15]
    return sorted({*(tuple(sorted((i, (i + 1) % sites))) for i in range(sites)), *chords})


def spins(rng, strength):
    sites, anisotropy = 8, rng.choice([1.0, rng.uniform(0, 2)])
    bonds = [
        (i, k, 1.0 if k == i + 1 and k % 2 else strength * rng.uniform(-0.5, 1.5))
        for i, k in graph(rng, sites)
    ]
    size = rng.integers(1, 3)
    return spin_lattice(
        [(i, k, (j, j, anisotropy * j)) for i, k, j in bonds],
        np.arange(sites).reshape(-1, size),
        transverse_field=rng.choice([0.0, rng.uniform(0, 1)]),
    )


def electrons(rng, strength):
    bonds = [
        (i, k, 1.0 if k == i + 1 and k % 2 else strength * rng.uniform(0.3, 1.2))
        for i, k in graph(rng, 6)
    ]
    potential = dict(enumerate(rng.normal(size=6) * rng.uniform(0, 1)))
    return hubbard(bonds, [[0, 1], [2, 3], [4, 5]], rng.uniform(1, 8), potential=potential)


def blocks(rng, strength):
    h = xrcc.Hamiltonian([3] * 5)
    for m in range(5):
        h.add((m,), np.diag([0, *np.cumsum(rng.uniform(0.5, 1.5, 2))]))
    for pair in graph(rng, 5):
        block = rng.normal(size=(9, 9))
        h.add(pair, 0.15 * strength * (block + block.T))
    return h


def oscillators(rng, strength):
    """With cubic couplings, which open holes when they are strong."""
    x = np.diag(np.sqrt(np.arange(1, 6) / 2), 1)
    x, square = (x + x.T)[:5, :5], ((x + x.T) @ (x + x.T))[:5, :5]
    h = xrcc.Hamiltonian([5] * 4)
    for m in range(4):
        h.add((m,), rng.uniform(0.5, 2) * np.diag(np.arange(5.0)))
    for m, n in itertools.permutations(range(4), 2):
        h.add_product(0.12 * strength * rng.normal(), {m: square, n: x})
    return h


def system(seed):
    """A Hamiltonian, from weak to strong coupling, and an order short of the full one."""
    rng = np.random.default_rng(seed)
    h = (spins, electrons, blocks, oscillators)[seed % 4](rng, rng.uniform(0.05, 1.0))
    return h, int(rng.integers(2, min(len(h.dims), 4)))


def exact_states(h):
    """Energies, and vectors [state of each fragment..., root], with the reference's charge."""
    space = ProductSpace(h._terms)
    kept = np.flatnonzero(space.totals(h.charges or [[0] * d for d in h.dims]) == 0)
    columns = np.zeros((space.size, len(kept)))
    columns[kept, range(len(kept))] = 1.0
    energies, columns[kept] = np.linalg.eigh(space.apply(columns)[kept])
    return energies, columns.reshape(*h.dims, -1)


def solved(seeds):
    """Each system that converges, as its result, its six lowest roots and its exact states."""
    for seed in seeds:
        h, order = system(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            try:
                result = xrcc.solve(h, order, max_iterations=60)
                states = xrcc.excited_states(result, 6, charge=0 if h.charges else None, tol=1e-5)
            except xrcc.ConvergenceError:
                continue
        yield result, states, *exact_states(h)


def fault(result, states, energies):
    """What is wrong with a result, by the exact energy and by its own roots."""
    if states.energies[0].real < -1e-4:
        return "has a negative root"
    error = abs(result.energy - energies[0]) / (result.reference_energy - energies[0] + 1e-9)
    return "over 25% off" if error > 0.25 else "5% to 25% off" if error > 0.05 else "within 5%"


def root_errors(states, energies, vectors):
    """Of each root, relative to the exact one that has most of its excitations."""
    for energy, right in zip(states.energies, states.right, strict=True):
        overlaps = np.zeros(len(energies))
        for fragments, array in right.items():
            where = tuple(slice(1, None) if m in fragments else 0 for m in range(vectors.ndim - 1))
            overlaps += abs(np.tensordot(array, vectors[where], array.ndim))
        exact = energies[1 + overlaps[1:].argmax()] - energies[0]
        yield abs(energy - exact) / max(abs(exact), abs(energy))


def sweep(seeds):
    """Counts by (fault, is plausible), and the errors of roots by whether they are warned of."""
    verdicts, errors = Counter(), {False: [], True: []}
    for result, states, energies, vectors in solved(seeds):
        verdicts[fault(result, states, energies), result.verdict == "plausible"] += 1
        if result.verdict == "plausible":
            found = root_errors(states, energies, vectors)
            for is_warned, error in zip(at_highest_rank(states._roots), found, strict=True):
                errors[is_warned].append(error)
    return verdicts, errors


@case
def warnings_and_errors(systems=200):
    """How often the verdict, and the warning about the highest rank, miss or cry wolf."""
    verdicts, errors = sweep(range(systems))
    heading("Ground state; error in its correlation", "Plausible", "Warned of")
    for kind in ("within 5%", "5% to 25% off", "over 25% off", "has a negative root"):
        row(kind, verdicts[kind, True], verdicts[kind, False])
    heading("Roots of the plausible", "Count", "Median error", "Under 0.1%", "Over 10%")
    for is_warned, name in ((False, "no warning"), (True, "in the highest rank")):
        own = np.array(errors[is_warned])
        shares = np.median(own), np.mean(own < 1e-3), np.mean(own > 0.1)
        row(name, len(own), *(f"{share:.2%}" for share in shares))
