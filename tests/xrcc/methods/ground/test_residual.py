import itertools

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import hamiltonian, random_amplitudes, random_blocks

import xrcc
from derive.method import parse_order


def assert_exact(h, blocks, amplitudes, order):
    dims = list(h.dims)
    every = {f: 0 * t for f, t in random_amplitudes(dims, parse_order(order)).items()}
    energy, omega = xrcc.residual(h, amplitudes, order)
    expected_energy, expected = brute_force.residual(dims, blocks, every | dict(amplitudes))
    scale = max([abs(expected_energy), *(abs(w).max(initial=0) for w in expected.values())])
    assert list(omega) == list(expected)
    assert abs(energy - expected_energy) <= 1e-11 * scale
    for fragments, block in expected.items():
        np.testing.assert_allclose(omega[fragments], block, rtol=0, atol=1e-11 * scale)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rank", "order", "dims"),
    [
        (1, "SD", [3, 4, 2]),
        (2, "S", [3, 4, 2, 3]),
        (2, "D", [3, 4, 2, 3, 3]),
        (2, "SD", [3, 7, 2, 6, 4]),
        (2, "SDT", [3, 4, 2, 3, 3, 2]),
        (2, "ST", [3, 4, 2, 3, 3, 2]),
        (2, "SDTQ", [3, 2, 3, 4, 2, 3, 2]),
        (2, 6, [3, 2, 2, 3, 2, 2, 2, 2]),
        (3, "SD", [3, 2, 3, 4, 2, 3]),
        (3, "SDT", [3, 2, 3, 4, 2, 3, 2]),
        (4, "SD", [3, 2, 3, 2, 4, 3, 2]),
        (4, "SDT", [3, 2, 3, 2, 2, 3, 2, 2]),
        (5, "SD", [3, 2, 2, 2, 3, 2, 2]),
    ],
)
def test_random_systems_equal_brute_force(rank, order, dims):
    blocks = random_blocks(dims, rank)
    amplitudes = random_amplitudes(dims, parse_order(order))
    assert_exact(hamiltonian(dims, blocks), blocks, amplitudes, order)


def sparse_system(dims, rank, seed):
    """Missing tuples, zeros, shared blocks, products and repeats, with the same as dense blocks."""
    rng = np.random.default_rng(seed)
    density = rng.choice([0.05, 0.3, 1.0])
    h, blocks = xrcc.Hamiltonian(dims), {(0,): np.zeros((dims[0],) * 2)}

    def array(shape):
        return rng.normal(size=shape) * (rng.random(shape) < density)

    def record(fragments, block):
        axes = np.argsort(fragments)
        key = tuple(sorted(fragments))
        blocks[key] = blocks.get(key, 0) + block.transpose(*axes, *(axes + len(axes)))

    for _ in range(rng.integers(1, 12)):
        length = int(rng.integers(1, min(rank, len(dims)) + 1))
        fragments = tuple(rng.permutation(len(dims))[:length].tolist())
        shape = [dims[m] for m in fragments]
        if rng.random() < 0.4:
            matrices = [array((states, states)) for states in shape]
            h.add_product(0.7, dict(zip(fragments, matrices, strict=True)))
            product = np.full((1, 1), 0.7)
            for matrix in matrices:
                product = np.kron(product, matrix)
            record(fragments, product.reshape(shape * 2))
            continue
        alike = [
            other
            for other in itertools.permutations(range(len(dims)), length)
            if [dims[m] for m in other] == shape and rng.random() < 0.3
        ]
        block = array(shape * 2)
        h.add_shared([fragments, *alike], block)
        for other in [fragments, *alike]:
            record(other, block)
    return h, blocks


@pytest.mark.slow
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    dims=st.lists(st.integers(1, 4), min_size=1, max_size=6),
    method=st.sampled_from([(2, "S"), (2, "SD"), (2, "SDT"), (3, "SD"), (3, "SDT"), (4, "SD")]),
    seed=st.integers(0, 10**6),
    density=st.sampled_from([0.0, 0.1, 1.0]),
)
def test_any_sparsity_equals_brute_force(dims, method, seed, density):
    rank, order = method
    rng = np.random.default_rng(seed)
    amplitudes = {
        f: t * (rng.random(t.shape) < density)
        for f, t in random_amplitudes(dims, parse_order(order), seed).items()
        if rng.random() < 0.7
    }
    assert_exact(*sparse_system(dims, rank, seed), amplitudes, order)


