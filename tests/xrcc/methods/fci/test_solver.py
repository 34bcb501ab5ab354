import functools
import itertools
import math

import brute_force
import numpy as np
import pytest
import systems

import xrcc


def dense(dims, blocks):
    size = math.prod(dims)
    return brute_force.apply_hamiltonian(blocks, np.eye(size).reshape(*dims, size)).reshape(
        size, -1
    )


def expected(matrix, roots):
    """The eigenvalue with most weight on the reference, then the lowest others."""
    values, vectors = np.linalg.eig(matrix)
    first = abs(vectors[0]).argmax()
    return np.append(values[first], np.sort_complex(np.delete(values, first))[: roots - 1])


def assert_same_roots(found, wanted):
    np.testing.assert_allclose(found.real, wanted.real, rtol=0, atol=1e-8)
    np.testing.assert_allclose(abs(found.imag), abs(wanted.imag), rtol=0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("dims", [[1], [4], [2, 1, 3], [3, 4, 2, 3], [4, 3, 5, 2, 4]])
@pytest.mark.parametrize("roots", [1, 7])
def test_non_hermitian_blocks_and_products(dims, roots):
    roots = min(roots, math.prod(dims))
    blocks = systems.random_blocks(dims, 3, coupling=0.01, gap=1.0)
    h = systems.hamiltonian(dims, blocks)
    rng = np.random.default_rng(5)
    pool = [[rng.normal(size=(d, d)) for _ in range(2)] for d in dims]
    for f in 2 * brute_force.fragment_tuples(len(dims), 4):
        factors = {m: pool[m][rng.integers(2)] for m in f}
        h.add_product(0.002, factors)
        block = 0.002 * functools.reduce(np.kron, factors.values())
        blocks[f] = blocks.get(f, 0) + block.reshape([dims[m] for m in f] * 2)
    assert_same_roots(xrcc.fci(h, roots).energies, expected(dense(dims, blocks), roots))


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [0.0, 1e-6, 0.05])
@pytest.mark.parametrize("roots", [2, 6, 7, 12])
def test_degenerate_and_clustered_roots_are_all_found(coupling, roots):
    dims, x = [3] * 6, np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0.0]])
    blocks = {(m,): np.diag([0, 1, 1.0]) for m in range(6)}
    for pair in itertools.combinations(range(6), 2):
        blocks[pair] = coupling * np.kron(x, x).reshape(3, 3, 3, 3)
    energies = xrcc.fci(systems.hamiltonian(dims, blocks), roots).energies
    assert energies.dtype == float
    assert_same_roots(energies, np.linalg.eigvalsh(dense(dims, blocks))[:roots])


def test_a_low_root_made_of_high_product_states_in_another_sector():
    dims = [5] * 4
    blocks = {(m,): np.diag([0, 1, 2, 9, 9.0]) * (1 + m / 10) for m in range(4)}
    blocks[0,][3, 4] = blocks[0,][4, 3] = 9.5
    with pytest.warns(RuntimeWarning, match="lies at -0.5"):
        energies = xrcc.fci(systems.hamiltonian(dims, blocks), 3).energies
    assert_same_roots(energies, np.array([0, -0.5, -0.5 + 1.1]))


@pytest.mark.parametrize("dims", [[3, 3], [4, 4, 5, 5]])
def test_an_excited_reference_comes_first(dims):
    blocks = systems.random_blocks(dims, 2, coupling=0.005, gap=1.0)
    blocks[0,][0, 0] += 1.5
    with pytest.warns(RuntimeWarning, match="not the ground state"):
        result = xrcc.fci(systems.hamiltonian(dims, blocks), 3)
    assert result.energies[1] < result.energies[0]
    assert result.reference_weight > 0.9
    assert_same_roots(result.energies, expected(dense(dims, blocks), 3))


@pytest.mark.parametrize("count", [4, 9])
def test_strong_coupling_gives_the_ground_state(count):
    h = xrcc.Hamiltonian([2] * count)
    h.add_shared([(m,) for m in range(count)], [[0, 3], [3, 1]])
    result = xrcc.fci(h)
    assert result.reference_weight < 0.2
    assert result.energies[0] == pytest.approx(count * (0.5 - math.sqrt(9.25)), abs=1e-9)


def test_an_excited_reference_that_dominates_nothing_brings_a_warning():
    h = xrcc.Hamiltonian([3])
    h.add((0,), [[0, 1, 1], [1, -1, 0], [1, 0, 1]])
    with pytest.warns(RuntimeWarning, match="dominates no eigenstate"):
        xrcc.fci(h)


