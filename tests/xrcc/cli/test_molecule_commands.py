"""`xrcc build molecule`, and the commands that take a geometry or an FCIDUMP."""

import shlex
from pathlib import Path

import pytest
from pyscf import fci, gto, scf
from pyscf.tools import fcidump

import xrcc
from xrcc._cli import main, solving

ATOMS = "H 0 0 0\nH 0 0 0.74\nH 2 0 0\nH 2 0.3 0.7\n"


@pytest.fixture(scope="module")
def mean_field():
    return scf.RHF(gto.M(atom=ATOMS, basis="sto-3g", verbose=0, parse_arg=False)).run()


@pytest.fixture
def call(capsys, tmp_path, monkeypatch, mean_field):
    monkeypatch.chdir(tmp_path)
    Path("h4.xyz").write_text(ATOMS)
    fcidump.from_scf(mean_field, "FCIDUMP")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "h4.xyz --basis sto-3g --active valence --charges 0 0 --spins 0 0 --molden h4.molden",
        "FCIDUMP --fragments 0,3 1-2 --electrons 2 1,1",
    ],
)
def test_both_inputs_build_the_exact_hamiltonian(call, source, mean_field):
    status, out, _ = call(f"build molecule {source} --threshold 0 -o h.h5")
    assert status == 0 and "2 (2e, 2o; 16 states)" in out and "estimated error" in out
    energy = xrcc.fci(xrcc.Hamiltonian.load("h.h5")).energies[0]
    assert energy == pytest.approx(fci.FCI(mean_field).kernel()[0], abs=1e-9)
    assert Path("h4.molden").exists() == ("xyz" in source)


@pytest.mark.parametrize(
    ("line", "excited"),
    [
        ("run h4.xyz --basis sto-3g", False),
        ("run FCIDUMP --fragments 0,3 1,2", False),
        ("excited h4.xyz --basis sto-3g --roots 3", True),
    ],
)
def test_the_solver_gets_the_hamiltonian(call, line, excited, monkeypatch):
    given = []

    def ground_state(h, *_):
        given.append(h)
        raise KeyboardInterrupt

    monkeypatch.setattr(solving, "ground_state", ground_state)
    call(f"{line} --max-states 14")
    assert given[0].info["kind"] == "molecular" and max(given[0].dims) <= 14
    assert ("excited_error_estimate" in given[0].info) == excited


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run FCIDUMP", "needs --fragments"),
        ("run FCIDUMP --fragments 0-1 2", "each of the orbitals 0 to 3"),
        ("run FCIDUMP --fragments 0-3 --basis sto-3g", "--basis is for a geometry"),
        ("run h4.xyz --modals 4", "--modals is for vibrations"),
        ("run h4.xyz --electrons 2 2", "--electrons is for an FCIDUMP"),
        ("run h4.xyz --vibrational --max-states 4", "--max-states is for the electrons"),
        ("build molecule h4.xyz --molden h4.xyz -o h.h5", "would overwrite"),
        ("build molecule none.xyz -o h.h5", "none.xyz: No such file"),
    ],
)
def test_a_mistake_gets_its_cause(call, line, words):
    status, out, err = call(line)
    assert (status, out) == (2, "") and words in err.splitlines()[-1]


def test_a_backward_range_is_refused(call, capsys):
    with pytest.raises(SystemExit):
        call("run FCIDUMP --fragments 1-0")
    assert "not a list such as" in capsys.readouterr().err


def test_an_unknown_file_lists_the_formats_that_are_read(tmp_path, capsys):
    (tmp_path / "x.pdb").write_text("ATOM 1 O HOH 0.0 0.0 0.0\n")
    assert main(["run", str(tmp_path / "x.pdb")]) != 0
    assert ".xyz, FCIDUMPs, and the force fields" in capsys.readouterr().err


def test_the_pi_system(tmp_path, capsys):
    (tmp_path / "n2.xyz").write_text("N 0 0 0\nN 0.6 0.6 0.7\n")
    output = str(tmp_path / "pi.h5")
    assert (
        main(["build", "molecule", str(tmp_path / "n2.xyz"), "--active", "pi", "-o", output]) == 0
    )
    assert "(4e, 4o" in capsys.readouterr().out
