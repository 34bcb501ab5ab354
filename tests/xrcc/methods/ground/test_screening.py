"""Screened energies beside those with every tuple, and what a screened result serves."""

import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from systems import beryllium, decaying_chain, hamiltonian, random_blocks

import xrcc
from benchmarks import random_systems

X, Z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
FORMALDEHYDE = Path(__file__).resolve().parents[4] / "examples" / "formaldehyde.mop"


def ising(count):
    h = xrcc.Hamiltonian([2] * count)
    h.add_shared(np.arange(count)[:, None], -2 * Z)
    h.add_shared(np.arange(count - 1)[:, None] + [0, 1], -np.kron(X, X))
    return h


def dipoles(side):
    """A cube of oscillators with s and p states, as factored terms."""
    sites = np.array(list(itertools.product(range(side), repeat=3)))
    h, dipole = xrcc.Hamiltonian([4] * len(sites)), np.zeros((3, 4, 4))
    dipole[range(3), 0, range(1, 4)] = dipole[range(3), range(1, 4), 0] = 0.15
    h.add_shared(np.arange(len(sites))[:, None], np.diag([0.0, 1, 1, 1]))
    for m, n in itertools.combinations(range(len(sites)), 2):
        r = sites[n] - sites[m]
        core = (r @ r * np.eye(3) - 3 * np.outer(r, r)) / (r @ r) ** 2.5
        h.add_factored(core, {m: dipole, n: dipole})
    return h


def tilted(count, power):
    """State 0 is no mean-field reference, so the singles are large."""
    h, x = xrcc.Hamiltonian([3] * count), np.random.default_rng(0).normal(size=(3, 3))
    h.add_shared(np.arange(count)[:, None], np.diag([0.0, 1.0, 1.7]) + 0.05 * (x + x.T))
    for m, n in itertools.combinations(range(count), 2):
        if abs(coupling := 0.02 / (n - m) ** power) > 1e-9:
            h.add_product(coupling, {m: x + x.T, n: x + x.T})
    return h


def hubbard(pairs):
    bonds = [(i, i + 1, 0.3 if i % 2 else 1.0) for i in range(2 * pairs - 1)]
    return xrcc.models.hubbard(bonds, [[2 * m, 2 * m + 1] for m in range(pairs)], 4.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "order", "largest"),
    [
        pytest.param(lambda: beryllium(24), "SD", 1e-6, id="Be, SD"),
        pytest.param(lambda: beryllium(9), "SDT", 1e-5, id="Be, SDT"),
        pytest.param(lambda: ising(16), "SDTQ", 1e-3, id="nearest neighbours"),
        pytest.param(lambda: dipoles(4), "SD", 1e-3, id="dipoles in a cube"),
        pytest.param(lambda: hubbard(7), "SDT", 1e-4, id="fermions"),
        pytest.param(lambda: xrcc.models.vibrational(FORMALDEHYDE), "SDT", 1e-5, id="vibrations"),
    ],
)
def test_the_error_follows_the_screening_over_four_decades(build, order, largest):
    check_four_decades(build(), order, largest)


@pytest.mark.slow
@pytest.mark.parametrize("power", [3, 30])
def test_with_large_singles_far_pairs_count_in_first_order(power, form):
    check_four_decades(tilted(60, power), "SD", 1e-6)


def check_four_decades(h, order, largest):
    whole, counts = xrcc.solve(h, order, tol=1e-11), []
    for screening in largest * 0.1 ** np.arange(5):
        result = xrcc.solve(h, order, tol=1e-11, screening=screening)
        assert abs(result.energy - whole.energy) <= 3 * screening * len(h.dims), screening
        counts.append(len(result.amplitudes))
    assert counts[0] < counts[-1] <= len(whole.amplitudes)


def ring(count, j=1.0):
    bonds = [(m, (m + 1) % count) for m in range(count)]
    return xrcc.models.spin_lattice(bonds, [[m] for m in range(count)], j)


@pytest.mark.slow
@pytest.mark.parametrize("screening", [1e-4, 1e-6])
@pytest.mark.parametrize("j", [1.0, (0.5, 0.5, 1.0)], ids=["Heisenberg", "XXZ"])
def test_it_converges_where_symmetry_forbids_the_next_tuple(j, screening):
    error = (
        xrcc.solve(ring(16, j), 4, screening=screening).energy - xrcc.solve(ring(16, j), 4).energy
    )
    assert abs(error) / 16 < 3 * screening


