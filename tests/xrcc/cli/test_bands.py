"""The table and the pictures of vibrational levels."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import systems
from programs import CM, SHAPES, TEXTBOOK, Job, harmonic_field

from xrcc._cli import main
from xrcc._cli.measured import read_measured
from xrcc.models import ForceField
from xrcc.models._vibrational.assignment import NU

WATER = Job("water", 0)


@pytest.fixture
def xrcc(tmp_path, monkeypatch, capsys):
    """Runs a command beside water.fchk, and gives its output, with v for the Greek letter."""
    monkeypatch.chdir(tmp_path)
    Path("water.fchk").write_text(WATER.fchk())

    def run(line, status=0):
        assert main([*line.split(), "--quiet"]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else (err if status else out).replace(NU, "v")

    return run


def named(content):
    return [(state["label"].replace(NU, "v"), state.get("symmetry")) for state in content["states"]]


def table(out):
    return [
        line.split() for line in out.split("\n\n")[1].splitlines()[1:] if line.strip()[0].isdigit()
    ]


def save_carbon_dioxide(stretch):
    """With the symmetry of a cylinder, in bends along random axes. Modes 0 and 1 bend."""
    job = Job("CO2", 3)
    omega = np.array([667, 667, stretch, 2390]) / CM
    terms = {
        (0, 0, 2): 35,
        (1, 1, 2): 35,
        (2, 3, 3): -250,
        (0, 0, 0, 0): 2,
        (1, 1, 1, 1): 2,
        (0, 0, 1, 1): 4,
    }
    potential = {(m, m): w / 2 for m, w in enumerate(omega)} | {m: c / CM for m, c in terms.items()}
    geometry = job.masses, job.positions, job.moves.reshape(4, 3, 3)
    ForceField(omega, potential, geometry=geometry).save("co2.mop")


def test_overtones_of_a_degenerate_bend_have_their_own_symmetries(xrcc):
    save_carbon_dioxide(1700)
    rows = table(xrcc("excited co2.mop --order SDT --roots 10"))
    assert [row[:3] for row in rows] == [
        ["1,2", "v2", "Πu"],
        ["3,4", "2v2", "Δg"],  # a quartic term lowers a level by the square of its momentum
        ["5", "2v2", "Σg+"],
        ["6", "v1", "Σg+"],
        ["7,8", "3v2", "Φu"],
        ["9,10", "3v2", "Πu"],
    ]


def test_each_side_of_a_fermi_resonance_gets_its_own_label(xrcc):
    save_carbon_dioxide(1354)
    content = xrcc("excited co2.mop --order SDT --target v1 --json")
    assert sorted(named(content)) == [("2v2", "Σg+"), ("v1", "Σg+")]
    for state in content["states"]:
        own = 1354 if state["label"] == f"{NU}1" else 2 * 667
        assert (state["harmonic_cm1"], state["label_harmonic_cm1"]) == pytest.approx((1354, own))
        assert state.get("vpt2_resonant", True) and len(state["composition"]) >= 2


def test_labels_are_targets_and_are_not_renumbered(xrcc):
    whole = xrcc("excited water.fchk --target 2v2 --target nu2+v3 --json")
    assert whole["point_group"] == "C2v" and named(whole) == [("2v2", "A1"), ("v2+v3", "B2")]
    part = xrcc("excited water.fchk --fundamentals --active-modes 0 --json")
    assert named(part) == [("v2", "A1")] and part["states"][0]["motion"] == "H-O-H bend"
    assert "there is no v1" in xrcc("excited water.fchk --target v1 --active-modes 0", 2)


def test_vpt2_is_the_limit_of_a_weak_field_and_stays_in_a_stored_hamiltonian(xrcc):
    xrcc("build vibrational water.fchk --coriolis --output water.h5")
    states = xrcc("excited water.h5 --order SDT --target v2 --target 2v2 --target v2+v3 --json")[
        "states"
    ]
    for state in states:
        shift = state["excitation_energy_cm1"] - state["label_harmonic_cm1"]
        assert abs(shift) > 1
        assert state["vpt2_cm1"] - state["label_harmonic_cm1"] == pytest.approx(shift, rel=0.02)
    assert "_assignment" not in xrcc("describe water.h5")


def test_unused_coriolis_terms_are_pointed_out(xrcc):
    assert "--coriolis adds them" in (out := xrcc("run water.fchk")) and "VCC[2]" in out
    assert "--coriolis" not in xrcc("run water.fchk --coriolis")


def test_an_output_without_greek_letters(xrcc, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    xrcc("excited water.fchk --fundamentals")
    assert b"nu2" in stream.buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gaussian/HOH_freq.log", "1 v2 A1 | 2 v1 A1 | 3 v3 B2"),
        ("CO2_gaussian.log", "1,2 v2 Πu | 3 v1 Σg+ | 4 v3 Σu+"),
        ("gaussian/ch4.fchk", "1-3 v4 T2 | 4,5 v2 E | 6 v1 A1 | 7-9 v3 T2"),
    ],
)
def test_real_fundamentals_have_the_textbooks_labels(xrcc, name, expected):
    out = xrcc(f"excited {systems.data_file('vibrational/' + name)} --fundamentals --modals 4")
    assert " | ".join(" ".join(row[:3]) for row in table(out)) == expected


def test_forbidden_bands_are_called_inactive(xrcc):
    out = xrcc(
        f"excited {systems.data_file('vibrational/gaussian/ch4.fchk')} --fundamentals --modals 4"
    )
    assert [row[2] for row in table(out) if "inactive" in row] == ["E", "A1"]


def test_benzenes_thirty_fundamentals_are_twenty_lines(xrcc):
    harmonic_field("benzene").save("benzene.mop")
    rows = table(xrcc("excited benzene.mop --fundamentals --order S --basis 3 --modals 2"))
    assert sorted((int(row[1][1:]), row[2]) for row in rows) == [
        *enumerate(TEXTBOOK["benzene"].split()[1:], 1)
    ]


@pytest.mark.slow
def test_ammonia_from_its_geometry(xrcc):
    pytest.importorskip("tblite")
    atoms = (f"{symbol} {x} {y} {z}\n" for symbol, (x, y, z) in SHAPES["ammonia"])
    Path("nh3.xyz").write_text("4\n\n" + "".join(atoms))
    out = xrcc(
        "excited nh3.xyz --method xtb --target v1 --target v2 --target v3 --target v4 --modals 4"
    )
    found = {
        (row[1], row[2], row[0].count(",") + 1) for row in table(out) if row[1] in "v1 v2 v3 v4"
    }
    assert (
        found == {("v1", "A1", 1), ("v2", "A1", 1), ("v3", "E", 2), ("v4", "E", 2)} and "C3v" in out
    )


def test_pictures_name_their_peaks_and_units_and_what_they_lack(xrcc):
    matplotlib = pytest.importorskip("matplotlib")
    Path("lab.csv").write_text(
        "cm-1,absorbance\n" + "".join(f"{x},{x % 7}\n" for x in range(0, 9000, 90))
    )
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        xrcc("excited water.fchk --fundamentals --spectrum a.svg --measured lab.csv")
        xrcc("spectrum water.fchk --range 500 5000 --operator q0 --plot b.svg")
    first, second = (Path(name).read_text("utf-8") for name in ("a.svg", "b.svg"))
    assert all(
        text in first for text in (f"{NU}3", "km/mol", "wavenumber / cm", "lab.csv", "VCC[2]")
    )
    assert "Not infrared" in second and "Not infrared" not in first
    assert "no option asks for one" in xrcc("excited water.fchk --measured lab.csv", 2)


@pytest.mark.parametrize(
    "text",
    [
        "1000.5 0.25\n900 1e-1\n",
        '"cm-1","A"\r\n"1000.5","0.25"\r\n900, .1,\r\n',
        "Wellenzahl;Absorption\n1000,5;0,25\n900;0,1\n;\n",
        "##TITLE=water\n1000,5\t0,25\n900\t0,1\n##END=\n",
    ],
)
def test_measured_spectra_as_people_save_them(tmp_path, text):
    (tmp_path / "m").write_text(text, "utf-16")
    assert np.array(read_measured(tmp_path / "m")[1:]).tolist() == [[900, 1000.5], [0.1, 0.25]]


@pytest.mark.parametrize(
    "text", ["1 2 3\n4 5 6\n", "900 0.1\n1,000 0.5\n", "x,y\n1,n/a\n3,4\n5,6\n", ""]
)
def test_other_tables_are_refused(tmp_path, text):
    (tmp_path / "m").write_text(text)
    with pytest.raises(ValueError, match="expected"):
        read_measured(tmp_path / "m")
