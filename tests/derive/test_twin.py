"""The derived equations, through their NumPy twin, against brute force."""

import brute_force
import numpy as np
import pytest
from systems import random_amplitudes, random_blocks

from derive.equations import derive_equations
from derive.method import Method
from derive.twin import load_twin

RESIDUALS = ["xr2_ccs", "xr2_ccd", "xr2_ccsd", "xr2_ccsdt", "xr2_ccsdtq", "xr3_ccsd", "xr3_ccsdt"]
RESIDUALS += ["xr4_ccsd", "xr4_ccsdt", "xr1_ccsd", "xr1_ccd", "xr2_ccst", "xr5_ccs"]
DERIVED = ["xr2_ccsd", "xr2_ccsdt", "xr3_ccsd", "xr2_ccd"]
STEP = 1e-30j  # a complex step differentiates a polynomial to rounding error


def system(name):
    """Unequal fragments, and enough of them that every label of a term can differ."""
    method = Method.from_name(name)
    dims = [3, 2, 3, 3, 2, 3, 2][: max(method.orders) + method.rank]
    if len(dims) <= 5:
        dims[0] = 4
    vectors = [random_amplitudes(dims, method.orders, seed) for seed in (1, 2)]
    return load_twin(derive_equations(method)), dims, random_blocks(dims, method.rank), *vectors


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for fragments, block in expected.items():
        assert np.abs(found[fragments] - block).max() <= 1e-11 * max(np.abs(block).max(), 1)


def lagrangian(dims, blocks, t, left):
    energy, omega = brute_force.residual(dims, blocks, t)
    return energy + sum((left[f] * omega[f]).sum() for f in left)


@pytest.mark.slow
@pytest.mark.parametrize("name", RESIDUALS)
def test_residuals(name):
    twin, dims, blocks, t, _ = system(name)
    energy, omega = twin.residual(twin.prepare(dims, blocks), t)
    exact_energy, exact = brute_force.residual(dims, blocks, t)
    assert energy == pytest.approx(exact_energy, rel=1e-11)
    assert_close(omega, exact)


@pytest.mark.parametrize("name", DERIVED)
def test_jacobian_product(name):
    twin, dims, blocks, t, right = system(f"{name}_eom")
    energy, sigma = twin.jacobian_product(twin.prepare(dims, blocks), t, right)
    moved_energy, moved = brute_force.residual(dims, blocks, {f: t[f] + STEP * right[f] for f in t})
    assert energy == pytest.approx(moved_energy.imag / STEP.imag, rel=1e-11)
    assert_close(sigma, {f: block.imag / STEP.imag for f, block in moved.items()})


@pytest.mark.slow
@pytest.mark.parametrize("name", DERIVED)
def test_lambda(name):
    twin, dims, blocks, t, left = system(f"{name}_lambda")
    found = twin.lambda_residual(twin.prepare(dims, blocks), t, left)
    for f, direction in random_amplitudes(dims, twin.ORDERS, seed=3).items():
        slope = lagrangian(dims, blocks, t | {f: t[f] + STEP * direction}, left).imag / STEP.imag
        assert (found[f] * direction).sum() == pytest.approx(slope, rel=1e-11, abs=1e-12)


@pytest.mark.parametrize("name", DERIVED)
def test_density(name):
    twin, dims, blocks, t, left = system(f"{name}_density")
    density = twin.density(dims, t, left)
    for f, block in blocks.items():
        expected = lagrangian(dims, {f: block}, t, left)
        assert (density[f] * block).sum() == pytest.approx(expected, rel=1e-11)


def test_missing_tuples_and_a_fragment_of_one_state():
    twin, *_ = system("xr2_ccsd")
    dims = [3, 1, 2]
    blocks, t = random_blocks(dims, 2), random_amplitudes(dims, (1, 2))
    del blocks[0, 1]
    energy, omega = twin.residual(twin.prepare(dims, blocks), {(0, 2): t[0, 2]})
    exact_energy, exact = brute_force.residual(dims, blocks, {(0, 2): t[0, 2]})
    assert energy == pytest.approx(exact_energy)
    assert omega[0, 2] == pytest.approx(exact[0, 2])


def test_a_block_above_the_rank_is_refused():
    twin, dims, *_ = system("xr2_ccs")
    with pytest.raises(ValueError, match="at most 2 fragments"):
        twin.prepare(dims, random_blocks(dims, 3))
