"""Real MPI ranks on this machine, and the division of terms that they rely on."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import XRCC, finish, start

import xrcc
from xrcc._cli import main
from xrcc._data.tuples import Tuples
from xrcc._parallel.shares import Share

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 12), st.integers(1, 4), st.integers(1, 7))
def test_every_tuple_has_exactly_one_owner_who_touches_it(fragments, length, members):
    tuples = Tuples(fragments, (length,)).of(length)
    shares = [Share(member, members) for member in range(members)]
    assert (sum(share.owns(tuples, fragments) * 1 for share in shares) == 1).all()
    for share in shares:
        assert share.touches(tuples[share.owns(tuples, fragments)], fragments).all()


@pytest.mark.parametrize(
    ("ranks", "topics"),
    [(2, "energies response team corrections"), (3, "energies files"), (5, "energies")],
)
def test_with_a_communicator(ranks, topics, tmp_path):
    script = [Path(__file__).with_name("ranks.py"), tmp_path, *topics.split()]
    status, out, err = finish(start([sys.executable, "-m", "mpi4py", *script], ranks))
    assert (status, out) == (0, f"passed on {ranks} ranks\n"), err


def test_the_command_prints_and_writes_once(tmp_path):
    h = xrcc.models.oscillator_chain(6, 4.0)
    h.save(tmp_path / "h.h5")
    command = [*XRCC, "run", tmp_path / "h.h5", "--json", "--output", tmp_path / "result.h5"]
    status, out, err = finish(start(command, 3))
    assert status == 0, err
    assert abs(json.loads(out)["energy"] - xrcc.solve(h).energy) < 1e-10
    assert err.count("iteration ") == 1
    assert xrcc.Result.load(tmp_path / "result.h5").energy == json.loads(out)["energy"]


def test_excited_states_and_a_spectrum_from_the_command_line(tmp_path, capsys):
    h = xrcc.models.oscillator_chain(5, 4.0, states=4)
    h.save(tmp_path / "h.h5")
    xrcc.solve(h).save(tmp_path / "result.h5")
    spectrum = ["--range", 20, 40, "--width", 2, "--csv", tmp_path / "s.csv"]

    def numbers(content):
        rows = [(s["excitation_energy"], s["strength"]) for s in content.get("states", ())]
        return np.array(rows or content["strength_per_ev"])

    for words in (
        ["excited", tmp_path / "h.h5", "--target", "0:1", "--json"],
        ["spectrum", tmp_path / "result.h5", *spectrum, "--json"],
    ):
        status, out, err = finish(start([*XRCC, *words], 2))
        assert status == 0 and err.count("iteration ") == 1, err
        assert words[0] == "excited" or (tmp_path / "s.csv").exists()
        assert main(list(map(str, words))) == 0
        serial = numbers(json.loads(capsys.readouterr().out))
        assert serial.any() and np.allclose(numbers(json.loads(out)), serial, rtol=0, atol=1e-8)


def test_a_force_field_on_two_ranks():
    field = EXAMPLES / "formaldehyde.mop"
    status, out, err = finish(start([*XRCC, "run", field, "--modals", 3, "--json"], 2))
    assert status == 0, err
    serial = xrcc.solve(xrcc.models.vibrational(field, modals=3))
    assert abs(json.loads(out)["energy"] - serial.energy) < 1e-10


def test_an_electronic_hamiltonian_built_on_two_ranks(tmp_path):
    pytest.importorskip("pyscf")
    chain = ["He", "--atoms", 4, "--spacing", 2.0, "--output", tmp_path / "h.h5"]
    status, out, err = finish(start([*XRCC, "build", "electronic", *chain], 2))
    assert status == 0 and out.count("wrote") == 1, err
    serial = xrcc.solve(xrcc.models.atom_chain("He", 4, 2.0, progress=False))
    assert abs(xrcc.solve(tmp_path / "h.h5").energy - serial.energy) < 1e-10


def test_a_fault_that_one_rank_finds_ends_them_all(tmp_path):
    h = xrcc.models.oscillator_chain(3, 5.0)
    h.add((2,), np.eye(9))  # only the second rank reads this
    h.save(tmp_path / "h.h5")
    run = [*XRCC, "run", tmp_path / "h.h5"]
    status, out, err = finish(start([*run, "--output", tmp_path / "absent" / "r.h5"], 2))
    assert (status, out, err.count("\n")) == (2, "", 1) and "No such file" in err
    with h5py.File(tmp_path / "h.h5", "r+") as file:
        file["blocks/values"][-1] = np.nan
    status, out, err = finish(start(run, 2))
    assert (status, out, err.count("\n")) == (2, "", 1) and "on rank 1" in err and "NaN" in err


@pytest.mark.parametrize(
    ("prelude", "words"),
    [("sys.modules['mpi4py'] = None", 'pip install ".[mpi]"'), ("pass", "another MPI")],
)
def test_ranks_that_cannot_meet_do_not_each_run_the_job(prelude, words):
    pytest.importorskip("mpi4py")
    code = f"import sys, xrcc._cli; {prelude}; sys.exit(xrcc._cli.main(['run', 'h.h5']))"
    status, _, err = finish(start([sys.executable, "-c", code], OMPI_COMM_WORLD_SIZE="2"))
    assert status == 1 and words in err
