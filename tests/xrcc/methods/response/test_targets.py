"""Roots by their character and broadened spectra, against the dense Jacobian."""

import itertools
import sys
from pathlib import Path

import exact_response as exact
import numpy as np
import pytest
from systems import hamiltonian, random_blocks

import xrcc
from xrcc._data.matrix import matrix_between
from xrcc._linalg.lanczos import resolvent
from xrcc._methods.response import interior, lower, model

Q = np.diag(np.sqrt(np.arange(1, 4) / 2), 1) + np.diag(np.sqrt(np.arange(1, 4) / 2), -1)


def modes(frequencies, cubic, skew=0.0):
    """Oscillators of four states, with terms c q_m q_n^2 and a weak coupling of every pair."""
    h = xrcc.Hamiltonian([4] * len(frequencies))
    for m, frequency in enumerate(frequencies):
        h.add((m,), frequency * np.diag(np.arange(4.0)))
    for (m, n), c in cubic.items():
        h.add_product(c, {m: Q, n: Q @ Q})
    for m, n in itertools.combinations(range(len(frequencies)), 2):
        h.add_product(0.004, {m: Q + skew * np.triu(Q), n: Q})
    return h


CASES = {
    "resonant": lambda: modes([0.5, 0.61, 0.74, 1.02, 1.23, 1.5], {(3, 0): 0.04, (5, 2): 0.05}),
    "not Hermitian": lambda: modes([0.5, 0.61, 0.74, 1.02, 1.23, 1.5], {(4, 1): 0.05}, skew=0.5),
    "degenerate": lambda: modes(
        [0.5, 0.5, 0.5, 1.01, 1.01, 1.01], {(3, 0): 0.04, (4, 1): 0.04, (5, 2): 0.04}
    ),
}


def dipole(dims):
    operator = xrcc.Hamiltonian(dims)
    for m in range(len(dims)):
        operator.add((m,), (1 + m) * Q + 0.1 * Q @ Q)
    return operator


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """A result, and all of its roots, which come from the whole matrix."""
    result = xrcc.solve(CASES[request.param](), tol=1e-12)
    every = xrcc.excited_states(result, 153, tol=1e-10)
    return result, every, every.strengths(dipole(result.hamiltonian.dims))


def weight(vector, target):
    return abs(vector[tuple(target)][tuple(state - 1 for state in target.values())]) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(("dense", "tuples"), [(0, 1000), (0, 0), (1000, 0)])
