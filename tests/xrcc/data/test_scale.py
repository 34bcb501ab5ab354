import numpy as np
import pytest

import xrcc
from xrcc._data.scale import energy_unit
from xrcc._methods.low_elements import energy_scale

X, Z = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])


def chain(count, unit, offset=0.0, products=False):
    h = xrcc.Hamiltonian([2] * count, threshold=0)
    for m in range(count):
        site = unit * (offset * np.eye(2) - Z)
        h.add_product(1.0, {m: site}) if products else h.add((m,), site)
    for m in range(count - 1):
        if products:
            h.add_product(0.3 * unit, {m: X, m + 1: X})
        else:
            h.add((m, m + 1), 0.3 * unit * np.kron(X, X))
    return h._terms


@pytest.mark.parametrize("products", [False, True])
@pytest.mark.parametrize("unit", [1e-22, 1.0, 1e15])
def test_the_scale_is_the_gap_whatever_the_size_the_zero_and_the_form(unit, products):
    for count, offset in [(2, 0.0), (30, -1e4)]:
        scale = energy_scale(chain(count, unit, offset, products))
        assert scale / unit == pytest.approx(2)


def test_penalties_constants_and_bare_hopping():
    h = xrcc.Hamiltonian([3, 3])
    assert energy_scale(h._terms) == 1
    h.add((0,), 7 * np.eye(3))
    assert energy_scale(h._terms) == 1
    hop = np.zeros((9, 9))
    hop[1, 3] = hop[3, 1] = 0.25
    h.add((0, 1), hop)
    assert energy_scale(h._terms) == 0.25
    h.add_shared([(0,), (1,)], np.diag([0, 0.5, 1e9]))
    assert energy_scale(h._terms) == 0.5


def test_the_unit_is_one_for_inputs_in_hartree():
    scales = [4e-22, 4e-9, 5e-4, 1e-3, 0.3, 99, 4e15]
    assert list(map(energy_unit, scales)) == [1e-22, 1e-9, 0.1, 1, 1, 1, 1e14]
