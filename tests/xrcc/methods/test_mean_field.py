import brute_force
import numpy as np
import pytest
import systems

import xrcc

DIMS = [3, 4, 2, 3]


def as_blocks(h):
    blocks = {}
    for tuples, block in h._terms.blocks:
        for f in map(tuple, tuples.tolist()):
            blocks[f] = blocks.get(f, 0) + block.dense()
    for coefficient, f, matrices in h._terms.products:
        block = np.array([[coefficient]])
        for matrix in matrices:
            block = np.kron(block, matrix)
        blocks[f] = blocks.get(f, 0) + block.reshape([h.dims[m] for m in f] * 2)
    return blocks


def as_matrix(h):
    size = np.prod(h.dims)
    unit = np.eye(size).reshape(*h.dims, size)
    return brute_force.apply_hamiltonian(as_blocks(h), unit).reshape(size, size)


def mixed_hamiltonian(seed=0):
    """Non-Hermitian, with dense blocks, sparse blocks and products."""
    rng = np.random.default_rng(seed)
    h = systems.hamiltonian(DIMS, systems.random_blocks(DIMS, 3, seed, coupling=0.03, gap=1.0))
    for f, block in systems.random_blocks(DIMS, 3, seed + 1, coupling=0.03).items():
        h.add(f, block * (rng.random(block.shape) < 0.2))
        h.add_product(0.02, {m: rng.normal(size=(DIMS[m],) * 2) for m in f})
    return h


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
