"""`--screening`, and what the commands make of a screened result."""

import json

import numpy as np
import pytest
from systems import decaying_chain

import xrcc
from xrcc._cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    def command(line):
        assert main(line.split()) == 0
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    h = decaying_chain(10)
    h.operators["x"] = xrcc.Hamiltonian(h.dims)
    h.operators["x"].add((0,), np.ones((3, 3)))
    h.save("h.h5")
    return command


@pytest.mark.slow
def test_run_and_describe(command):
    found = json.loads(command("run h.h5 --screening 1e-7 --output r.h5 --json").out)
    screened, whole = xrcc.solve("h.h5", screening=1e-7), xrcc.solve("h.h5")
    assert abs(found["energy"] - screened.energy) < 1e-12 < abs(found["energy"] - whole.energy)
    assert abs(found["energy"] - whole.energy) < 10 * 1e-7
    assert found["tuples"] == len(screened.amplitudes) < len(whole.amplitudes)
    described = json.loads(command("describe r.h5 --json").out)
    for key in "energy", "screening", "screening_correction", "tuples", "verdict":
        assert described[key] == found[key]
    for line in "run h.h5 --screening 1e-7", "describe r.h5":
        text = command(line).out
        assert f"1e-07 per fragment, {found['tuples']} tuples kept" in text
        assert f"{screened.screening_correction:.10f}" in text
    assert main(["run", "h.h5", "--screening", "0"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize("source", ["r.h5", "h.h5 --screening 1e-7"])
def test_excited_states_keep_the_tuples_and_say_so(command, source):
    result = xrcc.solve(xrcc.Hamiltonian.load("h.h5"), screening=1e-7)
    result.save("r.h5")
    out, err = command(f"excited {source} --roots 2 --json -q")
    assert f"limited to the {len(result.amplitudes)} tuples" in err and "--screening" in err
    assert abs(json.loads(out)["energy"] - result.energy) < 1e-9
    energies = [state["excitation_energy"] for state in json.loads(out)["states"]]
    assert energies == pytest.approx(xrcc.excited_states(result, 2).energies, abs=1e-8)
    assert "limited to" in command(f"spectrum {source} --range 20 40 --width 5 -q").err


def test_nothing_is_said_without_screening(command):
    assert command("excited h.h5 --roots 1 -q").err == ""
