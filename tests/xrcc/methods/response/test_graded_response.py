"""Lambda, densities and excited states with factors, fermions and lists of tuples."""

import exact_response as exact
import fermions as signed
import numpy as np
import pytest
import scipy.linalg
from graded import System

import xrcc

COUNTS = [[1, 0, 2, 1], [2, 1, 3], [1, 2, 0]]


def solvable(counts=COUNTS, rank=3, signs=True):
    system = System(counts, signs, coupling=0.02, gap=1.0)
    return system.add_factored(system.tuples(rank)).add_blocks([(0, 2)])


def operator_for(system, seed=5):
    other = System(system.counts, system.h.fermions is not None, seed)
    return other.add_factored(other.tuples(2))


def exact_states(system):
    values, kets = scipy.linalg.eig(system.matrix())
    order = np.argsort(values.real)
    return values[order], np.linalg.inv(kets)[order], kets[:, order]


@pytest.mark.slow
def test_full_order_gives_every_root_and_strength_of_any_charge(form):
    system = solvable()
    (values, bras, kets), other = exact_states(system), operator_for(system)
    states = xrcc.excited_states(xrcc.solve(system.h, "SDT", 1e-12), len(values) - 1)
    assert np.allclose(states.energies, values[1:] - values[0], atol=1e-8)
    moments = bras @ other.matrix() @ kets
    assert np.allclose(states.strengths(other.h), (moments[0] * moments[:, 0])[1:], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("fragments", [(1,), (0, 2), (2, 1), (1, 2, 0)])
def test_a_density_gives_the_expectation_of_any_block(fragments, form):
    system = solvable()
    result, (_, bras, kets) = xrcc.solve(system.h, "SDT", 1e-12), exact_states(system)
    block = np.random.default_rng(0).normal(size=[system.dims[m] for m in fragments] * 2)
    block = signed.even(system.fermions, fragments, block)
    other = xrcc.Hamiltonian(system.dims, fermions=COUNTS)
    other.add(fragments, block)
    ((tuples, stored),) = other._terms.blocks
    system.blocks = {tuple(tuples[0].tolist()): stored.dense()}
    expected = (bras[0] @ system.matrix() @ kets[:, 0]).real
    assert xrcc.expectation(result, other, tol=1e-12) == pytest.approx(expected, abs=1e-9)
    density = xrcc.density_matrices(result, [fragments], tol=1e-12)[fragments]
    assert (density * block).sum() == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
def test_on_a_list_of_tuples_an_expectation_is_the_derivative_of_the_energy(signs, form):
    system = solvable([*COUNTS, [0, 1], [1, 2, 0]], rank=2, signs=signs)
    tuples, other = system.tuples(3, share=0.6), operator_for(system).h
    below, result, above = (
        xrcc.solve(system.h + x * other, "SDT", 1e-13, tuples=tuples) for x in (-1e-5, 0, 1e-5)
    )
    slope = (above.energy - below.energy) / 2e-5
    assert xrcc.expectation(result, other, tol=1e-12) == pytest.approx(slope, abs=1e-7)


@pytest.mark.slow
def test_on_a_list_of_tuples_the_roots_are_those_of_the_projected_jacobian(form):
    system = solvable([*COUNTS, [0, 1]], rank=2, signs=False)
    tuples = system.tuples(2, share=0.6)
    result = xrcc.solve(system.h, "SD", 1e-12, tuples=tuples)
    jacobian = exact.jacobian(system.dims, system.blocks, result.amplitudes)[1:]
    expected = np.sort(np.linalg.eigvals(jacobian).real)[:6]
    assert np.allclose(xrcc.excited_states(result, 6).energies.real, expected, atol=1e-8)


def test_an_operator_that_moves_fermions_needs_their_counts():
    system = solvable(rank=2)
    result, plain = xrcc.solve(system.h), System(COUNTS, signs=False)
    local = plain.add_blocks([(0,)]).h
    expected = (xrcc.density_matrices(result, [(0,)])[0,] * plain.blocks[0,]).sum()
    assert xrcc.expectation(result, local) == pytest.approx(expected, abs=1e-8)
    with pytest.raises(ValueError, match="moves fermions"):
        xrcc.expectation(result, plain.add_blocks([(0, 1)]).h)