def written(way, states=30, count=24):
    """The same oscillators, with twelve equal operators or terms, or with their states scaled."""
    x = np.diag(np.sqrt(np.arange(1, states) / 2), 1)
    scale = np.append(1, [{"shrunk": 0.1, "stretched": 10}.get(way, 1)] * (states - 1))
    x, h = (x + x.T) * scale[:, None] / scale, xrcc.Hamiltonian([states] * count)
    h.add_shared([(m,) for m in range(count)], np.diag(np.arange(float(states))))
    stack = np.array([x] * 12)
    for m, n in itertools.combinations(range(count), 2):
        coupling = 0.05 / (n - m) ** 2
        if way == "operators":
            h.add_factored(np.full((12, 12), coupling / 144), {m: stack, n: stack})
        else:
            for part in [coupling / 12] * 12 if way == "terms" else [coupling]:
                h.add_product(part, {m: x.copy(), n: x.copy()})
    return h


@pytest.mark.slow
def test_twelve_equal_operators_act_as_one():
    h = written("operators")
    assert abs(xrcc.solve(h, screening=1e-8).energy - xrcc.solve(h).energy) / 24 < 3e-8


@pytest.mark.slow
@pytest.mark.parametrize("way", ["operators", "terms", "shrunk", "stretched"])
def test_it_does_not_depend_on_how_h_is_written(way, form):
    h = written("plainly", 4, 40)
    plain, other = (xrcc.solve(x, screening=1e-7, check="none") for x in (h, written(way, 4, 40)))
    assert abs(other.energy - xrcc.solve(h).energy) / 40 < 1e-7
    assert list(other.amplitudes) == list(plain.amplitudes)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 10, pytest.param(20, marks=pytest.mark.slow), 30])
def test_random_systems_meet_the_aim_and_state_their_error(first):
    """The sweep of the benchmarks, without the systems that take long to build or compile."""
    found = []
    for seed in (first + kind for kind in (0, 1, 2, 3, 4, 6, 7, 8, 9)):
        _, h, order = random_systems.system(seed)
        if order + h.rank <= 6:
            whole = xrcc.solve(h, order, tol=1e-11, check="none")
            found += [*random_systems.screening_errors(whole, seed, [seed % 2, 2 + seed % 3])]
    true, stated = np.transpose(found)
    assert true.max() <= 3 and (true <= 3 * stated + 0.01).mean() >= 0.9


def test_a_round_that_fails_does_not_block_the_next_run(tmp_path):
    h, path = decaying_chain(20), tmp_path / "checkpoint.h5"
    with pytest.raises(xrcc.ConvergenceError):
        xrcc.solve(h, screening=1e-7, checkpoint=path, max_iterations=2)
    result = xrcc.solve(h, screening=1e-7, checkpoint=path)
    assert result.energy == pytest.approx(xrcc.solve(h, screening=1e-7).energy, abs=1e-12)
    assert path.exists()


def test_the_stated_error_survives_a_file_and_a_checkpoint(tmp_path):
    h, path = decaying_chain(20), tmp_path / "checkpoint.h5"
    result = xrcc.solve(h, screening=1e-7, checkpoint=path)
    assert 0 < abs(result.energy - xrcc.solve(h).energy) < result.errors["screening"] < 30e-7
    assert xrcc.solve(h, screening=1e-7, checkpoint=path).errors == result.errors


def test_a_list_without_singles_gets_their_energy():
    h = tilted(30, 30)
    pairs = [(m, m + 1) for m in range(29)]
    whole, bare = xrcc.solve(h).energy, xrcc.solve(h, tuples=pairs).energy
    assert abs(xrcc.solve(h, tuples=pairs, screening=1e-6).energy - whole) < 0.3 * abs(bare - whole)


def test_the_correction_is_part_of_the_energy_and_improves_it():
    h = decaying_chain(20)
    result, whole = xrcc.solve(h, screening=1e-7), xrcc.solve(h)
    bare = xrcc.solve(h, tuples=list(result.amplitudes))
    assert (result.screening, bare.screening, bare.screening_correction) == (1e-7, 0, 0)
    assert result.energy - result.screening_correction == pytest.approx(bare.energy, abs=1e-9)
    assert abs(result.energy - whole.energy) < 0.3 * abs(bare.energy - whole.energy)


