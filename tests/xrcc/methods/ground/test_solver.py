import logging

import brute_force
import numpy as np
import pytest
from systems import beryllium, hamiltonian, random_amplitudes, random_blocks

import xrcc


def weak(dims, rank=2, seed=0):
    return random_blocks(dims, rank, seed, coupling=0.03, gap=1)


def spectrum(dims, blocks):
    """Eigenvalues of the dense matrix, by the weight of the reference in them."""
    basis = np.eye(np.prod(dims)).reshape(-1, *dims)
    matrix = np.array([brute_force.apply_hamiltonian(blocks, state).ravel() for state in basis]).T
    values, vectors = np.linalg.eig(matrix)
    return values[np.argsort(-abs(vectors[0]))]


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "dims"), [(2, [3, 4]), (2, [3, 2, 4, 3]), (3, [3, 4, 2])])
def test_full_order_equals_fci(rank, dims):
    blocks = weak(dims, rank)
    h = hamiltonian(dims, blocks)
    energy = xrcc.solve(h, order=len(dims), tol=1e-12).energy
    assert energy == pytest.approx(spectrum(dims, blocks)[0].real, abs=1e-11)
    assert energy == pytest.approx(xrcc.fci(h).energies[0], abs=1e-9)


def test_the_solution_zeroes_the_brute_force_residual():
    dims = [3, 2, 4, 3, 2]
    blocks = weak(dims, 3)
    result = xrcc.solve(hamiltonian(dims, blocks), tol=1e-11)
    energy, omega = brute_force.residual(dims, blocks, dict(result.amplitudes))
    assert result.energy == pytest.approx(energy, abs=1e-12)
    assert max(abs(w).max() for w in omega.values()) < 1.01e-11
    assert result.reference_energy == pytest.approx(sum(b.flat[0] for b in blocks.values()))


@pytest.mark.parametrize("order", ["S", "SD", "SDT"])
def test_separated_systems_add_up(order):
    left, right = [3, 2, 3, 2], [2, 4, 3, 2]
    a, b = weak(left), weak(right, seed=1)
    both = a | {tuple(m + len(left) for m in f): block for f, block in b.items()}
    parts = [(left, a), (right, b), (left + right, both)]
    one, two, total = (xrcc.solve(hamiltonian(*part), order, 1e-12).energy for part in parts)
    assert total == pytest.approx(one + two, abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "order", "energy"),
    [
        (2, "S", -29.2227075974),
        (2, "SD", -29.2258012432),
        (2, "SDT", -29.2258012432),
        (3, "SD", -43.8387819407),
        (3, "SDT", -43.8388368583),
        (4, "SD", -58.4517612010),
        (4, "SDT", -58.4518721617),
        (4, "SDTQ", -58.4518725402),
        (10, "SD", -146.1296352412),
        (30, "SD", -438.389215098),
        (100, "SD", -1461.29774459),
    ],
)
def test_beryllium_chains(atoms, order, energy):
    assert xrcc.solve(beryllium(atoms), order).energy == pytest.approx(energy, abs=1e-8)


@pytest.mark.slow
def test_only_amplitudes_that_symmetry_allows_are_stored():
    from xrcc.kernels import xr2_ccsd

    assert xr2_ccsd.bind(beryllium(5)).size == 5 * 4 + 10 * 58


def test_a_guess_saves_iterations_and_a_shift_changes_nothing():
    dims = [3, 4, 3, 3]
    h = hamiltonian(dims, weak(dims))
    result = xrcc.solve(h, "SDT")
    assert xrcc.solve(h, "SDT", guess=result).iterations == 1
    assert xrcc.solve(h, "SDT", guess=dict(result.amplitudes)).iterations == 1
    assert xrcc.solve(h, "SDT", guess=xrcc.solve(h)).energy == pytest.approx(
        result.energy, abs=1e-9
    )
    assert xrcc.solve(h, guess=result).energy == pytest.approx(xrcc.solve(h).energy, abs=1e-9)
    shifted = xrcc.solve(h, "SDT", level_shift=2.0)
    assert shifted.iterations > result.iterations
    assert shifted.energy == pytest.approx(result.energy, abs=1e-9)


def test_a_guess_that_breaks_the_symmetry_relaxes():
    h = xrcc.models.oscillator_chain(4, 5.0)
    result = xrcc.solve(h, guess=random_amplitudes(h.dims, (1, 2), scale=0.01))
    assert result.energy == pytest.approx(xrcc.solve(h).energy, abs=1e-9)


def test_callback_and_log_follow_the_iteration(caplog):
    states = []
    with caplog.at_level(logging.INFO, "xrcc"):
        result = xrcc.solve(hamiltonian([3] * 3, weak([3] * 3)), callback=states.append)
    assert [state.iterations for state in states] == list(range(1, result.iterations + 1))
    assert [state.converged for state in states] == [False] * (len(states) - 1) + [True]
    assert not states[0].amplitudes[0, 1].any()
    assert f"{result.energy:.12f}" in caplog.text


def test_no_convergence_raises_with_a_state_that_can_be_resumed():
    h = hamiltonian([3] * 3, weak([3] * 3))
    with pytest.raises(xrcc.ConvergenceError, match="after 3 iterations") as caught:
        xrcc.solve(h, max_iterations=3)
    last = caught.value.result
    assert not last.converged
    assert last.energy == pytest.approx(xrcc.residual(h, last.amplitudes)[0], abs=1e-13)
    assert xrcc.solve(h, guess=last).energy == pytest.approx(xrcc.solve(h).energy, abs=1e-9)


