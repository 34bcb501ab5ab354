"""Small random systems of every kind, for the sweep of screening. Each is (name, H, order)."""

import itertools
import math

import numpy as np

import xrcc


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _bonds(shape, is_ring):
    sites = np.arange(math.prod(shape)).reshape(shape)
    bonds = []
    for axis, length in enumerate(shape):
        lines = np.moveaxis(sites, axis, 0).reshape(length, -1).tolist()
        for a in range(length if is_ring and length > 2 and length % 2 == 0 else length - 1):
            bonds += zip(lines[a], lines[(a + 1) % length], strict=True)
    return bonds


def _name(shape):
    return "x".join(map(str, shape))


def _dimerized(bonds, between):
    return [(i, k, 1.0 if i // 2 == k // 2 else between) for i, k in bonds]


def spins(rng):
    """Heisenberg, XXZ, XYZ and Ising models, with disorder; a fragment is a spin or a dimer."""
    model = _pick(rng, ["Heisenberg", "Heisenberg", "XXZ", "XYZ", "Ising", "dimers"])
    order = _pick(rng, [2, 3, 4] if model == "dimers" else [2, 3, 4, 4, 5, 6, 6])
    large, small = [(40,), (2, 12), (6, 6), (3, 3, 4)], [(12,), (2, 6), (3, 4), (2, 2, 3)]
    middle = [(16,), (20,), (2, 8), (4, 4), (2, 2, 4)]
    shape = _pick(rng, large if order < 4 else middle if order == 4 else small)
    bonds, sites = _bonds(shape, rng.random() < 0.5), math.prod(shape)
    name = f"{model} {_name(shape)}"
    if model == "dimers":
        bonds, fragments = _dimerized(bonds, rng.uniform(0.1, 0.4)), np.arange(sites).reshape(-1, 2)
        return name, xrcc.models.spin_lattice(bonds, fragments.tolist()), order
    j = {"XXZ": (*[rng.uniform(0.3, 1)] * 2, 1), "XYZ": (*rng.uniform(-0.7, 0.7, 2), 1)}
    j = np.array((j | {"Ising": (1, 0, 0)}).get(model, (1, 1, 1)))
    disorder = _pick(rng, [0, 0, 0.3])
    bonds = [(i, k, tuple(j * (1 + disorder * rng.uniform(-1, 1)))) for i, k in bonds]
    fields = {"field": rng.uniform(1.3, 2.5) * len(bonds) / sites} if model == "Ising" else {}
    if model == "XYZ":
        fields = {"transverse_field": _pick(rng, [0, 0.2])}
    return name, xrcc.models.spin_lattice(bonds, [[m] for m in range(sites)], **fields), order


def hubbard(rng):
    """At half filling; a fragment is a site or a dimer."""
    if rng.random() < 0.4:
        order = _pick(rng, [2, 2, 3])
        shape = _pick(rng, [(24,), (4, 4), (2, 4, 4)] if order == 2 else [(14,), (3, 4)])
        bonds = _dimerized(_bonds(shape, rng.random() < 0.5), rng.uniform(0.1, 0.35))
        fragments = np.arange(math.prod(shape)).reshape(-1, 2).tolist()
        h = xrcc.models.hubbard(bonds, fragments, rng.uniform(2, 6))
        return f"Hubbard dimers {_name(shape)}", h, order
    order = _pick(rng, [2, 3, 4, 5, 6])
    shapes = {2: [(30,), (4, 6), (2, 3, 4)], 3: [(16,), (4, 4)], 4: [(12,), (2, 5), (2, 2, 2)]}
    shape = _pick(rng, shapes.get(order, [(8,), (2, 4)]))
    sites = list(np.ndindex(shape))
    # A staggered potential makes a band insulator, whose sites are empty or full.
    depth = rng.uniform(2, 4) * len(shape) ** 0.5
    potential = {m: depth * (-1) ** sum(site) for m, site in enumerate(sites)}
    electrons = [2 * (sum(site) % 2) for site in sites]
    h = xrcc.models.hubbard(
        _bonds(shape, rng.random() < 0.5), [[m] for m in range(len(sites))], rng.uniform(0, 3),
        potential=potential, electrons=electrons,
    )  # fmt: skip
    return f"ionic Hubbard {_name(shape)}", h, order


def oscillators(rng):
    """Anharmonic ones whose couplings fall as a power of the distance, written in several ways."""
    order = _pick(rng, [2, 2, 3, 3, 4, 5])
    shapes = {2: [(60,), (8, 8), (4, 4, 4)], 3: [(20,), (4, 4), (2, 3, 3)], 4: [(12,), (3, 4)]}
    shape, states = _pick(rng, shapes.get(order, [(9,)])), 4 if order < 4 else 3
    places = np.array(list(np.ndindex(shape))) + rng.uniform(-0.1, 0.1, (math.prod(shape), 1))
    writing = _pick(rng, ["products", "blocks", "repeated", "cancelling", "scaled", "densities"])
    lower = np.diag(np.sqrt(np.arange(1, states) / 2), 1)
    scale = np.append(1, [_pick(rng, [0.2, 5]) if writing == "scaled" else 1] * (states - 1))
    x, number = (lower + lower.T) * scale[:, None] / scale, np.diag(np.arange(float(states)))
    h, power, cubic = xrcc.Hamiltonian([states] * len(places)), rng.uniform(2.5, 6), rng.random()
    for m in range(len(places)):
        h.add((m,), rng.uniform(0.8, 1.2) * number + 0.08 * (cubic > 0.4) * cubic * x @ x @ x)
    strength, stack = rng.uniform(0.05, 0.25) / len(shape), np.array([x, x, number])
    for m, n in itertools.combinations(range(len(places)), 2):
        c = strength / np.linalg.norm(places[m] - places[n]) ** power
        if writing == "blocks":
            h.add((m, n), c * np.kron(x, x))
        elif writing == "cancelling":
            h.add_factored(c * np.diag([30.0, -29, 0]), {m: stack, n: stack})
        elif writing == "densities":
            h.add_factored(c * np.diag([1.0 * (c > strength / 2), 0, 1]), {m: stack, n: stack})
        else:
            for part in [c / 5] * 5 if writing == "repeated" else [c]:
                h.add_product(part, {m: x, n: x})
    return f"oscillators {_name(shape)}, {writing}", h, order


def force_field(rng):
    """Cubic and quartic constants that fall with the distance between the modes."""
    order, rank = _pick(rng, [2, 3, 3, 4]), _pick(rng, [3, 3, 4])
    count, decay = {2: 18, 3: 12, 4: 9}[order], rng.uniform(0.3, 1.2)
    omega = rng.uniform(0.003, 0.015, count)
    monomials = {(m, m): omega[m] / 2 for m in range(count)}
    for degree, size in (3, 0.03), (4, 0.002):
        for modes in itertools.combinations_with_replacement(range(count), degree):
            scale = size * omega[list(modes)].prod() ** (1 / degree)
            value = scale * math.exp(-decay * np.ptp(modes)) * rng.normal()
            if len(set(modes)) == 1 and degree == 4:
                monomials[modes] = 2 * scale
            elif len(set(modes)) <= rank and rng.random() < 0.4:
                monomials[modes] = value
    h = xrcc.models.vibrational(xrcc.models.ForceField(omega, monomials), basis=6, modals=4)
    return f"force field of {count} modes, rank {rank}", h, order


def molecules(rng):
    """Hydrogen molecules in a row, a sheet or a cluster, turned at random."""
    from pyscf import gto

    order = _pick(rng, [2, 2, 3, 3, 4])
    shape = _pick(rng, {2: [(8,), (2, 4), (2, 2, 2)], 3: [(6,), (2, 3)], 4: [(5,)]}[order])
    spacing, atoms = rng.uniform(2.0, 2.8), []
    for place in np.ndindex((*shape, 1, 1)[:3]):
        half = rng.normal(size=3)
        half *= rng.uniform(0.35, 0.45) / np.linalg.norm(half)
        atoms += [("H", spacing * np.array(place) + side * half) for side in (1, -1)]
    mol = gto.M(atom=atoms, basis="sto-3g", verbose=0, parse_arg=False)
    pairs = np.arange(len(atoms)).reshape(-1, 2).tolist()
    h = xrcc.models.active_space(mol, pairs, threshold=1e-5, progress=False)
    return f"H2 molecules {_name(shape)}", h, order


# Lattices come most often, as they are the hardest.
KINDS = (
    spins,
    hubbard,
    oscillators,
    force_field,
    spins,
    molecules,
    spins,
    oscillators,
    hubbard,
    spins,
)


def system(seed):
    """The same for the same seed, whose last digit chooses the kind."""
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed))


def screening_errors(whole, seed, decades=range(5)):
    """[decade, true or stated]: errors over the aim, which starts near 1% of the correlation."""
    h, order = whole.hamiltonian, whole.order
    largest = abs(whole.energy - whole.reference_energy) / 100
    largest *= 10 ** np.random.default_rng(seed).uniform(-0.5, 0.5)
    found = []
    for allowed in (largest / 10**decade for decade in decades):
        screening = allowed / len(h.dims)
        result = xrcc.solve(h, order, screening / 100, screening=screening, check="none")
        found.append(np.array([result.energy - whole.energy, result.errors["screening"]]) / allowed)
    return abs(np.array(found))
