"""Sectors hold every excitation once, and the Jacobian does not mix them."""

import itertools

import exact_response as exact
import numpy as np
import pytest
from systems import beryllium, hamiltonian, random_blocks

import xrcc
from xrcc._data.space import Space
from xrcc._engine.normal import normal_order
from xrcc._methods.response.lattice import Lattice
from xrcc._methods.response.sectors import Sectors


def partition(h, orders=(1, 2)):
    """The states of the keys in each space."""
    sectors = Sectors(normal_order(h._terms), Space.empty(h.dims, orders))
    return [
        {tuple(key) for p in space.patterns.values() for key in (p.states.T + 1).tolist()}
        for space in sectors.ascending(np.ones(max(h.dims) - 1))
    ]


def by_label(label, states, orders=(1, 2)):
    groups = {}
    for order in orders:
        for key in itertools.product(range(1, states), repeat=order):
            groups.setdefault(label(list(key)), set()).add(key)
    return sorted(map(sorted, groups.values()))


@pytest.mark.parametrize("modulus", [10**6, 2, 3, 4])
def test_a_conserved_sum_is_found(modulus):
    charges, dims = np.array([0, 1, -1, 0, 2, 1]), [6] * 3
    h = hamiltonian(dims, exact.conserving(random_blocks(dims, 2), [charges] * 3, modulus))
    expected = by_label(lambda key: charges[key].sum() % modulus, 6, (1, 2, 3))
    assert sorted(map(sorted, partition(h, (1, 2, 3)))) == expected


def test_products_give_the_sectors_of_their_blocks():
    ladder = np.diag([1.0, 2, 3], 1)
    h = xrcc.Hamiltonian([4, 4])
    h.add_product(1.0, {0: ladder + ladder.T, 1: ladder + ladder.T})
    assert sorted(map(sorted, partition(h))) == by_label(lambda key: sum(key) % 2, 4)
    h = xrcc.Hamiltonian([4, 4])
    h.add_product(1.0, {0: ladder, 1: ladder.T})
    assert sorted(map(sorted, partition(h))) == by_label(sum, 4)


def test_very_many_sectors_share_spaces():
    h = xrcc.Hamiltonian([40] * 3)
    h.add_shared([(0,), (1,), (2,)], np.diag(np.arange(40.0)))
    spaces = partition(h, (1, 2, 3))
    assert 1 < len(spaces) <= 128
    assert sum(map(len, spaces)) == len(set().union(*spaces)) == 39 + 39**2 + 39**3


def test_beryllium_splits_by_charge_and_spin():
    h = beryllium(3)
    charges, spaces = np.array(h.charges[0]), partition(h)
    assert len(spaces) > 20
    assert all(len({charges[list(key)].sum() for key in keys}) == 1 for keys in spaces)


@pytest.mark.parametrize("seed", range(20))
def test_the_lattice_has_the_index_of_its_determinant(seed):
    rng = np.random.default_rng(seed)
    bras, kets = rng.integers(0, 5, (2, 4, 4))
    counts = (np.eye(5)[bras] - np.eye(5)[kets]).sum(axis=0)[:, 1:]
    lattice = Lattice(5)
    lattice.allow(bras, kets)
    assert not lattice.reduced(lattice.labels[bras].sum(0) - lattice.labels[kets].sum(0)).any()
    labels = lattice.labels[:1]
    for _ in range(12):
        sums = lattice.reduced(labels[:, None] + lattice.labels)
        before, labels = labels, np.unique(sums.reshape(5 * len(labels), -1), axis=0)
    index = abs(round(np.linalg.det(counts)))
    assert len(labels) == index if index else len(labels) > len(before)
