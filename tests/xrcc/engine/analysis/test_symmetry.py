"""The symmetry that is found from zeros alone."""

import itertools

import numpy as np
import pytest
from systems import beryllium

import xrcc
from xrcc._engine.analysis.lattice import Lattice
from xrcc.kernels import xr2_ccsd, xr3_ccsd


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_lattice_finds_every_conserved_quantity(seed):
    bras, kets = np.random.default_rng(seed).integers(0, 3, (2, 4, 1 + seed % 2))
    lattice = Lattice(np.eye(3, 2, -1, np.uint8))
    lattice.allow(bras, kets)
    every = np.array([(0, *x) for x in itertools.product(range(256), repeat=2)], np.uint8)
    is_conserved = ~((every[:, bras].sum(1) - every[:, kets].sum(1)) % 256).any(axis=1)
    spanned = np.zeros((1, 3), np.uint8)
    for column in lattice.labels.T:
        multiples = np.arange(256, dtype=np.uint8)[:, None] * column
        spanned = np.unique((spanned[:, None] + multiples).reshape(-1, 3), axis=0)
    assert np.array_equal(spanned, every[is_conserved])


@pytest.mark.slow
def test_a_beryllium_pair_keeps_58_amplitudes():
    atom, pair = (xr2_ccsd.bind(beryllium(n)).size for n in (1, 2))
    assert pair - 2 * atom == 58


def test_each_mode_has_its_own_symmetry():
    """Mode 0 is symmetric, and modes 1 and 2 belong to another representation."""
    ladder = np.diag(np.sqrt(np.arange(1.0, 5)), 1)
    q, h = ladder + ladder.T, xrcc.Hamiltonian([5] * 3)
    h.add_product(0.01, {0: q, 1: q, 2: q})
    h.add_product(0.01, {0: q, 1: q @ q})
    assert xr3_ccsd.bind(h).size == (4 + 2 + 2) + (4 * 2 + 4 * 2 + 8)


def test_one_large_fragment_does_not_enlarge_the_others(monkeypatch):
    monkeypatch.setenv("XRCC_MEMORY_GB", "2")
    lower, h = np.diag(np.sqrt(np.arange(1, 60)), 1), xrcc.Hamiltonian([60] + [2] * 30)
    h.add((0,), lower.T @ lower)
    for m in range(1, 31):
        h.add((m,), np.diag([-0.5, 0.5]))
        h.add_product(0.05, {0: lower + lower.T, m: [[0, 1], [1, 0]]})
    result = xrcc.solve(h, "SDT")
    assert result.energy == pytest.approx(-15.041496, abs=1e-6)
    assert result.amplitudes._space.size <= 32_020
