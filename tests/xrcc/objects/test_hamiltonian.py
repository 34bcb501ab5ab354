import numpy as np
import pytest
from systems import hamiltonian, random_amplitudes, random_blocks

import xrcc

DIMS = [3, 2, 4]


def fingerprint(h):
    energy, omega = xrcc.residual(h, random_amplitudes(h.dims, (1, 2)))
    return np.concatenate([[energy], *(w.ravel() for w in omega.values())])


def test_from_lists_takes_matrices_and_missing_couplings():
    blocks = random_blocks(DIMS, 2)
    del blocks[0, 2]
    dimers = [[None] * 3 for _ in DIMS]
    for m1, m2 in [(0, 1), (1, 2)]:
        dimers[m1][m2] = blocks[m1, m2].reshape(DIMS[m1] * DIMS[m2], -1)
    h = xrcc.Hamiltonian.from_lists([blocks[m,] for m in range(3)], dimers)
    np.testing.assert_allclose(fingerprint(h), fingerprint(hamiltonian(DIMS, blocks)), atol=1e-13)
    dimers[1][0] = dimers[0][1]
    with pytest.raises(ValueError, match="m1 < m2"):
        xrcc.Hamiltonian.from_lists([blocks[m,] for m in range(3)], dimers)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.astype(np.int8),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        lambda a: a[::-1].copy()[::-1],
        np.asfortranarray,
        read_only,
        np.ndarray.tolist,
    ],
)
def test_any_real_array_will_do(form):
    blocks = {f: np.round(3 * block) for f, block in random_blocks(DIMS, 2).items()}
    amplitudes = {f: np.round(5 * t) for f, t in random_amplitudes(DIMS, (1, 2)).items()}
    expected = xrcc.residual(hamiltonian(DIMS, blocks), amplitudes)
    h = hamiltonian(DIMS, {f: form(block) for f, block in blocks.items()})
    energy, omega = xrcc.residual(h, {f: form(t) for f, t in amplitudes.items()})
    assert energy == expected[0]
    np.testing.assert_array_equal(omega[0, 2], expected[1][0, 2])


def test_arrays_are_copied_when_added():
    blocks, factor = random_blocks(DIMS, 2), np.ones((2, 2))
    h = hamiltonian(DIMS, blocks)
    h.add_product(1.0, {1: factor})
    before = fingerprint(h)
    for array in (factor, *blocks.values()):
        array[:] = 7
    np.testing.assert_array_equal(fingerprint(h), before)


def test_a_result_keeps_the_hamiltonian_that_was_solved():
    h = hamiltonian(DIMS, random_blocks(DIMS, 2, coupling=0.03, gap=1))
    result = xrcc.solve(h)
    h.add((0,), np.eye(3))
    assert xrcc.solve(result.hamiltonian).energy == result.energy


@pytest.mark.parametrize("small", [np.full((3, 3), 1e-7), np.diag([1e-7, 0, 0])])
def test_elements_below_the_threshold_are_dropped(small):
    for threshold, energy in [(1e-6, 0.0), (1e-8, 1e-7)]:
        h = xrcc.Hamiltonian([3], threshold=threshold)
        h.add((0,), small)
        assert xrcc.residual(h, {})[0] == energy


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda h: h.add((0,), np.eye(2)), ValueError, r"shape \(2, 2\); expected \(3, 3\)"),
        (lambda h: h.add((0, 1), np.zeros((2, 3, 2, 3))), ValueError, "shape"),
        (lambda h: h.add((1, 1), np.eye(4)), ValueError, "repeated"),
        (lambda h: h.add((3,), np.eye(2)), ValueError, "unknown fragment 3"),
        (lambda h: h.add((-1,), np.eye(4)), ValueError, "unknown fragment -1"),
        (lambda h: h.add((1.0,), np.eye(2)), TypeError, "integer"),
        (lambda h: h.add(1, np.eye(2)), TypeError, "tuple"),
        (lambda h: h.add((), 1.0), ValueError, "empty"),
        (lambda h: h.add((1,), [[np.nan, 0], [0, 0]]), ValueError, "NaN"),
        (lambda h: h.add((1,), np.full((2, 2), np.inf)), ValueError, "infinity"),
        (lambda h: h.add((1,), np.eye(2) * 1j), TypeError, "complex"),
        (lambda h: h.add((1,), [[1, 2], [3]]), ValueError, "rectangular"),
        (lambda h: h.add((1,), None), TypeError, "real numbers"),
        (lambda h: h.add_shared([(0, 1), (1, 2)], np.eye(6)), ValueError, "cannot share"),
        (lambda h: h.add_product(1j, {1: np.eye(2)}), TypeError, "real"),
        (lambda h: h.add_product(np.nan, {1: np.eye(2)}), ValueError, "finite"),
        (lambda h: h.add_product(1, {1: np.eye(3)}), ValueError, "shape"),
        (lambda h: h.add_product(1, [np.eye(3)]), TypeError, "map"),
        (lambda h: xrcc.Hamiltonian([]), ValueError, "at least one"),
        (lambda h: xrcc.Hamiltonian([2, 0]), ValueError, "at least 1"),
        (lambda h: xrcc.Hamiltonian(3), TypeError, "dims"),
        (lambda h: xrcc.Hamiltonian([10**6]), ValueError, "limit"),
        (lambda h: xrcc.Hamiltonian(2 for _ in range(10**12)), ValueError, "limit"),
        (lambda h: xrcc.Hamiltonian([2] * 7).add(range(7), 0), ValueError, "limit"),
        (lambda h: xrcc.Hamiltonian([2], charges=[[0]]), ValueError, "charges"),
        (lambda h: xrcc.Hamiltonian([2, 2], charges=[0, 1]), ValueError, "charges"),
        (lambda h: xrcc.Hamiltonian({3, 2}), TypeError, "dims"),
        (lambda h: xrcc.Hamiltonian.from_lists([np.eye(2)], None), ValueError, "dimers"),
        (lambda h: xrcc.solve({}), TypeError, "Hamiltonian"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(call, error, message):
    h = xrcc.Hamiltonian(DIMS)
    with pytest.raises(error, match=message):
        call(h)
    assert h.rank == 0