def test_amplitudes_that_break_the_symmetry_are_exact():
    dims = [4] * 5
    charge = np.array([0, 0, 1, -1])
    blocks = random_blocks(dims, 2)
    for block in blocks.values():
        total = sum(np.ix_(*[charge] * (block.ndim // 2)))
        block[np.subtract.outer(total, total) != 0] = 0
    h = hamiltonian(dims, blocks)
    assert_exact(h, blocks, {(1,): np.array([0, 0.3, 0]), (0, 3): np.eye(3) / 5}, "SDT")
    assert_exact(h, blocks, random_amplitudes(dims, (1, 2)), "SD")


@pytest.mark.parametrize(
    ("amplitudes", "order", "error", "message"),
    [
        ({(1, 0): np.zeros((2, 2))}, "SD", ValueError, "ascend"),
        ({(0, 0): np.zeros((2, 2))}, "SD", ValueError, "repeated"),
        ({(3,): np.zeros(2)}, "SD", ValueError, "unknown fragment"),
        ({0: np.zeros(2)}, "SD", TypeError, "tuple"),
        ({(0,): np.zeros(3)}, "SD", ValueError, "shape"),
        ({(0,): [np.nan, 0]}, "SD", ValueError, "NaN"),
        ({(0,): [1j, 0]}, "SD", TypeError, "complex"),
        ({(0,): [1e200, 0]}, "SD", ValueError, "overflows"),
        ({(0, 1): np.ones((2, 2))}, "S", ValueError, "lacks"),
        ([np.zeros(2)], "SD", TypeError, "map"),
        ({}, "SX", ValueError, "unknown order"),
        ({}, 0, ValueError, "limits"),
        ({}, 2.0, TypeError, "order"),
        ({}, None, TypeError, "order"),
    ],
)
def test_bad_arguments_name_their_cause(amplitudes, order, error, message):
    h = hamiltonian([3] * 3, random_blocks([3] * 3, 2))
    with pytest.raises(error, match=message):
        xrcc.residual(h, amplitudes, order)


def test_the_compiled_module_serves_another_solver():
    from scipy.optimize import root

    from xrcc.kernels import xr2_ccsd

    dims = [3, 4, 2, 3]
    h = hamiltonian(dims, random_blocks(dims, 2, coupling=0.03, gap=1))
    bound = xr2_ccsd.bind(h)
    vector = root(lambda t: bound(t)[1] / bound.gaps, np.zeros(bound.size), tol=1e-12).x
    result = xrcc.solve(h, tol=1e-12)
    assert bound(vector)[0] == pytest.approx(result.energy, abs=1e-10)
    np.testing.assert_allclose(bound.unpack(vector)[1, 3], result.amplitudes[1, 3], atol=1e-9)
    np.testing.assert_allclose(bound.pack(dict(result.amplitudes)), vector, atol=1e-9)


def test_no_fragment_is_padded():
    from xrcc.kernels import xr2_ccsd

    dims = [3, 4, 2]
    bound = xr2_ccsd.bind(hamiltonian(dims, random_blocks(dims, 2)))
    assert bound.size == (2 + 3 + 1) + (6 + 2 + 3)
    noise = np.random.default_rng(0).normal(size=bound.size)
    np.testing.assert_array_equal(bound.pack(dict(bound.unpack(noise))), noise)


def test_the_compiled_module_refuses_what_it_cannot_do():
    from xrcc.kernels import xr2_ccsd

    with pytest.raises(ValueError, match="couples 3 fragments"):
        xr2_ccsd.bind(hamiltonian([2] * 3, random_blocks([2] * 3, 3)))
    h, single = xrcc.models.oscillator_chain(3, 5.0), {(0,): np.ones(8)}
    with pytest.raises(ValueError, match="shape"):
        xr2_ccsd.bind(h)(np.zeros(2))
    with pytest.raises(ValueError, match="no room"):
        xr2_ccsd.bind(h).pack(single)
    assert xr2_ccsd.bind(h, single).pack(single).sum() == 8