@pytest.mark.slow
def test_a_round_corrects_the_estimate_by_what_the_last_one_missed():
    """Dipoles screen each other, which first order overlooks for near and far pairs alike."""
    h = dipoles(5)
    result, whole = xrcc.solve(h, screening=6e-6), xrcc.solve(h)
    untested = xrcc.solve(h, tuples=list(result.amplitudes), screening=6e-6)
    assert abs(result.energy - whole.energy) < 0.5 * abs(untested.energy - whole.energy)


def test_its_own_list_gives_a_result_back(tmp_path):
    h, path = decaying_chain(20), tmp_path / "result.h5"
    result = xrcc.solve(h, screening=1e-7, tol=1e-11)
    result.save(path)
    tuples = list(result.amplitudes)
    assert abs(result.screening_factor - 1) > 1e-3
    for guess in result, path:
        again = xrcc.solve(h, tuples=tuples, screening=1e-7, guess=guess)
        assert again.screening_factor == result.screening_factor
        assert again.energy == pytest.approx(result.energy, abs=1e-9)
    assert xrcc.solve(h, tuples=tuples[:-1], screening=1e-7, guess=result).screening_factor == 1


def test_a_scan_keeps_its_list_and_still_gets_the_correction():
    first = xrcc.solve(decaying_chain(20), screening=1e-6)
    h, tuples = 1.1 * decaying_chain(20), list(first.amplitudes)
    result = xrcc.solve(h, tuples=tuples, screening=1e-6, guess=first)
    assert list(result.amplitudes) == tuples
    assert result.screening_correction == pytest.approx(1.1 * first.screening_correction, rel=0.02)


def test_the_choice_does_not_depend_on_the_unit_or_the_numbering():
    h, order = decaying_chain(12), np.random.default_rng(0).permutation(12)
    shuffled = xrcc.Hamiltonian(h.dims)
    for tuples, block in h._terms.blocks:
        shuffled.add_shared(order[tuples], 1e6 * block.dense())
    result, other = xrcc.solve(h, screening=1e-7), xrcc.solve(shuffled, screening=0.1)
    assert {tuple(sorted(order[list(f)])) for f in result.amplitudes} == set(other.amplitudes)
    assert other.energy == pytest.approx(1e6 * result.energy, abs=1e-2)


@pytest.mark.slow
def test_absent_tuples_take_no_memory(tmp_path):
    """Every pair of these spins would take 1.6 GB in a single vector."""
    count, small = 20_000, ising(8)
    xrcc.expectation(xrcc.solve(small, screening=1e-4), small)  # the kernels
    tracemalloc.start()
    try:
        h = ising(count)
        result = xrcc.solve(h, screening=1e-4, checkpoint=tmp_path / "checkpoint.h5")
        result.save(tmp_path / "result.h5")
        again = xrcc.solve(h, tuples=list(result.amplitudes), guess=tmp_path / "result.h5")
        mean = xrcc.expectation(again, h)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3e8 and again.iterations == 1
    assert mean == pytest.approx(again.energy, abs=1e-6)
    ends = [xrcc.solve(ising(n)).energy for n in (30, 31)]
    assert result.energy / count == pytest.approx(ends[1] - ends[0], abs=3e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dims", [[3, 1, 4, 2], [1, 1, 3]])
def test_fragments_of_any_size_even_one_state(dims):
    h = hamiltonian(dims, random_blocks(dims, 2, coupling=0.03, gap=1))
    result = xrcc.solve(h, screening=1e-9)
    assert result.energy == pytest.approx(xrcc.solve(h).energy, abs=3e-9 * len(dims))


def test_a_job_that_does_not_fit_suggests_screening(monkeypatch):
    monkeypatch.setenv("XRCC_MEMORY_GB", "1")
    with pytest.raises(MemoryError, match="screening"):
        xrcc.solve(ising(20_000))


@pytest.mark.parametrize("screening", [0, -1e-8, float("nan"), float("inf"), "1e-8"])
def test_a_bad_screening_is_refused(screening):
    with pytest.raises((ValueError, TypeError), match="screening"):
        xrcc.solve(ising(4), screening=screening)
