"""Sectors hold every excitation once, and the Jacobian does not mix them."""

import itertools

import exact_response as exact
import numpy as np
import pytest
from systems import beryllium, hamiltonian, random_blocks

import xrcc
from xrcc._data.amplitudes import from_tables
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.response.sectors import Sectors


def partition(h, orders=(1, 2)):
    """The states of the keys in each space."""
    sectors = Sectors(normal_order(h._terms), from_tables(h.dims, Tuples(len(h.dims), orders), []))
    return [
        {tuple(key) for p in space.parts for key in (p.states.T + 1).tolist()}
        for space in sectors.ascending(np.ones(max(h.dims) - 1))
    ]


def by_label(label, states, orders=(1, 2)):
    groups = {}
    for order in orders:
        for key in itertools.product(range(1, states), repeat=order):
            groups.setdefault(label(list(key)), set()).add(key)
    return sorted(map(sorted, groups.values()))


@pytest.mark.parametrize("modulus", [10**6, 2, 4])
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
    sectors = Sectors(normal_order(h._terms), from_tables(h.dims, Tuples(3, (1, 2, 3)), []))
    assert sum(space.size - 1 for space in sectors.ascending(np.ones(39))) == 40**3 - 1
    assert len(set().union(*spaces)) == 39 + 39**2 + 39**3


@pytest.mark.slow
def test_beryllium_splits_by_charge_and_spin():
    h = beryllium(3)
    charges, spaces = np.array(h.charges[0]), partition(h)
    assert len(spaces) > 20
    assert all(len({charges[list(key)].sum() for key in keys}) == 1 for keys in spaces)
