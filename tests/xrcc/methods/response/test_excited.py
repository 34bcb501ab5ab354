"""Excited states against FCI, the dense Jacobian and exact normal modes."""

import itertools

import brute_force
import exact_response as exact
import numpy as np
import pytest
from systems import beryllium, data_file, hamiltonian, random_amplitudes, random_blocks

import xrcc
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.response.jacobian import Jacobian
from xrcc.models._oscillators import normal_frequencies


def solvable(dims, rank=2, seed=0, coupling=0.04):
    return random_blocks(dims, rank, seed, coupling, gap=1.0)


def spectrum(result):
    """Of the whole Jacobian, with no sectors and no iteration; its products have their own test."""
    t = result.amplitudes
    space = exact.whole_space(result.hamiltonian.dims, t._space.orders)
    jacobian = Jacobian(normal_order(result.hamiltonian._terms), t, space, transposed=False)
    kept = np.arange(1, space.size)
    return np.sort(np.linalg.eigvals([jacobian(row)[kept] for row in np.eye(space.size)[kept]]))


def identical(count, states, pairs, coupling, seed=0, hermitian=True):
    """Equal fragments, with one block that does not tell the two of a pair apart."""
    blocks = solvable([states] * 2, seed=seed)
    blocks = exact.symmetric(blocks) if hermitian else blocks
    h = xrcc.Hamiltonian([states] * count)
    h.add_shared([(m,) for m in range(count)], blocks[0,])
    h.add_shared(pairs, coupling * (blocks[0, 1] + blocks[0, 1].transpose(1, 0, 3, 2)))
    return h


def ring(count):
    return [(m, (m + 1) % count) for m in range(count)]


def assert_biorthonormal(states):
    left, right = (
        np.array([exact.flat(v, states.right[0]) for v in side])
        for side in (states.left, states.right)
    )
    assert left @ right.T == pytest.approx(np.eye(len(left)), abs=1e-9)
    assert np.linalg.norm(right, axis=1) == pytest.approx(1)
    return left, right


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dims", "order", "roots"),
    [([4], "SD", 3), ([3, 5], "SD", 14), ([3, 4, 2], "SDT", 23), ([6, 5, 7], "SDT", 5)],
)
def test_full_order_equals_fci(dims, order, roots):
    blocks, operator = solvable(dims), random_blocks(dims, 2, seed=3)
    energies, bras, kets = exact.states(dims, blocks)
    moments = bras @ exact.matrix(dims, operator) @ kets
    result = xrcc.solve(hamiltonian(dims, blocks), order, tol=1e-12)
    states = xrcc.excited_states(result, roots=roots, tol=1e-10)
    assert states.energies == pytest.approx((energies - energies[0])[1 : roots + 1], abs=1e-10)
    expected = (moments[0] * moments[:, 0])[1 : roots + 1]
    assert states.strengths(hamiltonian(dims, operator)) == pytest.approx(expected, abs=1e-7)
    assert states.charges is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "rank", "dims"),
    [
        ("SD", 2, [4, 5, 4, 4, 3]),
        ("SD", 3, [3, 2, 3, 3]),
        ("SDT", 2, [3, 2, 3, 2]),
        ("D", 2, [3] * 4),
    ],
)
def test_truncated_order_equals_the_brute_force_jacobian(order, rank, dims):
    blocks = solvable(dims, rank)
    result = xrcc.solve(hamiltonian(dims, blocks), order)
    dense = exact.jacobian(dims, blocks, result.amplitudes)[1:]
    states = xrcc.excited_states(result, 3)
    assert states.energies == pytest.approx(np.sort(np.linalg.eigvals(dense))[:3], abs=1e-10)
    left, right = assert_biorthonormal(states)
    assert abs(right @ dense.T - states.energies[:, None] * right).max() < 3e-8
    assert abs(left @ dense - states.energies[:, None] * left).max() < 3e-8


@pytest.mark.slow
@pytest.mark.parametrize("order", ["SD", "ST"])
def test_truncated_strengths_follow_their_definition(order):
    dims = [3, 2, 3, 2]
    blocks, operator = solvable(dims), random_blocks(dims, 2, seed=3)
    result = xrcc.solve(hamiltonian(dims, blocks), order)
    t, states = dict(result.amplitudes), xrcc.excited_states(result, 4)
    dense = exact.jacobian(dims, blocks, t)
    reference = np.eye(36)[0].reshape(dims)

    def state(values):
        parts = np.split(values, np.cumsum([a.size for a in t.values()]))
        shaped = {f: part.reshape(t[f].shape) for f, part in zip(t, parts, strict=False)}
        return brute_force.apply_cluster(shaped, reference + 0j)

    def transformed(bra, ket):
        ket = brute_force.apply_hamiltonian(operator, brute_force.apply_exponential(t, ket, 1))
        return (bra * brute_force.apply_exponential(t, ket, -1)).sum()

    ground = reference + state(-np.linalg.solve(dense[1:].T, dense[0]))
    for k, strength in enumerate(states.strengths(hamiltonian(dims, operator))):
        bra, ket = (state(exact.flat(side[k], t)) for side in (states.left, states.right))
        ket -= (ground * ket).sum() * reference
        assert strength == pytest.approx(
            transformed(ground, ket) * transformed(bra, reference + 0j)
        )


