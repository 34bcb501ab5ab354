"""Version 2 of results and checkpoints: lists of tuples, tables by part, and screening."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from systems import decaying_chain, hamiltonian, random_blocks

import xrcc
from xrcc._files import amplitudes, load_guess

KEPT = Path(__file__).with_name("version2")
DIMS = [3, 2, 4, 3]
H = hamiltonian(DIMS, random_blocks(DIMS, 2, coupling=0.05, gap=1))
TUPLES = [(0,), (1,), (2,), (3,), (0, 1), (0, 2), (1, 2), (1, 3)]


def saved(result, path):
    result.save(path)
    return xrcc.Result.load(path)


def assert_equal(loaded, result):
    for name in set(vars(result)) - {"amplitudes", "hamiltonian"}:
        assert getattr(loaded, name) == getattr(result, name), name
    assert list(loaded.amplitudes) == list(result.amplitudes)
    assert all(np.array_equal(loaded.amplitudes[f], t) for f, t in result.amplitudes.items())


@pytest.fixture
def path(tmp_path):
    xrcc.solve(H, tuples=TUPLES).save(tmp_path / "result.h5")
    return tmp_path / "result.h5"


@pytest.mark.parametrize("tuples", [TUPLES, TUPLES[:4], TUPLES[5:]])
def test_a_list_of_tuples_is_kept(tuples, tmp_path):
    result = xrcc.solve(H, tuples=tuples, check="none")
    assert_equal(loaded := saved(result, tmp_path / "r.h5"), result)
    assert list(loaded.amplitudes) == tuples
    with h5py.File(tmp_path / "r.h5") as file:
        assert file.attrs["version"] == 2


def test_screening_and_the_verdict_are_kept(tmp_path):
    result = xrcc.solve(decaying_chain(10), screening=1e-7)
    result = replace(result, verdict="doubtful", finding="a lower state, 2 µhartree down")
    assert result.screening_correction and len(result.amplitudes) < 55
    assert_equal(saved(result, tmp_path / "r.h5"), result)


def test_every_tuple_may_go_by_part_too(tmp_path, monkeypatch):
    monkeypatch.setattr(amplitudes, "_common_patterns", lambda space: None)
    result = xrcc.solve(H, "SDT")
    assert_equal(saved(result, tmp_path / "r.h5"), result)
    with h5py.File(tmp_path / "r.h5") as file:
        assert set(file["amplitudes"]) == {"dims", "tables"}


def test_amplitudes_in_pieces_are_those_of_the_whole(path, monkeypatch):
    monkeypatch.setattr(amplitudes, "_PIECE", 1)
    whole = load_guess(path).amplitudes
    pieces = list(load_guess(path, streamed=True).amplitudes._tables())
    assert sum(len(piece.tuples) for piece in pieces) == len(TUPLES)
    assert all(np.array_equal(whole._read(*piece[:2]), piece.values) for piece in pieces)


def test_a_kept_sample_stays_readable():
    kept = xrcc.Result.load(KEPT / "screened_result.h5")
    assert (kept.screening, kept.verdict, len(kept.amplitudes)) == (1e-6, "plausible", 13)
    again = xrcc.solve(kept.hamiltonian, tuples=list(kept.amplitudes))
    assert abs(kept.energy - kept.screening_correction - again.energy) < 1e-9
    assert abs(kept.screening_correction) > 1e-8
    assert all(np.allclose(t, again.amplitudes[f], atol=1e-8) for f, t in kept.amplitudes.items())


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("order", "SDT", "/amplitudes/tuples/3 is missing"),
        ("order", "S", "does not fit the order"),
        ("version", 1, "does not fit the order"),
        ("verdict", "fine", "no verdict 'fine'"),
        ("finding", 3, "not of type str"),
        ("screening", -1e-8, "screening is negative"),
        ("screening_correction", np.nan, "NaN"),
        ("amplitudes/tuples/2", lambda v: v + 1, "unknown fragment"),
        ("amplitudes/tuples/2", lambda v: v[:, ::-1], "do not ascend"),
        ("amplitudes/tuples/2", lambda v: v[1:], "has one not listed"),
        ("amplitudes/tuples/2", lambda v: v[:, :1], "has shape"),
        ("amplitudes/tables/0/fragments", lambda v: v * 0 + 2, "repeats a tuple"),
        ("amplitudes/tables/0/fragments", lambda v: v - 9, "unknown fragment"),
        ("amplitudes/tables/0/states", lambda v: v * 0 + 1, "repeats a row"),
        ("amplitudes/tables/0/states", lambda v: v + 1, "a state that a fragment lacks"),
        ("amplitudes/tables/0/states", lambda v: v - 1, "unknown state"),
        ("amplitudes/tables/0/values", lambda v: v[:, 1:], "has shape"),
        ("amplitudes/tables/0/values", lambda v: v + np.inf, "infinity"),
        ("amplitudes/tables/0", None, "tables/0 is missing"),
    ],
)
def test_inconsistent_files_are_refused_by_cause(path, name, change, words):
    with h5py.File(path, "r+") as file:
        if "/" in name:
            values = change and change(file[name][()])
            del file[name]
            if change:
                file[name] = values
        else:
            file.attrs[name] = change
    with pytest.raises(ValueError, match=f"result.h5 is inconsistent: .*{words}"):
        xrcc.Result.load(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"tuples": TUPLES}, {"tuples": TUPLES[1:]}, "on other tuples"),
        ({"tuples": TUPLES}, {}, "on other tuples"),
        ({}, {"tuples": TUPLES}, "on other tuples"),
        ({"screening": 1e-4}, {"screening": 1e-5}, "with a screening of 0.0001"),
        ({"screening": 1e-4}, {}, "with a screening of 0.0001"),
        ({}, {"screening": 1e-4}, "with no screening"),
    ],
)
def test_a_checkpoint_of_another_job_is_refused_and_kept(first, second, words, tmp_path):
    path = tmp_path / "c.h5"
    result, content = xrcc.solve(H, checkpoint=path, **first), path.read_bytes()
    with pytest.raises(ValueError, match=f"c.h5 is a checkpoint {words}"):
        xrcc.solve(H, checkpoint=path, **second)
    assert path.read_bytes() == content
    resumed = xrcc.solve(H, checkpoint=path, **first)
    assert resumed.iterations == result.iterations and abs(resumed.energy - result.energy) < 1e-13
