"""Expectation values and densities against FCI and against derivatives of the energy."""

import gc
import logging
import weakref

import exact_response as exact
import numpy as np
import pytest
from systems import beryllium, hamiltonian, random_amplitudes, random_blocks

import xrcc


def solvable(dims, rank, seed=0):
    return random_blocks(dims, rank, seed, coupling=0.04, gap=1.0)


def slope(dims, blocks, operator, order):
    """The derivative of the energy, from four points."""

    def energy(step):
        h = hamiltonian(dims, blocks)
        for fragments, block in operator.items():
            h.add(fragments, step * block)
        return xrcc.solve(h, order, tol=1e-13).energy

    return (8 * (energy(1e-4) - energy(-1e-4)) - energy(2e-4) + energy(-2e-4)) / 12e-4


@pytest.mark.slow
@pytest.mark.parametrize(("dims", "order"), [([3, 5], "SD"), ([3, 4, 2], "SDT"), ([4], "SD")])
def test_full_order_equals_fci(dims, order):
    blocks, operator = solvable(dims, 2), random_blocks(dims, 2, seed=3)
    _, bras, kets = exact.states(dims, blocks)
    result = xrcc.solve(hamiltonian(dims, blocks), order, tol=1e-12)
    value = xrcc.expectation(result, hamiltonian(dims, operator), tol=1e-12)
    assert value == pytest.approx(bras[0] @ exact.matrix(dims, operator) @ kets[:, 0], abs=1e-10)

    bra, ket = bras[0].reshape(dims), kets[:, 0].reshape(dims)
    tuples = [*operator, *(f[::-1] for f in operator)]
    for fragments, density in xrcc.density_matrices(result, tuples).items():
        rest = [m for m in range(len(dims)) if m not in fragments]
        kept = [sorted(fragments).index(m) for m in fragments]
        expected = np.tensordot(bra, ket, (rest, rest))
        expected = expected.transpose(*kept, *(len(kept) + n for n in kept))
        assert density == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "rank", "operator_rank"), [("SD", 2, 3), ("SD", 3, 1), ("SDT", 2, 2), ("D", 2, 2)]
)
def test_truncated_order_equals_the_derivative_of_the_energy(order, rank, operator_rank):
    dims = [3, 2, 4, 3, 2]
    blocks, operator = solvable(dims, rank), random_blocks(dims, operator_rank, seed=3)
    result = xrcc.solve(hamiltonian(dims, blocks), order, tol=1e-12)
    value = xrcc.expectation(result, hamiltonian(dims, operator), tol=1e-12)
    assert value == pytest.approx(slope(dims, blocks, operator, order), abs=1e-8)
    densities = xrcc.density_matrices(result, operator)
    assert sum((operator[f] * densities[f]).sum() for f in operator) == pytest.approx(value, 1e-11)


@pytest.mark.parametrize("breaks_symmetry", [False, True])
def test_lambda_fills_more_than_the_amplitudes(breaks_symmetry):
    dims, charges = [4] * 4, [np.array([0, 1, -1, 0])] * 4
    blocks = exact.conserving(solvable(dims, 2), charges)
    for fragments, block in blocks.items():  # state 3 can be left, but not reached
        for axis in range(len(fragments)):
            np.moveaxis(block, (axis, axis + len(fragments)), (0, 1))[3, :3] = 0
    guess = random_amplitudes(dims, (1, 2), scale=0.01) if breaks_symmetry else None
    result = xrcc.solve(hamiltonian(dims, blocks), guess=guess, tol=1e-12)
    operator = random_blocks(dims, 2, seed=3)
    value = xrcc.expectation(result, hamiltonian(dims, operator))
    assert value == pytest.approx(slope(dims, blocks, operator, "SD"), abs=1e-7)