@pytest.mark.parametrize(
    "targets", ["fundamentals", [{3: 1}, {0: 1, 5: 1}, {2: 3}], [{0: 1, 4: 2}]]
)
def test_every_root_that_holds_a_target_is_found(case, targets, dense, tuples, monkeypatch):
    monkeypatch.setattr(model, "_MOST_TUPLES", tuples)
    monkeypatch.setattr(interior, "_DENSE", dense)
    result, every, strengths = case
    states = xrcc.excited_states(result, targets=targets)
    listed = [{m: 1} for m in range(6)] if targets == "fundamentals" else targets
    same = abs(every.energies[:, None] - every.energies) < 1e-8
    found = abs(every.energies[:, None] - states.energies) < 1e-8
    weights = same @ [[weight(vector, target) for target in listed] for vector in every.right]
    holds = weights.max(axis=1) >= 0.1
    assert holds.sum() >= len(listed) + (targets == "fundamentals") and found.any(axis=0).all()
    assert (found.any(axis=1) == holds).all()
    assert (np.diff(states.energies.real) >= 0).all() and not states.unassigned
    for n, target in enumerate(listed):
        given = [sum(w for x, w in parts if x == target) for parts in states.assignments]
        held = weights[:, n] >= 0.1
        # A member of a degenerate level is not followed if it has under 3% of every target.
        lacking = (weights[:, n] - found @ given)[held]
        partial = (found.sum(axis=1) < same.sum(axis=1))[held]
        assert (lacking > -2e-3).all() and (lacking < np.where(partial, 0.03, 2e-3)).all()
    left, right = (
        np.array([exact.flat(v, states.right[0]) for v in side])
        for side in (states.left, states.right)
    )
    assert left @ right.T == pytest.approx(np.eye(len(left)), abs=1e-7)
    whole = found.sum(axis=1) == same.sum(axis=1)
    sums = found @ states.strengths(dipole(result.hamiltonian.dims))
    assert sums[whole] == pytest.approx((same @ strengths)[whole], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_large_sector_starts_from_the_lower_order(name, monkeypatch):
    result, made = xrcc.solve(CASES[name](), "SDT"), []
    operator = dipole(result.hamiltonian.dims)
    monkeypatch.setattr(interior, "_DENSE", 1000)
    expected = xrcc.excited_states(result, targets="fundamentals")
    monkeypatch.setattr(interior, "_DENSE", 0)
    monkeypatch.setattr(interior, "LARGE", 0)
    monkeypatch.setattr(lower, "_SMALLER", 1)
    monkeypatch.setattr(model, "_MOST_EXCITATIONS", 40)
    real = lower.jacobian_between
    monkeypatch.setattr(lower, "jacobian_between", lambda *x, **k: made.append(1) or real(*x, **k))
    found = xrcc.excited_states(result, targets="fundamentals")
    assert made and found.energies == pytest.approx(expected.energies, rel=1e-5)
    assert found.strengths(operator).sum() == pytest.approx(
        expected.strengths(operator).sum(), 1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("width", [0.002, 0.1])
def test_the_spectrum_is_the_sum_over_all_roots(case, width):
    result, every, strengths = case
    grid, operator = np.linspace(0, 3, 301), dipole(result.hamiltonian.dims)
    expected = -(strengths / (grid[:, None] + 0.5j * width - every.energies)).sum(1).imag / np.pi
    found = xrcc.spectrum(result, [operator, operator], grid, width) / 2
    assert found == pytest.approx(expected, abs=1e-6 * expected.max())
    rough = xrcc.spectrum(result, operator, grid, width, tol=1e-2)
    assert rough == pytest.approx(expected, abs=1e-2 * expected.max())


@pytest.mark.slow
@pytest.mark.parametrize("room", [900, 20])
def test_a_narrow_window_takes_a_subspace_if_there_is_room(room, monkeypatch):
    h = xrcc.models.vibrational(Path(__file__).parents[4] / "examples/formaldehyde.mop", modals=5)
    result, grid, calls = xrcc.solve(h, "SDT"), np.linspace(0.0130, 0.0150, 60), []
    asked = result, h.operators["q5"], grid, 1e-4
    expected = xrcc.spectrum(*asked)
    module = sys.modules[xrcc.spectrum.__module__]
    for name, value in {"LARGE": 0, "_FEW_STEPS": 0, "_ROOM": room}.items():
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(module, "resolvent", lambda *x: calls.append(1) or resolvent(*x))
    assert xrcc.spectrum(*asked) == pytest.approx(expected, abs=1e-2 * expected.max())
    assert bool(calls) == (room == 20)


def test_the_spectrum_of_uncoupled_modes_in_their_own_sectors():
    h, operator = xrcc.Hamiltonian([2, 3]), xrcc.Hamiltonian([2, 3])
    h.add((0,), np.diag([0, 1.0]))
    h.add((1,), np.diag([0, 2, 3.0]))
    operator.add((1,), [[5, 0, 2], [0, 0, 0], [2, 0, 0]])
    found = xrcc.spectrum(xrcc.solve(h), operator, [[3.0, 3.05]], 0.1)
    assert found == pytest.approx(np.array([[80, 40]]) / np.pi)


@pytest.mark.slow
def test_a_spectrum_whose_strengths_add_up_to_zero():
    h, operator = xrcc.Hamiltonian([3]), xrcc.Hamiltonian([3])
    h.add((0,), [[0, 0, 0], [0, 1.5, 0.5], [0, 0.5, 1.5]])
    operator.add((0,), [[0, 1, 0], [0, 0, 0], [1, 0, 0]])
    grid = np.linspace(0, 3, 7)
    lines = 0.05 / np.pi / ((grid[:, None] - [1, 2]) ** 2 + 0.05**2)
    assert xrcc.spectrum(xrcc.solve(h), operator, grid, 0.1) == pytest.approx(lines @ [-0.5, 0.5])


def test_a_target_that_no_root_holds():
    h = xrcc.Hamiltonian([2] * 31)
    h.add_shared([(m,) for m in range(30)], np.diag([0, 1.0]))
    h.add((30,), np.diag([0, 0.7]))
    h.add_shared([(m, (m + 1) % 30) for m in range(30)], 0.05 * np.eye(4)[::-1])
    result = xrcc.solve(h)
    with pytest.warns(RuntimeWarning, match="no root holds a tenth of the weight of {4: 1}"):
        states = xrcc.excited_states(result, targets=[{4: 1}, {30: 1}])
    assert states.energies == pytest.approx([0.7]) and states.unassigned == [{4: 1}]
    with pytest.warns(RuntimeWarning, match="no root"):
        states = xrcc.excited_states(result, targets=[{4: 1}])
    assert states.left == () and len(states.energies) == len(states.strengths(h)) == 0


@pytest.mark.slow
def test_charged_and_complex_targets():
    h = xrcc.Hamiltonian([4], charges=[[0, 0, 0, 1]])
    h.add((0,), np.array([[0, 0, 0, 0], [0, 1, 0.2, 0], [0, -0.2, 1, 0], [0, 0, 0, 0.5]]))
    result, targets = xrcc.solve(h), [{0: 1}, {0: 3}]
    states = xrcc.excited_states(result, targets=targets)
    assert states.energies == pytest.approx([0.5, 1 - 0.2j, 1 + 0.2j])
    assert states.charges.tolist() == [1, 0, 0]
    assert [states.left[k][0,] @ states.right[1][0,] for k in (1, 2)] == pytest.approx([1, 0])
    assert xrcc.excited_states(result, targets=targets, charge=1).energies == pytest.approx([0.5])


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_defaults_suit_any_unit(unit):
    dims, energies = [5] * 5, []
    blocks = random_blocks(dims, 2, coupling=0.02, gap=1.0)
    for factor in (1, unit):
        h = hamiltonian(dims, {f: factor * block for f, block in blocks.items()})
        result = xrcc.solve(h, tol=1e-11 * factor)
        lowest, held = xrcc.excited_states(result, 2), xrcc.excited_states(result, targets=[{4: 1}])
        energies.append(np.append(lowest.energies, held.energies) / factor)
    assert energies[1] == pytest.approx(energies[0], abs=1e-7)


def test_the_matrix_between_some_states():
    dims, rng = [3, 2, 4, 3], np.random.default_rng(0)
    blocks = random_blocks(dims, 3)
    h = hamiltonian(dims, blocks)
    core, a, b = rng.normal(size=(2, 3)), rng.normal(size=(2, 3, 3)), rng.normal(size=(3, 4, 4))
    h.add_factored(core, {0: a, 2: b})
    blocks[0, 2] = blocks[0, 2] + np.einsum("pq,pij,qkl->ikjl", core, a, b)
    chosen, dense = rng.permutation(np.arange(1, 72))[:30], exact.matrix(dims, blocks)
    states = np.transpose(np.unravel_index(chosen, dims))
    found = matrix_between(h._terms, [{m: s for m, s in enumerate(row) if s} for row in states])
    assert found == pytest.approx(dense[np.ix_(chosen, chosen)] - dense[0, 0] * np.eye(30))


def test_mistakes():
    result = xrcc.solve(CASES["resonant"]())
    operator = dipole(result.hamiltonian.dims)
    for error, targets, message in [
        (ValueError, "overtones", "fundamentals"),
        (TypeError, {3: 1}, "a list such as"),
        (TypeError, [3], "maps fragments"),
        (ValueError, [], "no targets"),
        (ValueError, [{9: 1}], "unknown fragment 9"),
        (ValueError, [{0: 4}], "states 0 to 3"),
        (ValueError, [{0: 0}], "the reference itself"),
        (ValueError, [{0: 1, 1: 1, 2: 1}], "of order SD, has no amplitudes"),
    ]:
        with pytest.raises(error, match=message):
            xrcc.excited_states(result, targets=targets)
    with pytest.raises(ValueError, match="not both"):
        xrcc.excited_states(result, 2, targets="fundamentals")
    with pytest.raises(ValueError, match="width"):
        xrcc.spectrum(result, operator, [1.0], 0)
    with pytest.raises(ValueError, match="NaN"):
        xrcc.spectrum(result, operator, [np.nan], 0.1)
    with pytest.raises(ValueError, match="at least one operator"):
        xrcc.spectrum(result, [], [1.0], 0.1)
    with pytest.raises(xrcc.ConvergenceError, match="after 20 steps"):
        xrcc.spectrum(result, operator, [1.0], 1e-3, max_iterations=20)


@pytest.mark.parametrize("dense", [1, 1000])
def test_the_bright_states_are_those_with_the_strength(dense, monkeypatch):
    monkeypatch.setattr(interior, "_DENSE", dense)
    h, x = xrcc.Hamiltonian([3] * 7), np.array([[0, 1, 0.05], [1, 0, 0], [0.05, 0, 0]])
    h.operators = {name: xrcc.Hamiltonian(h.dims) for name in ("dipole_x", "dipole_y")}
    for m in range(7):
        h.add((m,), np.diag([0, 1, 1.4]))
        h.add_product(0.05, {m: x, (m + 1) % 7: x})
        h.operators["dipole_x"].add((m,), 0.6 * x)
        h.operators["dipole_y"].add((m,), 0.8 * x)
    result = xrcc.solve(h)
    every, bright = xrcc.excited_states(result, 14), xrcc.excited_states(result, targets="bright")
    strengths = every.strengths(h.operators.values())
    assert strengths.argmax() == 6
    assert bright.energies == pytest.approx(every.energies[[6]], abs=1e-7)
    assert bright.strengths(h.operators.values()) == pytest.approx(strengths[[6]], abs=1e-6)
    h.operators.clear()
    with pytest.raises(ValueError, match="need a dipole"):
        xrcc.excited_states(xrcc.solve(h), targets="bright")
