"""The table and the pictures of vibrational levels."""

import io
import json
import re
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_each_side_of_a_fermi_resonance_gets_its_own_label(xrcc):
    save_carbon_dioxide(1354)
    content = xrcc("excited co2.mop --order SDT --target v1 --json")
    assert sorted(named(content)) == [("2v2", "Σg+"), ("v1", "Σg+")]
    for state in content["states"]:
        own = 1354 if state["label"] == f"{NU}1" else 2 * 667
        assert (state["harmonic_cm1"], state["label_harmonic_cm1"]) == pytest.approx((1354, own))
        assert state.get("vpt2_resonant", True) and len(state["composition"]) >= 2


@pytest.mark.slow
def test_labels_are_targets_and_are_not_renumbered(xrcc):
    whole = xrcc("excited water.fchk --target 2v2 --target nu2+v3 --json")
    assert whole["point_group"] == "C2v" and named(whole) == [("2v2", "A1"), ("v2+v3", "B2")]
    part = xrcc("excited water.fchk --fundamentals --active-modes 0 --json")
    assert named(part) == [("v2", "A1")] and part["states"][0]["motion"] == "H-O-H bend"
    assert "there is no v1" in xrcc("excited water.fchk --target v1 --active-modes 0", 2)


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_output_without_greek_letters(xrcc, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    xrcc("excited water.fchk --fundamentals")
    assert b"nu2" in stream.buffer.getvalue()


@pytest.mark.slow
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


@pytest.mark.slow
def test_forbidden_bands_are_called_inactive(xrcc):
    out = xrcc(
        f"excited {systems.data_file('vibrational/gaussian/ch4.fchk')} --fundamentals --modals 4"
    )
    assert [row[2] for row in table(out) if "inactive" in row] == ["E", "A1"]


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_hint_on_coriolis_terms_leaves_out_harmonic_modes(xrcc):
    def bands(options):
        states = xrcc(f"excited water.fchk --fundamentals --json {options}")["states"]
        return np.array([state["excitation_energy_cm1"] for state in states])

    for options in "", "--harmonic-modes 0":
        hint = re.search(r"by about ([0-9.]+)", xrcc(f"run water.fchk {options}"))
        shift = (bands(f"{options} --coriolis") - bands(options)).max()
        assert (float(hint[1]) if hint else 0) == pytest.approx(shift, rel=0.1, abs=0.1)


@pytest.mark.slow
def test_the_line_of_errors_is_of_the_bars_that_are_shown(xrcc):
    out = xrcc("excited water.fchk --fundamentals --order SDT --harmonic-modes 0")
    largest = max(map(float, re.findall(r"\+- ([0-9.]+)", out.split("\n\n")[1])))
    assert float(re.search("at most: modals and basis (.*)", out)[1]) <= 1.1 * largest


def test_vpt2_of_only_some_modes_is_marked(xrcc):
    whole = ForceField.read("water.fchk")
    ForceField._of(whole._contents.only([1, 2]), "stretches").save("part.mop")
    assert "partial VPT2: of the 2 modes" in xrcc("excited part.mop --fundamentals")
    assert xrcc("excited part.mop --roots 1 --json")["states"][0]["vpt2_modes"] == [2, 3]
    assert "partial" not in xrcc("excited water.fchk --fundamentals --active-modes 1-2")


def test_a_complex_pair_of_degenerate_states_is_a_splitting(xrcc):
    line = f"excited {systems.data_file('vibrational/CO2_gaussian.log')} --fundamentals"
    bend = xrcc(f"{line} --json")["states"][0]
    assert bend["splitting_cm1"] == pytest.approx(2 * abs(bend["imaginary_part"]) * CM)
    assert "imaginary" not in (out := xrcc(line)) and "split:" in out


@pytest.mark.slow
def test_a_target_beyond_the_modals_names_the_option(xrcc):
    assert "6v2 has 6 quanta" in (
        err := xrcc("excited water.fchk --target 6v2", 2).replace(NU, "v")
    )
    assert "--modals 7" in err and "--modals 7" in xrcc("excited water.fchk --target 0:6", 2)
    xrcc("excited water.fchk --target 6v2 --modals 7")


def test_a_failure_advises_options_and_not_python(xrcc):
    err = xrcc("excited water.fchk --max-iterations 1", 1)
    assert "--level-shift" in err and "_" not in err


def test_options_that_do_not_suit_a_geometry(xrcc, capsys):
    pytest.importorskip("pyscf")
    Path("hi.xyz").write_text("2\n\nH 0 0 0\nI 0 0 1.61\n")
    assert "--basis is for PySCF" in xrcc("excited hi.xyz --method xtb --basis cc-pvdz", 2)
    assert "--grid is for PySCF" in xrcc("excited hi.xyz --method GFN2-xTB --grid 4", 2)
    assert xrcc("excited hi.xyz --method hf --basis cc-pvdz", 2).endswith("'cc-pvdz' for I\n")
    # The hint comes before the work, which here fails.
    assert "add --method" in xrcc("excited hi.xyz --basis cc-pvdz --fundamentals", 2)
    assert "add --method" not in xrcc("excited hi.xyz --basis cc-pvdz --roots 2", 2)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_no_measured_band_is_cropped_in_silence(xrcc, monkeypatch, capsys, sign):
    figures = pytest.importorskip("matplotlib.figure")
    drawn = []
    monkeypatch.setattr(figures.Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    energies = np.arange(200, 9000, 10.0)
    signal = 1 / (1 + ((energies - 7000) / 30) ** 2) + 0.2 / (1 + ((energies - 2000) / 30) ** 2)
    np.savetxt("lab.txt", np.transpose([energies, (sign < 0) + sign * signal]))
    xrcc("excited water.fchk --fundamentals --spectrum a.png --measured lab.txt")
    assert 7100 < drawn[0].axes[0].get_xlim()[1] < 8000
    line = "spectrum water.fchk --range 500 5000 --plot b.png --measured lab.txt"
    assert main(line.split()) == 0
    assert "at 7000 cm-1, lies outside --range" in capsys.readouterr().err
