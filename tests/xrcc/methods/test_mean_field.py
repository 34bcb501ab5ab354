import itertools

import fermions
import numpy as np
import pytest
import systems
from matrices import as_blocks, as_matrix

import xrcc

DIMS = [3, 4, 2, 3]
X, Z = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])


def mixed_hamiltonian(seed=0):
    """Non-Hermitian, with dense blocks, sparse blocks, products, factored terms and a constant."""
    rng = np.random.default_rng(seed)
    h = systems.hamiltonian(DIMS, systems.random_blocks(DIMS, 3, seed, coupling=0.03, gap=1.0))
    for f, block in systems.random_blocks(DIMS, 3, seed + 1, coupling=0.03).items():
        h.add(f, block * (rng.random(block.shape) < 0.2))
        h.add_product(0.02, {m: rng.normal(size=(DIMS[m],) * 2) for m in f})
        stacks = {m: rng.normal(size=(1 + m % 2, DIMS[m], DIMS[m])) for m in f}
        h.add_factored(0.005 * rng.normal(size=[len(a) for a in stacks.values()]), stacks)
    return h + 0.7


@pytest.mark.slow
@pytest.mark.parametrize("occupation", [None, {1: 2}, [1, 0, 1, 0]])
@pytest.mark.parametrize("seed", range(3))
def test_singles_vanish_on_both_sides_and_the_spectrum_stays(seed, occupation):
    h = mixed_hamiltonian(seed)
    before = as_matrix(h)
    rotated = xrcc.mean_field(h, occupation=occupation)
    after = as_matrix(rotated)
    singles = [i for i, state in enumerate(np.ndindex(*DIMS)) if np.count_nonzero(state) == 1]
    assert abs(after[0, singles]).max() < 1e-11
    assert abs(after[singles, 0]).max() < 1e-11
    assert after[0, 0] == pytest.approx(rotated.info["mean_field_energy"], abs=1e-12)
    distances = abs(np.linalg.eigvals(after)[:, None] - np.linalg.eigvals(before))
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9
    np.testing.assert_array_equal(as_matrix(h), before)


def test_order_of_states_and_truncation():
    h = xrcc.Hamiltonian([4, 2])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    h.add((0,), turn @ np.diag([3, 0, 2, 1.0]) @ turn.T)
    rotated = xrcc.mean_field(h, states=[3, 1], occupation={0: 2})
    np.testing.assert_allclose(as_matrix(rotated), np.diag([2, 0, 1.0]), atol=1e-13)


def test_operators_and_notes_come_along():
    h = mixed_hamiltonian()
    h.operators["energy"] = mixed_hamiltonian()
    h.info["note"] = "kept"
    rotated = xrcc.mean_field(h, states=2)
    np.testing.assert_allclose(as_matrix(rotated.operators["energy"]), as_matrix(rotated))
    assert rotated.info["note"] == "kept"
    assert "mean_field_energy" not in h.info


def test_the_reference_keeps_its_charge():
    h = xrcc.Hamiltonian([4], charges=[[0, 0, 1, -1]])
    h.add((0,), [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 5, 0], [0, 0, 0, -3]])
    rotated = xrcc.mean_field(h)
    assert rotated.charges == ((0, -1, 0, 1),)
    np.testing.assert_allclose(as_matrix(rotated), np.diag([0, -3, 2, 5.0]), atol=1e-14)
    h.add((0,), np.ones((4, 4)))
    with pytest.raises(ValueError, match="different charge"):
        xrcc.mean_field(h)


@pytest.mark.slow
def test_beryllium_keeps_its_energy_and_its_zeros():
    h = systems.beryllium(3)
    rotated = xrcc.mean_field(h)
    assert xrcc.fci(rotated).energies[0] == pytest.approx(-43.8388368583, abs=1e-9)
    assert np.count_nonzero(as_blocks(rotated)[0, 1]) < 1.2 * np.count_nonzero(as_blocks(h)[0, 1])
    assert sorted(rotated.charges[1]) == sorted(h.charges[1])


def test_blocks_stay_shared_between_equal_fragments():
    h = xrcc.models.oscillator_chain(6, 5.0)
    assert len(xrcc.mean_field(h, states=4)._terms.blocks) == len(h._terms.blocks)


def test_a_complex_pair_is_kept_whole():
    h = xrcc.Hamiltonian([3])
    h.add((0,), [[0, 0.1, 0], [0.1, 1, 0.5], [0, -0.5, 1]])
    values = [np.sort_complex(np.linalg.eigvals(as_matrix(x))) for x in (h, xrcc.mean_field(h))]
    np.testing.assert_allclose(*values)
    with pytest.raises(ValueError, match="complex pair"):
        xrcc.mean_field(h, states=2)
    with pytest.raises(xrcc.ConvergenceError, match="complex"):
        xrcc.mean_field(h, occupation=[1])


def test_a_defective_mean_field_is_refused():
    h = xrcc.Hamiltonian([2])
    h.add((0,), [[1, 1], [0, 1]])
    with pytest.raises(ValueError, match="dependent"):
        xrcc.mean_field(h)


def test_factors_stay_factors_and_are_shared_between_equal_fragments():
    h = xrcc.Hamiltonian([2] * 6)
    h.add_shared([(m,) for m in range(6)], Z)
    for m in range(5):
        h.add_factored(0.1 * np.eye(2), {m: [Z, X], m + 1: [Z, X]})
    terms = xrcc.mean_field(h)._terms
    assert [term.core.shape for term in terms.factored] == [(2, 2)] * 5
    np.testing.assert_array_equal(terms.stacks, [[-Z, X]])