CLUSTERS = {
    "uncoupled": (8, [], 0.0),
    "barely coupled": (8, ring(8), 1e-7),
    "tight": (8, ring(8), 1e-4),
    "ring": (8, ring(8), 0.5),
    "all alike": (7, list(itertools.combinations(range(7), 2)), 0.2),
    "separate pairs": (8, [(0, 1), (2, 3), (4, 5), (6, 7)], 1.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("hermitian", [True, False])
@pytest.mark.parametrize(("count", "pairs", "coupling"), CLUSTERS.values(), ids=CLUSTERS)
def test_no_root_of_a_cluster_is_skipped(count, pairs, coupling, hermitian):
    result = xrcc.solve(identical(count, 4, pairs, coupling, hermitian=hermitian), tol=1e-12)
    expected = spectrum(result)
    for roots in (1, 2, 5, 11):
        states = xrcc.excited_states(result, roots)
        assert np.isrealobj(states.energies) == (abs(expected[:roots].imag).max() < 1e-8)
        for part in (np.real, abs):  # the members of degenerate complex pairs come in any order
            assert part(states.energies) == pytest.approx(part(expected[:roots]), abs=1e-8)
        assert_biorthonormal(states)


@pytest.mark.slow
@pytest.mark.parametrize("own_sector", [False, True])
def test_a_root_far_below_its_diagonal_is_found(own_sector):
    """A collective double excitation, antisymmetric under exchange, that no guess resembles."""
    dims, gaps = [14, 14, 14], np.append(0, np.linspace(1, 1.5, 13))
    h, bound = xrcc.Hamiltonian(dims), np.zeros((14, 14))
    h.add_shared([(0,), (1,), (2,)], np.diag(gaps) + 0.01 * (np.eye(14, k=2) + np.eye(14, k=-2)))
    bound[1::2, 1::2] = np.random.default_rng(0).normal(size=(7, 7))
    bound = (bound - bound.T) / np.linalg.norm(bound - bound.T)
    h.add_shared(ring(3), -2.0 * np.multiply.outer(bound, bound))
    if not own_sector:
        h.add_shared([(0,), (1,), (2,)], np.full((14, 14), 1e-3))
    result = xrcc.solve(h)
    expected = spectrum(result)
    assert expected[2].real < 0.8
    for roots in (1, 4):
        assert xrcc.excited_states(result, roots).energies == pytest.approx(expected[:roots], 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_one_bound_pair_among_many_fragments_is_found(seed):
    """It lies just under the lowest root of another sector, and far under all else in its own."""
    rng, h = np.random.default_rng(seed), xrcc.Hamiltonian([9] * 20)
    levels, bound = np.diag([0, 1, *np.linspace(1.5, 2.5, 7)]), np.zeros((9, 9))
    levels[2:, 2:] += 1e-3
    for m in range(20):
        h.add((m,), levels * (1 + 0.01 * m))
    bound[2:, 2:] = rng.choice([-1, 1], (7, 7))
    pair = np.kron(1.05 * levels, np.eye(9)) + np.kron(np.eye(9), 1.17 * levels)
    energy, vector = 0.995, bound.ravel()
    depth = 1 / (vector @ np.linalg.solve(pair - energy * np.eye(81), vector))
    h.add((5, 17), -depth * np.outer(vector, vector))
    assert xrcc.excited_states(xrcc.solve(h)).energies == pytest.approx([energy], abs=1e-9)


@pytest.mark.slow
def test_degenerate_states_share_the_strength_of_fci():
    h, dipole = identical(3, 3, ring(3), 1.0), exact.symmetric(random_blocks([3] * 3, 1, seed=2))
    blocks = {tuple(f): block.dense() for tuples, block in h._terms.blocks for f in tuples.tolist()}
    energies, kets = np.linalg.eigh(exact.matrix(h.dims, blocks))
    expected = (kets[:, 0] @ exact.matrix(h.dims, dipole) @ kets) ** 2
    states = xrcc.excited_states(xrcc.solve(h, "SDT", tol=1e-12), 26)
    strengths = states.strengths([hamiltonian(h.dims, dipole)] * 2) / 2
    same = abs(energies[1:, None] - energies[1:]) < 1e-9
    assert same.sum() > 26
    assert same @ strengths == pytest.approx(same @ expected[1:], abs=1e-8)
    assert strengths.min() > -1e-10


@pytest.mark.slow
@pytest.mark.parametrize("breaks_symmetry", [False, True])
def test_charges_that_differ_between_fragments(breaks_symmetry):
    charges = [[1, 2, 0, 1], [0, -1, 0, 1, 1], [0, 0, 1]]
    dims = list(map(len, charges))
    h = xrcc.Hamiltonian(dims, charges=charges)
    for fragments, block in exact.conserving(solvable(dims), charges).items():
        h.add(fragments, block)
    guess = random_amplitudes(dims, (1, 2, 3), scale=0.01) if breaks_symmetry else None
    result = xrcc.solve(h, "SDT", guess=guess)
    every = xrcc.excited_states(result, 59)
    assert every.energies + result.energy == pytest.approx(xrcc.fci(h, 60).energies[1:], abs=1e-8)
    for charge in (-1, 0, 1, 2):
        energies = xrcc.excited_states(result, 3, charge=charge).energies
        expected = xrcc.fci(h, 4, charge=charge).energies[1:]
        assert energies + result.energy == pytest.approx(expected, abs=1e-8)
        assert every.energies[every.charges == charge][:3] == pytest.approx(energies)
    with pytest.raises(ValueError, match="only 0 excitations have charge 7"):
        xrcc.excited_states(result, charge=7)


def test_charges_that_are_not_conserved():
    h = xrcc.Hamiltonian([3, 3], charges=[[0, 1, -1]] * 2)
    for fragments, block in solvable([3, 3]).items():
        h.add(fragments, block)
    result = xrcc.solve(h)
    states = xrcc.excited_states(result, 4)
    assert states.charges is None
    assert states.energies == pytest.approx(spectrum(result)[:4])
    with pytest.raises(ValueError, match="does not conserve"):
        xrcc.excited_states(result, charge=1)


@pytest.mark.slow
@pytest.mark.parametrize("charge", [None, 0, 1, -1])
def test_the_beryllium_dimer_equals_fci(charge):
    h = beryllium(2)
    result = xrcc.solve(h)
    states = xrcc.excited_states(result, 20, charge=charge)
    expected = xrcc.fci(h, 21, charge=charge).energies[1:]
    assert states.energies + result.energy == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("count", [3, 9])
def test_complex_pairs(count):
    h = identical(count, 3, ring(count), 0.1)
    hop = np.zeros((3,) * 4)
    hop[1, 0, 0, 1], hop[0, 1, 1, 0] = 0.1, -0.1
    h.add_shared(ring(count), hop)
    result = xrcc.solve(h)
    expected = spectrum(result)
    for roots in (2, 3):
        states = xrcc.excited_states(result, roots)
        assert abs(states.energies.imag).max() > 0.01
        assert states.energies == pytest.approx(expected[:roots], abs=1e-8)
        assert np.iscomplexobj(assert_biorthonormal(states)[1])


@pytest.mark.slow
def test_coalescing_states_bring_a_warning():
    h = xrcc.Hamiltonian([3])
    h.add((0,), [[0, 0, 0], [0, 1, 0.3], [0, 0, 1]])
    with pytest.warns(RuntimeWarning, match="coalesce"):
        assert xrcc.excited_states(xrcc.solve(h), 2).energies == pytest.approx([1, 1])


def test_states_below_the_reference_and_dominant_excitations():
    h = xrcc.Hamiltonian([3, 2, 3])
    for m, levels in enumerate([[0, 5, -1], [0, 0.4], [0, 3, 0.7]]):
        h.add((m,), np.diag(levels))
    states = xrcc.excited_states(xrcc.solve(h), 4)
    assert states.energies == pytest.approx([-1, -0.6, -0.3, 0.4])
    expected = [{0: 2}, {0: 2, 1: 1}, {0: 2, 2: 2}, {1: 1}]
    assert [states.dominant(k) for k in range(4)] == [[(x, pytest.approx(1))] for x in expected]


@pytest.mark.slow
def test_the_oscillator_chain_approaches_its_normal_modes():
    errors = []
    for spacing, states in [(5.0, 9), (5.0, 45), (10.0, 9)]:
        result = xrcc.solve(xrcc.models.oscillator_chain(3, spacing, states))
        energies = xrcc.excited_states(result, 6).energies
        errors.append(abs(energies - normal_frequencies(3, spacing)[:6]).max())
    assert errors[0] < 1e-3
    assert errors[1] < errors[0] / 3
    assert errors[2] < errors[0] / 30


@pytest.mark.slow
def test_water_equals_fci():
    h = xrcc.models.vibrational(data_file("vibrational/water.mop"))
    result = xrcc.solve(h, "SDT")
    energies = xrcc.excited_states(result, 6).energies
    assert energies + result.energy == pytest.approx(xrcc.fci(h, 7).energies[1:], abs=1e-9)


def test_errors():
    result = xrcc.solve(hamiltonian([5] * 5, solvable([5] * 5)))
    with pytest.raises(xrcc.ConvergenceError, match="after 2 iterations"):
        xrcc.excited_states(result, 2, max_iterations=2)
    with pytest.raises(ValueError, match="only 180"):
        xrcc.excited_states(result, 181)
    with pytest.raises(ValueError, match="roots"):
        xrcc.excited_states(result, 0)
    with pytest.raises(TypeError, match="roots"):
        xrcc.excited_states(result, 2.0)
    with pytest.raises(ValueError, match="made with charges"):
        xrcc.excited_states(result, charge=1)
    states = xrcc.excited_states(result)
    with pytest.raises(ValueError, match="no root 1"):
        states.dominant(1)
    with pytest.raises(TypeError, match="operator"):
        states.strengths("dipole")