@pytest.mark.parametrize("spectators", [1, 200])
def test_a_complex_pair_is_reported(spectators):
    h = xrcc.Hamiltonian([3, spectators])
    h.add((0,), [[0, 0, 0], [0, 1, 0.5], [0, -0.5, 1]])
    h.add((1,), np.diag(5.0 * np.arange(spectators)))
    np.testing.assert_allclose(np.sort_complex(xrcc.fci(h, 3).energies), [0, 1 - 0.5j, 1 + 0.5j])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "energy"), [(2, -29.2258012432), (3, -43.8388368583), (4, -58.4518725402)]
)
def test_beryllium(atoms, energy):
    assert xrcc.fci(systems.beryllium(atoms)).energies == pytest.approx([energy], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("charge", [None, 0, 1, -1])
def test_beryllium_sectors(charge):
    with np.load(systems.data_file("be_chain.npz")) as data:
        monomer, coupling, charges = data["monomer"], data["couplings"][0], data["charge"]
    matrix = dense([23, 23], {(0,): monomer, (1,): monomer, (0, 1): coupling})
    chosen = (np.add.outer(charges, charges).ravel() == charge) | (charge is None)
    others = np.sort(np.linalg.eigvals(matrix[np.ix_(chosen, chosen)]).real)
    others = others[abs(others + 29.2258012432) > 1e-6]
    energies = xrcc.fci(systems.beryllium(2), 10, charge=charge).energies
    assert_same_roots(energies, np.append(-29.2258012432, others[:9]))


def test_charges_must_be_given_and_conserved():
    h = xrcc.Hamiltonian([2], charges=[[0, 1]])
    h.add((0,), [[0, 0.1], [0.1, 1]])
    with pytest.raises(ValueError, match="does not conserve"):
        xrcc.fci(h, 2, charge=1)
    with pytest.raises(ValueError, match="made with charges"):
        xrcc.fci(xrcc.Hamiltonian([2]), 2, charge=1)


@pytest.mark.parametrize("roots", [1, 4])
def test_no_unconverged_number(roots):
    with pytest.raises(xrcc.ConvergenceError, match="2 iterations"):
        xrcc.fci(xrcc.models.oscillator_chain(4, 4.0), roots, max_iterations=2)


@pytest.mark.parametrize("count", [20, 2000])
def test_what_will_not_fit_is_refused(count):
    with pytest.raises(MemoryError, match="GB"):
        xrcc.fci(xrcc.Hamiltonian([9] * count))


def test_bad_arguments():
    h = xrcc.Hamiltonian([2, 2])
    for roots in (0, 5):
        with pytest.raises(ValueError, match="roots"):
            xrcc.fci(h, roots)
    with pytest.raises(TypeError, match="Hamiltonian"):
        xrcc.fci(np.eye(2))


X, Z = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
EXCHANGE = np.eye(4)[[0, 2, 1, 3]] / 2 - np.eye(4) / 4


def ring(count, site, bond, **labels):
    h = xrcc.Hamiltonian([2] * count, **labels)
    h.add_shared([(m,) for m in range(count)], site)
    h.add_shared([(m, (m + 1) % count) for m in range(count)], bond)
    return h


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "first", "ground"),
    [
        (ring(8, Z, 0.2 * np.kron(X, X)), 8.080203, "-8.080202"),
        (ring(8, 0 * Z, EXCHANGE), 2.0, "-3.651093"),
        (ring(10, 0 * Z, EXCHANGE), 2.5, "-4.515446"),
        # No product state lies below the reference, but a spin wave does.
        (ring(10, -Z / 2, 1.2 * (EXCHANGE - np.kron(Z, Z) / 4)), -5.0, "-5.282535"),
    ],
)
@pytest.mark.parametrize("roots", [1, 2])
def test_a_lower_state_is_named(h, first, ground, roots):
    with pytest.warns(RuntimeWarning, match=f"not the ground state.* {ground}"):
        assert xrcc.fci(h, roots).energies[0] == pytest.approx(first, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_no_false_alarm():
    for name in ("charges", "fermions"):
        assert xrcc.fci(ring(10, 0 * Z, EXCHANGE, **{name: [[0, 1]] * 10})).energies == [2.5]
    assert xrcc.fci(ring(10, 0 * Z, -EXCHANGE)).energies == [-2.5]  # one of a multiplet
    h = ring(8, Z, 0.2 * np.kron(X, X))
    h.info["excited_reference"] = 1
    assert xrcc.fci(h).energies == pytest.approx([8.080203])


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-22, 1e-9, 1e15])
def test_the_default_suits_any_unit(unit):
    expected = xrcc.fci(ring(10, -2 * Z, -np.kron(X, X)), 3).energies
    energies = xrcc.fci(ring(10, -2 * unit * Z, -unit * np.kron(X, X), threshold=0), 3).energies
    assert energies.dtype == float
    assert energies / unit == pytest.approx(expected, abs=1e-8)


def test_the_constant_shifts_every_root():
    h = ring(4, -Z, 0.1 * np.kron(X, X))
    before = xrcc.fci(h, 3).energies
    h.add_constant(-900.0)
    assert xrcc.fci(h, 3).energies == pytest.approx(before - 900, abs=1e-11)