def test_the_gradient_of_a_chain_is_the_expectation_of_the_derivative_of_h():
    def energy(spacing):
        return xrcc.solve(xrcc.models.oscillator_chain(6, spacing), tol=1e-13).energy

    h = xrcc.models.oscillator_chain(6, 5.0)
    derivative = xrcc.Hamiltonian(h.dims)
    for tuples, block in h._terms.blocks:
        if len(block.dims) == 2:  # every coupling falls as the cube of the spacing
            derivative.add_shared(tuples.tolist(), -3 / 5.0 * block.dense())
    expected = (energy(5.0001) - energy(4.9999)) / 2e-4
    assert xrcc.expectation(xrcc.solve(h), derivative) == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_beryllium_keeps_its_charge_and_its_energy():
    h = beryllium(4)
    result = xrcc.solve(h)
    assert xrcc.expectation(result, h) == pytest.approx(result.energy, abs=1e-9)
    densities = xrcc.density_matrices(result)
    assert [np.trace(rho) for rho in densities.values()] == pytest.approx([1] * 4)
    charges = [rho.diagonal() @ h.charges[0] for rho in densities.values()]
    assert abs(sum(charges)) < 1e-12 < abs(charges[0])
    assert xrcc.density_matrices(result, [(1, 3)])[1, 3].trace(0, 1, 3) == pytest.approx(
        densities[1,], abs=1e-12
    )


def test_threads_give_the_same_densities():
    dims = [7] * 12
    result = xrcc.solve(hamiltonian(dims, random_blocks(dims, 2, coupling=0.005, gap=1.0)))
    pairs, found = [f for f in result.amplitudes if len(f) == 2], []
    try:
        for threads in (1, 3):
            xrcc.set_threads(threads)
            found.append(np.array(list(xrcc.density_matrices(result, pairs).values())))
    finally:
        xrcc.set_threads(None)
    assert abs(found[0] - found[1]).max() < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("dims", [[1], [1, 1], [1, 3], [2, 1, 2]])
def test_fragments_of_one_state(dims):
    blocks = solvable(dims, 2)
    result = xrcc.solve(hamiltonian(dims, blocks))
    assert xrcc.expectation(result, result.hamiltonian) == pytest.approx(result.energy)
    assert xrcc.expectation(result, xrcc.Hamiltonian(dims)) == 0
    assert xrcc.density_matrices(result)[0,].trace() == pytest.approx(1)


def test_lambda_is_solved_once_and_goes_with_the_result(caplog):
    h = hamiltonian([3] * 3, solvable([3] * 3, 2))
    result = xrcc.solve(h)
    xrcc.expectation(result, h)
    caplog.clear()  # geomeTRIC, in an earlier test, may have turned all logging on
    with caplog.at_level(logging.INFO, "xrcc"):
        xrcc.density_matrices(result)
        assert "Lambda" not in caplog.text
        xrcc.expectation(result, h, tol=1e-14)
        assert "Lambda" in caplog.text
    alive = weakref.ref(result)
    del result
    gc.collect()
    assert alive() is None


def test_errors():
    h = hamiltonian([3] * 3, solvable([3] * 3, 2))
    result = xrcc.solve(h)
    with pytest.raises(xrcc.ConvergenceError, match="Lambda"):
        xrcc.expectation(result, h, max_iterations=2)
    with pytest.raises(xrcc.ConvergenceError) as failure:
        xrcc.solve(h, max_iterations=2)
    with pytest.raises(ValueError, match="not converged"):
        xrcc.expectation(failure.value.result, h)
    with pytest.raises(TypeError, match="Result"):
        xrcc.expectation(h, result)
    with pytest.raises(TypeError, match="operator"):
        xrcc.expectation(result, np.eye(3))
    with pytest.raises(ValueError, match="other fragments"):
        xrcc.expectation(result, xrcc.Hamiltonian([3, 3]))
    with pytest.raises(ValueError, match="unknown fragment"):
        xrcc.density_matrices(result, [(0, 3)])
    with pytest.raises(TypeError, match="tuple"):
        xrcc.density_matrices(result, (0, 1))
