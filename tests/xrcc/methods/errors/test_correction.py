"""The correction of the ground state for the next rank."""

import numpy as np
import pytest
from exact_correction import Dense
from graded import System
from systems import decaying_chain, hamiltonian, random_blocks

import xrcc
from xrcc._methods.response.next_order import panels

COUNTS = [[1, 0, 2], [0, 1, 0], [1, 1, 0], [2, 1]]


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
@pytest.mark.parametrize(("order", "rank"), [("S(D)", 2), ("SD(T)", 2), ("SD(T)", 3)])
def test_equals_brute_force(order, rank, signs, form, monkeypatch):
    system = System(COUNTS, signs, coupling=0.04, gap=1.0)
    system.add_blocks(system.tuples(rank, 0.7)).add_factored(system.tuples(rank, 0.7))
    result = xrcc.solve(system.h, order, tol=1e-13)
    highest = order.index("(")
    expected = Dense(system).ground(result.amplitudes, highest, highest + 1)
    assert abs(expected) > 1e-8
    assert abs(result.order_correction - expected) < 1e-12
    iterated = xrcc.solve(system.h, highest, tol=1e-13)
    assert abs(result.energy - iterated.energy - expected) < 1e-12
    monkeypatch.setattr(panels, "PANEL", 1)
    monkeypatch.setattr(panels, "_LISTED", 3)
    assert abs(xrcc.solve(system.h, order, tol=1e-13).order_correction - expected) < 1e-12


@pytest.mark.slow
def test_a_rank_that_symmetry_forbids_is_passed_over():
    system = System([[0, 1], [1, 0]] * 3, False, coupling=0.05, gap=1.0)
    system.add_blocks(system.tuples(2))
    result = xrcc.solve(system.h, "SD(T)", tol=1e-13)
    expected = Dense(system).ground(result.amplitudes, 2, 4)
    assert abs(expected) > 1e-9
    assert abs(result.order_correction - expected) < 1e-13


def test_is_size_extensive():
    dims = [3, 2, 3, 2]
    blocks = random_blocks(dims, 2, coupling=0.04, gap=1.0)
    both = blocks | {tuple(m + 4 for m in f): block for f, block in blocks.items()}
    one = xrcc.solve(hamiltonian(dims, blocks), "SD(T)", tol=1e-13)
    two = xrcc.solve(hamiltonian(dims * 2, both), "SD(T)", tol=1e-13)
    assert abs(two.order_correction - 2 * one.order_correction) < 1e-13
    assert two.errors["order"] == pytest.approx(2 * one.errors["order"])


@pytest.mark.slow
def test_with_screening():
    h = decaying_chain(30)
    whole = xrcc.solve(h, "SD(T)")
    for screening in (1e-6, 1e-9):
        result = xrcc.solve(h, "SD(T)", screening=screening)
        assert result.errors["screening"] < 300 * screening
        more = result.errors["screening"] + max(result.errors["order"] - whole.errors["order"], 0)
        assert abs(result.energy - whole.energy) < more
    assert result.order_correction == pytest.approx(whole.order_correction, rel=0.03)
    with pytest.warns(RuntimeWarning, match="omit that of screening"):
        roots = [xrcc.excited_states(x, 1).energies[0] for x in (result, whole, xrcc.solve(h))]
    assert abs(roots[0] - roots[1]) < 0.3 * abs(roots[2] - roots[1])


def test_errors_tell_an_absent_cause_from_one_that_was_not_estimated():
    h = decaying_chain(3)
    assert xrcc.solve(h).errors == {"order": None, "states": 0.0, "screening": 0.0}
    assert xrcc.solve(h, tuples=[(0,), (0, 1)]).errors["screening"] is None
    full, corrected = xrcc.solve(h, "SDT(Q)"), xrcc.solve(h, "sd(t)")
    assert (full.order_correction, full.errors["order"]) == (0.0, 0.0)
    assert xrcc.solve(h, 3).errors["order"] == 0.0
    assert corrected.order == "SD(T)"
    assert abs(corrected.energy - full.energy) < corrected.errors["order"]
    h.info["error_estimate"] = 1e-5
    assert xrcc.solve(h).errors["states"] == 1e-5
    assert xrcc.solve(4 * h).errors["states"] == 4e-5
    assert xrcc.solve(xrcc.mean_field(decaying_chain(3), states=2)).errors["states"] is None
    assert xrcc.solve(xrcc.models.oscillator_chain(2, 5.0)).errors["states"] is None


def test_a_file_keeps_the_correction_and_the_errors(tmp_path):
    result = xrcc.solve(decaying_chain(4), "SD(T)", checkpoint=tmp_path / "chk")
    result.save(tmp_path / "result.h5")
    loaded = xrcc.Result.load(tmp_path / "result.h5")
    for name in ("order", "energy", "order_correction", "errors"):
        assert getattr(loaded, name) == getattr(result, name)
    resumed = xrcc.solve(loaded.hamiltonian, "SD(T)", checkpoint=tmp_path / "chk")
    assert resumed.energy == pytest.approx(result.energy, abs=1e-12)
    iterated = xrcc.solve(loaded.hamiltonian)
    densities = [xrcc.density_matrices(x)[0,] for x in (loaded, iterated)]
    assert np.allclose(*densities, atol=1e-8)


@pytest.mark.parametrize("order", ["SD(Q)", "D(T)", "SD()", "(T)", "SD(TQ)", "SD(T"])
def test_other_brackets_are_refused(order):
    with pytest.raises(ValueError, match="unknown order"):
        xrcc.solve(decaying_chain(3), order)


@pytest.mark.parametrize("order", ["CCSD(T)", "SD[T]", "xr2-ccsd[t]", "SD (T)"])
def test_the_spellings_of_other_programs_get_a_suggestion(order):
    with pytest.raises(ValueError, match=r"did you mean 'SD\(T\)'"):
        xrcc.solve(decaying_chain(3), order)