def test_diis_survives_a_singular_subspace():
    """With one amplitude, every step is a multiple of the first."""
    h = hamiltonian([2], {(0,): np.array([[0.0, 0.3], [0.3, 1.0]])})
    assert xrcc.solve(h, tol=1e-15).energy == pytest.approx(0.5 - np.sqrt(0.34), abs=1e-14)


@pytest.mark.parametrize(
    ("dims", "rank", "order"),
    [([4], 1, "SD"), ([1], 1, "SD"), ([1, 1], 2, "SD"), ([3, 1, 2], 3, "SD"), ([3, 2, 3], 1, "S"),
     ([2, 3], 2, 12)],
)  # fmt: skip
def test_degenerate_shapes_are_exact(dims, rank, order):
    blocks = weak(dims, rank)
    result = xrcc.solve(hamiltonian(dims, blocks), order, 1e-12)
    assert result.energy == pytest.approx(spectrum(dims, blocks)[0].real, abs=1e-11)


@pytest.mark.slow
def test_nothing_to_solve():
    assert xrcc.solve(xrcc.Hamiltonian([3, 2])).energy == 0
    assert xrcc.solve(hamiltonian([2], {(0,): [[2, 1], [1, 5]]}), "D").energy == 2


def test_a_reference_that_is_not_lowest_gives_its_own_state():
    dims = [3, 3, 3]
    blocks = weak(dims)
    blocks[1,] += np.diag([0, -1.5, 0])
    exact = spectrum(dims, blocks)
    assert exact[0].real > exact.real.min() + 0.1
    with pytest.warns(RuntimeWarning, match="may not be the ground state"):
        energy = xrcc.solve(hamiltonian(dims, blocks), 3).energy
    assert energy == pytest.approx(exact[0].real, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0.0, 1e-12, 0.05])
@pytest.mark.parametrize("seed", range(4))
def test_a_degenerate_reference_gives_an_eigenvalue_and_a_warning_or_an_error(gap, seed, recwarn):
    dims = [2, 3]
    blocks = random_blocks(dims, 2, seed, coupling=0.3)
    for fragments, block in blocks.items():
        matrix = block.reshape(np.prod(block.shape[: len(fragments)]), -1)
        matrix += matrix.T.copy()
        np.fill_diagonal(matrix, gap * np.arange(len(matrix)))
    try:
        energy = xrcc.solve(hamiltonian(dims, blocks)).energy
    except xrcc.ConvergenceError as error:
        assert not error.result.converged
    else:
        assert "largest amplitude" in str(recwarn.pop(RuntimeWarning).message)
        assert abs(spectrum(dims, blocks) - energy).min() < 1e-7


@pytest.mark.parametrize("gap", [0.0, 1e-15, -1e-15])
def test_two_degenerate_levels_give_the_lower_mixture(gap):
    with pytest.warns(RuntimeWarning, match="largest amplitude"):
        result = xrcc.solve(hamiltonian([2], {(0,): [[0, 0.01], [0.01, gap]]}), tol=1e-13)
    assert result.energy == pytest.approx(-0.01, abs=1e-12)


def test_weight_spread_over_many_states_is_warned_of():
    matrix = np.zeros((6, 6))
    matrix[0, 1:] = matrix[1:, 0] = 0.01
    with pytest.warns(RuntimeWarning, match="has norm 1"):
        assert xrcc.solve(hamiltonian([6], {(0,): matrix})).energy == pytest.approx(-0.01 * 5**0.5)


def test_a_stiff_fragment_does_not_slow_the_soft_ones():
    matrix, scales = np.array([[0, 0.1], [0.1, 1]]), [*np.geomspace(1e-4, 3e-3, 10), 1]
    h = hamiltonian([2] * 11, {(m,): scale * matrix for m, scale in enumerate(scales)})
    result = xrcc.solve(h, "S", 1e-12, max_iterations=20)
    assert result.energy == pytest.approx(sum(scales) * np.linalg.eigvalsh(matrix)[0], abs=1e-11)


def test_a_banded_coupling_reaches_every_state_of_its_parity():
    from xrcc.kernels import xr2_ccsd

    states = 30
    x = np.diag(np.sqrt(np.arange(1, states)), 1)
    h = xrcc.Hamiltonian([states] * 2)
    h.add_shared([(0,), (1,)], np.diag(np.arange(states)))
    h.add_product(0.05, {0: x + x.T, 1: x + x.T})
    assert xr2_ccsd.bind(h).size == 2 * 14 + 14**2 + 15**2
    exact = (1.1**0.5 + 0.9**0.5) / 2 - 1
    assert xrcc.solve(h, tol=1e-12).energy == pytest.approx(exact, abs=1e-11)


def test_too_many_terms_are_refused_before_a_build():
    h = xrcc.Hamiltonian([2] * 6)
    h.add_product(1.0, dict.fromkeys(range(6), np.ones((2, 2))))
    with pytest.raises(ValueError, match="order is limited to 4"):
        xrcc.solve(h, 5)


def test_a_complex_eigenvalue_is_an_error():
    with pytest.raises(xrcc.ConvergenceError):
        xrcc.solve(hamiltonian([2], {(0,): [[0, 1], [-1, 0.1]]}))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tol": 0}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"max_iterations": 0}, ValueError, "max_iterations"),
        ({"level_shift": -1}, ValueError, "level_shift"),
        ({"callback": 3}, TypeError, "callback"),
        ({"guess": {(0,): [1, 2, 3]}}, ValueError, "shape"),
        ({"order": "CCSD"}, ValueError, "unknown order"),
        ({"order": 99}, ValueError, "limits"),
    ],
)
def test_bad_options_name_their_cause(options, error, message):
    with pytest.raises(error, match=message):
        xrcc.solve(hamiltonian([3, 3], weak([3, 3])), **options)
