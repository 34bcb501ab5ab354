"""`xrcc build electronic` and `xrcc reproduce`."""

import json
import shlex
import sys
from pathlib import Path

import pytest

import xrcc
from xrcc._cli import main
from xrcc._reproduce import chains, curves, oscillators


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("near.xyz").write_text("3\n\nH 0 0 0\nHe 2.2 0 0\nH 0 0 1.2\n")
    Path("far.xyz").write_text("3\n\nH 0 0 0\nHe 2.6 0 0\nH 0 0 1.2\n")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.slow
def test_from_an_element_to_an_energy(call):
    status, out, _ = call("build electronic be --atoms 2 --spacing 4.5 -o h.h5")
    assert status == 0 and "2 Be (23 states)" in out and "1.6e-06 hartree from FCI" in out
    energy = json.loads(call("run h.h5 --json")[1])["energy"]
    assert energy == pytest.approx(-29.2258012432, abs=1e-8)


def test_the_options_reach_the_builder(call):
    options = "--fragments 0,2 1 --threshold 1e-8 --states-from near.xyz --no-charge-transfer"
    assert call(f"build electronic far.xyz --basis 3-21g {options} -o h.h5")[0] == 0
    expected = xrcc.models.molecules(
        "far.xyz",
        basis="3-21g",
        fragments=[[0, 2], [1]],
        threshold=1e-8,
        states_from="near.xyz",
        charge_transfer=False,
    )
    assert xrcc.Hamiltonian.load("h.h5").info == expected.info


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("build electronic Be -o h.h5", "--atoms and --spacing"),
        ("build electronic far.xyz --atoms 2 --spacing 3 -o h.h5", "takes an element"),
        ("build electronic He --atoms 2 --spacing 3 --states-from far.xyz -o h.h5", "a spacing"),
        ("build electronic far.xyz -o far.xyz", "would overwrite"),
        ("build electronic far.xyz -o h.h5", "closed shells"),
        ("build electronic none.xyz -o h.h5", "none.xyz"),
        ("reproduce tables", "unknown part"),
    ],
)
def test_mistakes_get_one_line(call, line, cause):
    status, out, err = call(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


def test_a_loose_threshold_is_reported(call):
    status, out, err = call("build electronic He --atoms 2 --spacing 3 --basis cc-pvdz -q -o h.h5")
    assert status == 0 and "interaction error  7.0e-06" in out
    assert err.startswith("xrcc: warning: a threshold of 1e-06 keeps too few states")


def test_reproduce_names_every_missing_extra(call, monkeypatch):
    for package in ("pyscf", "matplotlib"):
        monkeypatch.setitem(sys.modules, package, None)
    status, _, err = call("reproduce")
    assert status == 1 and '".[chem]"' in err and '".[plot]"' in err


@pytest.mark.slow
def test_reproduce_at_small_sizes(call, monkeypatch):
    monkeypatch.setattr(oscillators, "QUICK", (2, 30))
    monkeypatch.setattr(curves, "QUICK", curves.Sizes((4.5,), ()))
    monkeypatch.setattr(chains, "QUICK", chains.Sizes((2, 10), (2, 3), (2, 3)))
    status, out, err = call("reproduce --output paper")
    assert status == 0 and "curves: Be3" in err
    rows = [" ".join(line.split()) for line in out.splitlines()]
    for start in (
        "CCSD 5 8.32e-04 8.3e-04",
        "XR-CCSD 10 3.36e-10 3.2e-10",
        "XR-CCSD 5 -5.48e-04 -5.5e-04",
        "error of separated Be2 2.10e-06 2.07e-07",
        "10 -146.12963524",
    ):
        assert any(row.startswith(start) for row in rows), start
    records = json.loads(Path("paper/curves.json").read_text())["records"]
    energies = {(record["method"], record["n"]): record["energy"] for record in records}
    assert energies["FCI", 2] == pytest.approx(-29.2258053561, abs=1e-8)
    assert energies["XR2'-CCSDT", 3] == pytest.approx(-43.8388368583, abs=1e-8)
    assert energies["FCI", 2] < energies["CCSD(T)", 2] < energies["CCSD", 2]
    assert ("FCI", 3) not in energies
    for part in ("oscillators", "curves", "chains"):
        assert Path(f"paper/{part}.png").read_bytes().startswith(b"\x89PNG")
