"""`xrcc build`, `describe` and `run`, as users type them."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from systems import data_file

import xrcc
from xrcc._cli import main, parser

ROOT = Path(__file__).parents[3]


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "formaldehyde.mop", "field.mop")
    xrcc.models.oscillator_chain(3, 5.0).save("h.h5")

    def call(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_the_oscillator_chain_from_start_to_end(call):
    assert call("build oscillators 30 5.0 -o chain.h5")[0] == 0
    status, out, err = call("run chain.h5 --order sd --json --output result.h5")
    content = json.loads(out)
    assert status == 0 and content["method"] == "XR2-CCSD"
    assert abs(content["energy"] - 144.5696831256) < 1e-8
    rows = [line.split() for line in err.splitlines() if line.split()[0].isdigit()]
    assert [int(row[0]) for row in rows] == list(range(1, content["iterations"] + 1))
    described = json.loads(call("describe result.h5 --json")[1])
    assert described["energy"] == content["energy"] and described["dims"] == [9] * 30
    assert [(t["blocks"], t["tuples"]) for t in described["terms"]] == [(1, 30), (29, 435)]
    status, out, err = call("run chain.h5 --guess result.h5 --checkpoint c.h5 --quiet")
    assert "144.5696831256 hartree" in out and "1, to a residual" in out and err == ""
    assert "cm-1" not in out and "30 of 9 states" in call("describe c.h5")[1]


def test_water_in_hartree_and_wavenumbers(call):
    water = data_file("vibrational/water.mop")
    content = json.loads(call(f"run {water} --modals 6 --json")[1])
    assert abs(content["energy"] - 0.021024237448) < 1e-9
    assert abs(content["energy_cm1"] - 0.021024237448 * 219474.6313705) < 1e-3
    content = json.loads(call(f"run {water} --occupation 0,1,0 --json")[1])
    assert abs(content["energy"] - 0.028097118864) < 1e-9


def test_a_force_field_gives_the_same_through_a_file_or_by_another_name(call):
    options = "--basis 8 --modals 3,3,3,2,2,2"
    direct = call(f"run field.mop {options}")[1]
    assert call(f"build vibrational field.mop {options} -o field.h5")[0] == 0
    assert "cm-1" in direct and call("run field.h5")[1] == direct
    shutil.copy("field.mop", "field.txt")
    assert "3 of 2 states, 3 of 3 states" in call(f"describe field.txt {options}")[1]


def test_no_convergence_prints_no_energy(call):
    status, out, err = call("run h.h5 --max-iterations 2 --json --output r.h5 --checkpoint c.h5")
    assert (status, out) == (1, "") and "after 2 iterations" in err and not Path("r.h5").exists()
    assert "NOT CONVERGED" in call("describe c.h5")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required"),
        ("solve h.h5", "invalid choice"),
        ("run absent.h5", "absent.h5: No such file"),
        ("run .", "Is a directory"),
        ("run notes.txt", "is an XYZ geometry"),
        ("describe atoms.xyz", "xrcc build molecule"),
        ("run h.h5 --order SX", "unknown order 'SX'"),
        ("run h.h5 --order 99", "outside the limits"),
        ("run h.h5 --tol nan", "tol must be finite"),
        ("run h.h5 --threads 0", "at least 1"),
        ("run h.h5 --modals 3", "--modals is for a .mop"),
        ("run h.h5 --guess h.h5", "holds a hamiltonian"),
        ("run h.h5 --checkpoint h.h5", "holds a hamiltonian"),
        ("run h.h5 --output ./h.h5", "would overwrite"),
        ("run h.h5 --output c --checkpoint c", "would overwrite"),
        ("run h.h5 --output absent/r.h5", "absent/r.h5: No such file"),
        ("run field.mop --modals six", "not a list of integers"),
        ("run field.mop --modals 20", "modals"),
        ("build oscillators 0 5 -o new.h5", "at least 1"),
        ("build vibrational field.mop -o field.mop", "would overwrite"),
        ("describe notes.txt", "is an XYZ geometry"),
    ],
)
def test_a_mistake_gets_its_cause_and_no_traceback(call, line, words):
    for name in ("notes.txt", "atoms.xyz"):
        Path(name).write_text("1\n\nHe 0 0 0\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = call(line)
    assert (status, out) == (2, "") and words in err.splitlines()[-1]
    assert "Traceback" not in err and "residual " not in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_traceback_on_request(call):
    assert "Traceback" in call("run absent.h5 --traceback")[2]


@pytest.mark.slow
def test_a_job_too_large_fails_with_its_size(call):
    xrcc.Hamiltonian([2] * 5000).save("large.h5")
    status, _, err = call("run large.h5 --order SDTQ")
    assert status == 1 and "GB" in err and "Traceback" not in err


@pytest.mark.parametrize(
    "command",
    ["", *(f"build {kind}" for kind in parser.COMMANDS["build"][1]), *list(parser.COMMANDS)[1:]],
)
def test_help_has_examples_that_parse(call, command):
    status, out, _ = call(f"{command} --help")
    examples = [line for line in out.splitlines() if line.startswith("  xrcc ")]
    assert status == 0 and examples
    for line in examples:
        assert parser.parse(shlex.split(line)[1:]).run
