"""Result files, and amplitudes from files as a guess."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from brute_force import fragment_tuples
from systems import hamiltonian, random_blocks

import xrcc

KEPT = Path(__file__).with_name("version1")
DIMS = [3, 2, 4, 3]


@pytest.fixture
def result():
    return xrcc.solve(hamiltonian(DIMS, random_blocks(DIMS, 2, coupling=0.05, gap=1)))


@pytest.fixture
def path(result, tmp_path):
    result.save(tmp_path / "result.h5")
    return tmp_path / "result.h5"


def test_everything_is_kept(result, path):
    loaded = xrcc.Result.load(path)
    assert repr(loaded) == repr(result)
    assert list(loaded.amplitudes) == list(result.amplitudes)
    assert all(np.array_equal(loaded.amplitudes[f], t) for f, t in result.amplitudes.items())
    energy, omega = xrcc.residual(loaded.hamiltonian, loaded.amplitudes)
    assert abs(energy - result.energy) < 1e-13
    assert max(abs(w).max() for w in omega.values()) <= 1e-9


def test_h5py_alone_reads_the_amplitudes(result, path):
    with h5py.File(path) as file:
        table = {name: data[()] for name, data in file["amplitudes/2"].items()}
    assert {tuple(f) for f in table["fragments"]} == {
        f for f in fragment_tuples(len(DIMS), 2) if len(f) == 2
    }
    for (m, n), row in zip(table["fragments"], table["values"], strict=True):
        for (u, v), value in zip(table["states"], row, strict=True):
            exists = u < DIMS[m] and v < DIMS[n]
            assert value == (result.amplitudes[m, n][u - 1, v - 1] if exists else 0)


@pytest.mark.slow
@pytest.mark.parametrize(("dims", "order"), [([1], "S"), ([3], "SDT"), ([2, 1, 3], "D")])
def test_results_with_little_in_them(dims, order, tmp_path):
    result = xrcc.solve(hamiltonian(dims, random_blocks(dims, 1, coupling=0.05, gap=1)), order)
    result.save(tmp_path / "result.h5")
    assert repr(xrcc.Result.load(tmp_path / "result.h5")) == repr(result)


def test_an_unconverged_state_says_so_and_a_diverged_one_is_refused(result, path):
    with pytest.raises(xrcc.ConvergenceError) as caught:
        xrcc.solve(result.hamiltonian, max_iterations=2)
    caught.value.result.save(path)
    assert xrcc.Result.load(path).converged is False
    with pytest.raises(xrcc.ConvergenceError) as caught:
        xrcc.solve(result.hamiltonian, guess={(0,): [1e200, 1e200]})
    with pytest.raises(ValueError, match="diverged"):
        caught.value.result.save(path)


def test_a_file_is_a_guess_for_any_order(result, path):
    h = result.hamiltonian
    assert xrcc.solve(h, guess=path).iterations == 1
    fresh, guessed = xrcc.solve(h, "SDT"), xrcc.solve(h, "SDT", guess=str(path))
    assert guessed.iterations <= fresh.iterations and abs(guessed.energy - fresh.energy) < 1e-9
    energies = []
    xrcc.solve(h, "SDT", guess=path, callback=lambda state: energies.append(state.energy))
    assert abs(energies[0] - result.energy) < 1e-13
    with pytest.raises(ValueError, match="numbers of states differ"):
        xrcc.solve(xrcc.Hamiltonian([2, 2]), guess=path)


def test_files_of_version_1_stay_readable(tmp_path):
    kept = xrcc.Result.load(KEPT / "result.h5")
    again = xrcc.solve(KEPT / "hamiltonian.h5")
    assert abs(kept.energy - again.energy) < 1e-9 and kept.hamiltonian.info["count"] == 3
    assert all(np.allclose(t, again.amplitudes[f], atol=1e-8) for f, t in kept.amplitudes.items())
    (tmp_path / "copy").write_bytes((KEPT / "checkpoint.h5").read_bytes())
    states = []
    xrcc.solve(KEPT / "hamiltonian.h5", checkpoint=tmp_path / "copy", callback=states.append)
    assert states[0].iterations == 3 and abs(states[-1].energy - kept.energy) < 1e-9


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("order", "SDT", "/amplitudes/3 is missing"),
        ("order", "S", "does not fit the order"),
        ("order", "X", "unknown order"),
        ("energy", np.nan, "NaN"),
        ("converged", 2, "neither 0 nor 1"),
        ("amplitudes/dims", lambda v: v - 9, "outside the limits"),
        ("amplitudes/dims", lambda v: np.maximum(v, 3), "other dims than H"),
        ("amplitudes/2/states", lambda v: v + 1, "unknown state"),
        ("amplitudes/2/states", lambda v: v[::-1], "do not ascend"),
        ("amplitudes/2/states", lambda v: v[2:], "lacks a permutation"),
        ("amplitudes/2/fragments", lambda v: v[::-1], "does not list every tuple"),
        ("amplitudes/2/values", lambda v: v[1:], "has shape"),
        ("amplitudes/2/values", lambda v: v + 1, "a state that a fragment lacks"),
        ("amplitudes/1/values", lambda v: v + np.inf, "infinity"),
    ],
)
def test_inconsistent_files_are_refused_by_cause(path, name, change, words):
    with h5py.File(path, "r+") as file:
        if callable(change):
            values = file[name][()]
            del file[name]
            file[name] = change(values)
        else:
            file.attrs[name] = change
    with pytest.raises(ValueError, match=f"result.h5 is inconsistent: .*{words}"):
        xrcc.Result.load(path)
