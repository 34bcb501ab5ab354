"""Random systems, as the plain dicts that brute force reads and as Hamiltonians."""

from pathlib import Path

import numpy as np
import pytest
from brute_force import fragment_tuples

import xrcc

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def data_file(name):
    """A reference data file that is not part of the project; skips the test without it."""
    if not (DATA / name).exists():
        pytest.skip(f"the reference data file {name} is absent")
    return DATA / name


def random_blocks(dims, rank, seed=0, coupling=1.0, gap=0.0):
    """Non-Hermitian blocks on every tuple; a gap and weak coupling make a solvable system."""
    rng = np.random.default_rng(seed)
    blocks = {
        f: coupling * rng.normal(size=[dims[m] for m in f] * 2)
        for f in fragment_tuples(len(dims), rank)
    }
    for m, states in enumerate(dims):
        blocks[m,] += gap * np.diag(np.arange(states) * (1 + 0.13 * m))
    return blocks


def random_amplitudes(dims, orders, seed=1, scale=0.3):
    rng = np.random.default_rng(seed)
    tuples = [f for f in fragment_tuples(len(dims), max(orders)) if len(f) in orders]
    return {f: scale * rng.normal(size=[dims[m] - 1 for m in f]) for f in tuples}


def hamiltonian(dims, blocks):
    h = xrcc.Hamiltonian(dims)
    for fragments, block in blocks.items():
        h.add(fragments, block)
    return h


def decaying_chain(n):
    """Fragments of three states, with a symmetric coupling that falls off as distance^-3."""
    h, block = xrcc.Hamiltonian([3] * n), np.random.default_rng(0).normal(size=(9, 9))
    h.add_shared([(m,) for m in range(n)], np.diag([0.0, 1.0, 1.7]))
    for d in range(1, n):
        h.add_shared([(m, m + d) for m in range(n - d)], 0.015 / d**3 * (block + block.T))
    return h


def beryllium(n):
    """The paper's chain of n Be atoms."""
    with np.load(data_file("be_chain.npz")) as data:
        monomer, couplings, charge = data["monomer"], data["couplings"], data["charge"]
    h = xrcc.Hamiltonian([len(monomer)] * n, charges=[charge] * n)
    h.add_shared([(m,) for m in range(n)], monomer)
    for d, block in enumerate(couplings[: n - 1], 1):
        h.add_shared([(m, m + d) for m in range(n - d)], block)
    return h