@pytest.mark.parametrize("unit", [1e-22, 1e15])
def test_any_unit(unit):
    h = mixed_hamiltonian()
    expected, found = xrcc.mean_field(h), xrcc.mean_field(unit * h)
    np.testing.assert_allclose(as_matrix(found) / unit, as_matrix(expected), atol=1e-10)
    assert found.info["mean_field_energy"] / unit == pytest.approx(as_matrix(expected)[0, 0])


def ising(count, field):
    h = xrcc.Hamiltonian([2] * count)
    h.add_shared([(m,) for m in range(count)], -field * X)
    h.add_shared([(m, (m + 1) % count) for m in range(count)], -np.kron(Z, Z))
    return h


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "field"), [(40, 2), (100, 2), (10, 1.99), (10, 1.999), (10, 2.001)]
)
def test_at_and_around_a_critical_point(count, field):
    """Below a field of 2 the symmetric state is a solution too, but not the stable one."""
    exact = -field if field >= 2 else -1 - field**2 / 4
    energy = xrcc.mean_field(ising(count, field)).info["mean_field_energy"]
    assert energy / count == pytest.approx(exact, abs=1e-11)


@pytest.mark.slow
def test_a_critical_point_where_all_fragments_couple():
    h = xrcc.Hamiltonian([2] * 52)
    h.add_shared([(m,) for m in range(52)], -51 * X)
    for m, n in itertools.combinations(range(52), 2):
        h.add_product(-1, {m: Z, n: Z})
    assert xrcc.mean_field(h).info["mean_field_energy"] == pytest.approx(-51 * 52, abs=1e-8)


@pytest.mark.parametrize("pairing", [False, True])
def test_fermions_keep_their_number_or_else_their_parity(pairing, tmp_path):
    counts, rng = [(1, 0, 1, 3), (2, 1, 0, 2), (0, 1, 1)], np.random.default_rng(0)
    h = xrcc.Hamiltonian([4, 4, 3], fermions=counts)
    for f, block in systems.random_blocks(h.dims, 3, coupling=0.05, gap=-1.0).items():
        numbers = sum(np.ix_(*(counts[m] for m in f)))
        block = fermions.even(counts, f, block)
        h.add(f, block if pairing else block * np.equal.outer(numbers, numbers))
    remove = [rng.normal(size=(len(c),) * 2) * (np.subtract.outer(c, c) == -1) for c in counts]
    for m, n in itertools.permutations(range(3), 2):
        h.add_product(0.05, {m: remove[m].T, n: remove[n]})
    rotated = xrcc.mean_field(h)
    assert [states[0] for states in rotated.fermions] == ([3, 2, 0] if pairing else [1, 2, 0])
    before, after = as_matrix(h), as_matrix(rotated)
    distances = abs(np.linalg.eigvals(after)[:, None] - np.linalg.eigvals(before))
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9
    singles = [i for i, state in enumerate(np.ndindex(*h.dims)) if np.count_nonzero(state) == 1]
    assert abs(after[singles, 0]).max() < 1e-11
    assert after[0, 0] == pytest.approx(rotated.info["mean_field_energy"], abs=1e-12)
    xrcc.mean_field(h, states=[2, 1, 2]).save(tmp_path / "h.h5")
    assert xrcc.Hamiltonian.load(tmp_path / "h.h5").fermions[1] == (2,)


@pytest.mark.parametrize("seed", range(4))
def test_a_degenerate_open_shell_stays_as_near_to_its_reference_as_it_can(seed):
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]
    h = xrcc.Hamiltonian([4, 2])
    h.add((0,), turn @ np.diag([-1, -1, -1, 1.0]) @ turn.T)
    h.add((1,), np.diag([1 + 4e-16, 1]))
    for m, states in enumerate(h.dims):
        h.operators[f"{m}"] = xrcc.Hamiltonian(h.dims)
        h.operators[f"{m}"].add((m,), np.diag(np.eye(states)[0]))
    rotated = xrcc.mean_field(h)
    weights = [as_matrix(rotated.operators[name])[0, 0] for name in "01"]
    np.testing.assert_allclose(weights, [1 - turn[0, 3] ** 2, 1], atol=1e-12)
    np.testing.assert_allclose(as_matrix(rotated), np.diag([0] * 6 + [2, 2]), atol=1e-13)


def test_no_terms():
    assert xrcc.mean_field(xrcc.Hamiltonian([2, 1])).info["mean_field_energy"] == 0


def test_no_unconverged_reference():
    with pytest.raises(xrcc.ConvergenceError, match="2 iterations"):
        xrcc.mean_field(mixed_hamiltonian(), max_iterations=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"states": 3}, "fragment 2: it has 2"),
        ({"states": [2, 2]}, "expected 4"),
        ({"states": 0}, "at least 1"),
        ({"states": 2.0}, "integer"),
        ({"occupation": {4: 1}}, "unknown fragment 4"),
        ({"occupation": {2: 2}}, "cannot occupy"),
        ({"occupation": 1}, "one number per fragment"),
        ({"tol": 0}, "positive"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        xrcc.mean_field(mixed_hamiltonian(), **arguments)
