"""The correction of excited states for the next rank."""

import numpy as np
import pytest
from exact_correction import Dense
from graded import System
from systems import decaying_chain, hamiltonian, random_blocks

import xrcc
from xrcc._methods.response.next_order import mixing, panels

X = np.array([[0.0, 1.0], [1.0, 0.0]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:levels may be missing", "ignore:.*in resonance")
@pytest.mark.parametrize("signs", [False, True])
@pytest.mark.parametrize("order", ["S(D)", "SD(T)"])
def test_equals_brute_force(order, signs, form, monkeypatch):
    monkeypatch.setattr(mixing, "_MIXING", 1e9)  # the plain formula, whatever resonates
    monkeypatch.setattr(panels, "_LISTED", 3)
    system = System([[1, 0, 1], [0, 1, 0], [1, 1, 0], [2, 1]], signs, coupling=0.02, gap=1.0)
    system.add_blocks(system.tuples(2)).add_factored(system.tuples(2, 0.7))
    result = xrcc.solve(system.h, order, tol=1e-13)
    before, expected = Dense(system).excited(result.amplitudes, order.index("("))
    found = xrcc.excited_states(result, 7, tol=1e-12).energies
    assert abs(expected - before)[:5].max() > 1e-6
    assert abs(found[:5] - np.sort(expected)[:5]).max() < 1e-10


@pytest.mark.slow
def test_a_root_may_have_to_pass_over_a_rank_that_the_ground_state_has(monkeypatch):
    monkeypatch.setattr(mixing, "_MIXING", 1e9)
    system = System([[0, 1], [1, 0]] * 2 + [[0, 1]], False, coupling=0.03, gap=1.0)
    system.add_blocks(system.tuples(2))
    result = xrcc.solve(system.h, "S(D)", tol=1e-13)
    expected = Dense(system).excited(result.amplitudes, 1, 3)[1]
    found = xrcc.excited_states(result, 5, tol=1e-12).energies
    assert abs(found - np.sort(expected)).max() < 1e-9


@pytest.mark.slow
def test_targets_agree_with_the_lowest_and_with_a_distant_copy():
    dims = [3, 2, 3, 2]
    blocks = random_blocks(dims, 2, coupling=0.01, gap=1.0)
    other = {tuple(m + 4 for m in f): 1.9 * block for f, block in blocks.items()}
    one = xrcc.solve(hamiltonian(dims, blocks), "SD(T)", tol=1e-13)
    two = xrcc.solve(hamiltonian(dims * 2, blocks | other), "SD(T)", tol=1e-13)
    lowest = xrcc.excited_states(one, 2, tol=1e-12)
    for result in (one, two):
        found = xrcc.excited_states(result, targets=[{0: 1}, {1: 1}], tol=1e-12)
        assert np.allclose(found.energies, lowest.energies, rtol=0, atol=1e-10)


@pytest.mark.slow
def test_errors_are_totals_and_parts():
    h = decaying_chain(4)
    assert xrcc.excited_states(xrcc.solve(h), 2).errors is None
    h.info.update(error_estimate=1e-7, excited_error_estimate=1e-6)
    states = xrcc.excited_states(xrcc.solve(h, "SD(T)"), 3)
    exact = xrcc.fci(h, 4).energies
    assert (abs(states.energies - exact[1:] + exact[0]) < states.errors["order"]).all()
    assert np.allclose(states.errors, states.errors["order"] + 1e-6, rtol=1e-12, atol=0)
    assert states.errors["screening"].tolist() == [0.0] * 3
    assert type(2 * states.errors) is np.ndarray and isinstance(states.errors.max(), float)


@pytest.mark.slow
def test_a_resonant_excitation_joins_the_root_and_is_flagged():
    h, x = xrcc.Hamiltonian([3, 2, 2]), np.diag([1.0, 1.0], 1) + np.diag([1.0, 1.0], -1)
    for m, levels in enumerate([[0.0, 1.0, 2.31], [0.0, 1.3], [0.0, 1.7]]):  # 2.31 = 1 + 1.3
        h.add((m,), np.diag(levels))
    h.add_product(0.01, {0: x, 1: X})
    h.add_product(0.02, {1: X, 2: X})
    with pytest.warns(RuntimeWarning, match="in resonance"):
        states = xrcc.excited_states(xrcc.solve(h, "S(D)"), targets=[{0: 2}])
    exact = xrcc.fci(h, 12).energies
    error = abs(exact - exact[0] - states.energies[0]).min()
    assert error < 1e-3 < abs(states.energies[0] - 2.31) and error < states.errors[0]


@pytest.mark.slow
def test_levels_of_the_next_rank_are_reported_missing():
    with pytest.warns(RuntimeWarning, match="excitations of 2 fragments begin near 1.9"):
        h = decaying_chain(3)
        h.add((0,), np.diag([0.0, 0.0, 2.0]))
        xrcc.excited_states(xrcc.solve(h, "S(D)"), 6)
