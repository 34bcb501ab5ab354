"""The twin with fermions, against the definition on the whole product space."""

import itertools

import fermions as exact
import numpy as np
import pytest
from brute_force import apply_cluster, apply_hamiltonian
from systems import random_amplitudes, random_blocks

from derive.equations import derive_equations
from derive.method import Method
from derive.twin import load_twin

# Odd and even references, with an odd state on every fragment.
COUNTS = [[1, 0, 3], [3, 2], [2, 1, 4], [1, 2, 0], [0, 1], [1, 1, 2], [1, 0]]


def system(name):
    method = Method.from_name(name)
    counts = COUNTS[: min(max(method.orders) + method.rank, 6)]
    dims = [len(states) for states in counts]
    blocks, t = (
        {f: exact.even(counts, f, array) for f, array in terms.items()}
        for terms in (random_blocks(dims, method.rank), random_amplitudes(dims, method.orders, 1))
    )
    return load_twin(derive_equations(method)), counts, dims, blocks, t


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for fragments, block in expected.items():
        assert np.abs(found[fragments] - block).max() <= 1e-11 * max(np.abs(block).max(), 1)


def jacobian_product(counts, blocks, t, right):
    """exp(-T) [H, R] exp(T) on the reference, which holds for an odd R too."""
    h, r = (
        exact.graded(apply_hamiltonian, counts, blocks),
        exact.graded(apply_cluster, counts, right),
    )
    return exact.residual(counts, lambda state: h(r(state)) - r(h(state)), t)


def dot(first, second):
    return sum((first[f] * second[f]).sum() for f in second)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["xr2_ccs", "xr2_ccsd", "xr2_ccsdt", "xr2_ccsdtq", "xr3_ccsd", "xr3_ccsdt", "xr4_ccsd"],
)
def test_residuals(name):
    twin, counts, dims, blocks, t = system(name)
    energy, omega = twin.residual(twin.prepare(dims, blocks, fermions=counts), t)
    exact_energy, expected = exact.residual(counts, blocks, t)
    assert energy == pytest.approx(exact_energy, rel=1e-11)
    assert_close(omega, expected)


@pytest.mark.parametrize("name", ["xr2_ccsdt", "xr3_ccsd"])
def test_jacobian_product_of_a_vector_with_odd_and_even_parts(name):
    twin, counts, dims, blocks, t = system(f"{name}_eom")
    right = random_amplitudes(dims, twin.ORDERS, 2)
    energy, sigma = twin.jacobian_product(twin.prepare(dims, blocks, counts), t, right)
    exact_energy, expected = jacobian_product(counts, blocks, t, right)
    assert energy == pytest.approx(exact_energy, rel=1e-11)
    assert_close(sigma, expected)


@pytest.mark.parametrize("name", ["xr2_ccsdt", "xr3_ccsd"])
def test_lambda_is_the_transposed_jacobian(name):
    twin, counts, dims, blocks, t = system(f"{name}_lambda")
    left, right = (random_amplitudes(dims, twin.ORDERS, seed) for seed in (2, 3))
    found = twin.lambda_residual(twin.prepare(dims, blocks, counts), t, left)
    energy, sigma = jacobian_product(counts, blocks, t, right)
    assert dot(found, right) == pytest.approx(energy + dot(left, sigma), rel=1e-11)


@pytest.mark.parametrize("name", ["xr2_ccsdt", "xr3_ccsd"])
def test_density(name):
    twin, counts, dims, blocks, t = system(f"{name}_density")
    left = random_amplitudes(dims, twin.ORDERS, 2)
    density = twin.density(dims, t, left, fermions=counts)
    for _, group in itertools.groupby(blocks.items(), key=lambda item: len(item[0])):
        part = dict(group)
        energy, omega = exact.residual(counts, part, t)
        assert dot(density, part) == pytest.approx(energy + dot(left, omega), rel=1e-11)


def test_what_changes_the_parity_is_refused():
    twin, counts, dims, blocks, _ = system("xr2_ccs")
    with pytest.raises(ValueError, match=r"block on \(0,\) changes the parity"):
        twin.prepare(dims, random_blocks(dims, 2), counts)
    with pytest.raises(ValueError, match=r"amplitude on \(0,\) changes the parity"):
        twin.residual(twin.prepare(dims, blocks, counts), random_amplitudes(dims, (1,)))
    with pytest.raises(ValueError, match="one integer for each state"):
        twin.prepare(dims, blocks, counts[1:])
