"""The systems that the benchmarks solve."""

import functools
import itertools

import numpy as np

import xrcc
from benchmarks import baseline
from benchmarks.harness import DATA

FORCE_FIELDS = DATA / "vibrational"
X, Z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])


_beryllium = functools.cache(baseline.beryllium)


@functools.cache
def blocks_of(system, count=0):
    """The monomer and the couplings by distance of a chain."""
    if system == "beryllium":
        return _beryllium()
    if system == "oscillators":
        return baseline.oscillators(count, 5.0)
    rng = np.random.default_rng(0)
    decay = 1e-3 / np.arange(1, count)[:, None, None, None, None] ** 2
    return np.diag(np.arange(9.0)), decay * rng.normal(size=(count - 1, 9, 9, 9, 9))


def chain(count, monomer, couplings, fermions=None):
    h = xrcc.Hamiltonian([len(monomer)] * count, fermions=fermions and [fermions] * count)
    h.add_shared(np.arange(count)[:, None], monomer)
    for distance, block in enumerate(couplings[: count - 1], 1):
        h.add_shared(np.arange(count - distance)[:, None] + [0, distance], block)
    return h


def beryllium(count):
    return chain(count, *blocks_of("beryllium"))


def signed_beryllium(count):
    """The same elements, with the signs of electrons that hop past other atoms."""
    with np.load(DATA / "be_chain.npz") as data:
        electrons = (2 - data["charge"]).tolist()
    return chain(count, *blocks_of("beryllium"), electrons)


def oscillators(count):
    return chain(count, *blocks_of("oscillators", count))


def conventional(count):
    """Each oscillator of these molecules is a fragment."""
    return xrcc.models.oscillator_chain(count, 5.0, conventional=True)


def sparse(count, states=60):
    """Oscillators of many states, all coupled by their coordinates in blocks of mostly zeros."""
    x = np.diag(np.sqrt(np.arange(1, states) / 2), 1)
    h, block = xrcc.Hamiltonian([states] * count), np.kron(x + x.T, x + x.T)
    h.add_shared(np.arange(count)[:, None], np.diag(np.arange(float(states))))
    for distance in range(1, count):
        pairs = np.arange(count - distance)[:, None] + [0, distance]
        h.add_shared(pairs, 0.1 / distance**3 * block)
    return h


def ising(count):
    """An open chain of spins with a coupling of 1 and a field of 2."""
    return chain(count, -2 * Z, [-np.kron(X, X)])


def ising_energy(count):
    """Exact, from free fermions. Past 200 spins, each one adds the same."""
    if count > 200:
        return ising_energy(200) + (count - 200) * (ising_energy(200) - ising_energy(199))
    return -np.linalg.svd(2 * np.eye(count) + np.eye(count, k=1), compute_uv=False).sum()


def heisenberg(count):
    """A ring of spins, from the Néel state."""
    bonds = [(m, (m + 1) % count) for m in range(count)]
    return xrcc.models.spin_lattice(bonds, [[m] for m in range(count)])


def drude(side, polarizability=0.04):
    """A cube of oscillators of frequency 1 with s and p states, and all dipole couplings.

    The polarizability is in units of a cell's volume; solid argon has about this one.
    """
    h, sites = xrcc.Hamiltonian([4] * side**3), np.arange(side**3).reshape((side,) * 3)
    h.add_shared(sites.reshape(-1, 1), np.diag([0.0, 1, 1, 1]))
    dipole = np.zeros((3, 4, 4))
    dipole[range(3), 0, range(1, 4)] = dipole[range(3), range(1, 4), 0] = (
        polarizability / 2
    ) ** 0.5
    pairs = np.einsum("aij,bkl->ikjlab", dipole, dipole)
    for step in itertools.product(range(1 - side, side), repeat=3):
        if step > (0, 0, 0):
            first = sites[tuple(slice(max(0, -d), side - max(0, d)) for d in step)].reshape(-1, 1)
            square = np.dot(step, step)
            tensor = (square * np.eye(3) - 3 * np.outer(step, step)) / square**2.5
            offsets = [0, np.dot(step, [side**2, side, 1])]
            h.add_shared(first + offsets, np.tensordot(pairs, tensor, 2))
    return h


def cavity(spins):
    """Spins that couple to one mode of 60 states."""
    lower = np.diag(np.sqrt(np.arange(1, 60)), 1)
    h = xrcc.Hamiltonian([60] + [2] * spins)
    h.add((0,), lower.T @ lower)
    for m in range(1, spins + 1):
        h.add((m,), -Z / 2)
        h.add_product(0.05, {0: lower + lower.T, m: X})
    return h


def product(states):
    """Two fragments, coupled by one product of dense matrices."""
    h, matrices = (
        xrcc.Hamiltonian([states] * 2),
        np.random.default_rng(0).normal(size=(2, states, states)),
    )
    h.add_shared([(0,), (1,)], np.diag(np.arange(float(states))))
    h.add_product(1e-3, dict(enumerate(matrices + matrices.transpose(0, 2, 1))))
    return h


def naphthalene(modals):
    return xrcc.models.vibrational(FORCE_FIELDS / "naphthalene.mop", modals=modals)
