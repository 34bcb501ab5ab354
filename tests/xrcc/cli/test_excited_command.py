"""`xrcc excited`, as users type it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import xrcc
from xrcc._cli import main


@pytest.fixture
def excited(capsys, tmp_path, monkeypatch):
    shutil.copy(Path(__file__).parents[3] / "examples" / "formaldehyde.mop", tmp_path / "f.mop")
    monkeypatch.chdir(tmp_path)
    xrcc.models.oscillator_chain(3, 10.0).save("h.h5")
    return lambda line: (main(["excited", *line.split()]), *capsys.readouterr())


def test_oscillator_strengths_obey_the_sum_rule(excited):
    status, out, _ = excited("h.h5 --roots 24 --json")
    content = json.loads(out)
    assert status == 0 and content["operators"] == ["dipole"]
    # Each of the 24 oscillators moves in one dimension of three.
    assert sum(s["oscillator_strength"] for s in content["states"]) == pytest.approx(8, abs=2e-3)


@pytest.mark.slow
def test_a_result_gives_its_order_and_its_amplitudes(excited):
    result = xrcc.solve(xrcc.Hamiltonian.load("h.h5"), "SDT")
    result.save("result.h5")
    content = json.loads(excited("result.h5 --roots 2 --json")[1])
    assert (content["order"], content["iterations"]) == ("SDT", 1)
    energies = [state["excitation_energy"] for state in content["states"]]
    assert energies == pytest.approx(xrcc.excited_states(result, 2).energies, abs=1e-10)
    assert json.loads(excited("result.h5 --order SD --json")[1])["order"] == "SD"


@pytest.mark.slow
def test_a_force_field_with_its_spectrum(excited):
    pytest.importorskip("matplotlib")
    status, out, err = excited("f.mop --modals 4 --roots 3 --operator q1 --spectrum s.png -q")
    assert status == 0 and "cm-1" in out and "sector" not in err
    rows = [line.split() for line in out.splitlines()[-5:-2]]
    assert [row[6] for row in rows] == ["0", "1", "2"] and "not infrared intensities" in out
    assert [float(row[5]) for row in rows] == pytest.approx([0, 0.5, 0], abs=0.02)
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_charges_and_complex_pairs_are_shown(excited):
    h = xrcc.Hamiltonian([4], charges=[[0, 0, 0, 1]])
    h.add((0,), np.array([[0, 0, 0, 0], [0, 1, 0.2, 0], [0, -0.2, 1, 0], [0, 0, 0, 0.5]]))
    h.save("odd.h5")
    states = json.loads(excited("odd.h5 --roots 3 --json")[1])["states"]
    assert [state["charge"] for state in states] == [1, 0, 0]
    assert [state["imaginary_part"] for state in states] == pytest.approx([0, -0.2, 0.2])
    out = excited("odd.h5 --roots 2 --charge 0")[1]
    assert "imaginary" in out and "+2.00e-01" in out and "0.50000000" not in out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "expected", "message"),
    [
        ("h.h5 --roots 0", 2, "--roots"),
        ("h.h5 --roots 9999", 2, "only 216"),
        ("h.h5 --operator mu", 2, "the file has dipole"),
        ("h.h5 --charge 1", 2, "made with charges"),
        ("h.h5 --spectrum s.doc", 2, ".png"),
        ("absent.h5", 2, "absent.h5"),
        ("h.h5 --roots 2 --fundamentals", 2, "cannot go with targets"),
        ("h.h5 --target 7:1", 2, "unknown fragment 7"),
        ("f.mop --root-iterations 1", 1, "after 1 iterations"),
    ],
)
def test_mistakes(excited, line, expected, message):
    status, out, err = excited(line)
    assert (status, out) == (expected, "") and message in err and "Traceback" not in err


def two_modes(second, slopes):
    """Harmonic but for a cubic term, with a dipole that is linear in the coordinates."""
    monomials = {(0, 0): 0.005 / 2, (1, 1): second / 2, (0, 0, 1): 1e-4}
    h = xrcc.models.vibrational(xrcc.models.ForceField([0.005, second], monomials))
    h.operators["dipole_z"] = slopes[0] * h.operators["q0"] + slopes[1] * h.operators["q1"]
    h.save("two.h5")


def test_fundamentals_with_both_sides_of_a_resonance(excited):
    two_modes(0.01, [0.03, 0.05])
    content = json.loads(excited("two.h5 --fundamentals --json")[1])
    bend, *pair = content["states"]
    assert [s["assignment"][0]["fragments"] for s in (bend, *pair)] == [[0], [1], [1]]
    assert [s["harmonic_cm1"] for s in pair] == pytest.approx([2194.746] * 2)
    assert content["unassigned"] == []
    # The textbook's 974.88 km/mol for a squared derivative of 1 e^2 / u.
    expected = 974.88 * 1822.888 * np.array([0.005 * 0.03**2, 0.01 * 0.05**2])
    intensities = [bend["intensity_km_mol"], sum(s["intensity_km_mol"] for s in pair)]
    assert intensities == pytest.approx(expected, rel=2e-3)
    out = excited("two.h5 --target 0:2 --target 0:1,1:1")[1]
    assert "km/mol" in out and "harmonic" in out and "\N{GREEK SMALL LETTER NU}1+" in out


def test_a_split_level_is_pointed_out(excited):
    two_modes(0.005, [1, 1])
    out = excited("two.h5 --fundamentals")[1]
    assert " 1,2 " in out and "split: the spread of a degenerate level" in out
    first, second = json.loads(excited("two.h5 --roots 2 --json")[1])["states"]
    gap = second["excitation_energy_cm1"] - first["excitation_energy_cm1"]
    assert (first["level"], first["splitting_cm1"]) == ([0, 1], gap)


@pytest.mark.slow
def test_the_spectrum_has_the_intensities_of_the_table(excited, capsys):
    pytest.importorskip("matplotlib")
    two_modes(0.01, [0.03, 0.05])
    states = json.loads(excited("two.h5 --roots 35 --json")[1])["states"]
    words = "spectrum two.h5 --range 900 2500 --width 8".split()  # noqa: SIM905
    assert main([*words, "--csv", "s.csv", "--plot", "s.png"]) == 0
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    grid, strength, intensity = np.loadtxt("s.csv", delimiter=",", skiprows=1).T
    lines = 4 / np.pi / ((grid[:, None] - [s["excitation_energy_cm1"] for s in states]) ** 2 + 16)
    assert strength == pytest.approx(lines @ [s["strength"] for s in states], abs=1e-9)
    total = sum(s["intensity_km_mol"] for s in states[:3])
    assert intensity.sum() * (grid[1] - grid[0]) == pytest.approx(total, rel=0.02)
    capsys.readouterr()
    assert main(words) == 0 and capsys.readouterr().out == Path("s.csv").read_text()
    for mistake in (["--range", "3", "2"], ["--width", "1e-9"], ["--csv", "two.h5"]):
        assert main(words + mistake) == 2


@pytest.mark.slow
def test_the_table_groups_multiplets_and_says_what_they_are(excited):
    bonds = [(0, 1), (1, 2, 0.1), (2, 3), (3, 4, 0.2), (4, 5)]
    xrcc.models.hubbard(bonds, [[0, 1], [2, 3], [4, 5]], {i: 5 - i // 2 for i in range(6)}).save(
        "u.h5"
    )
    status, out, err = excited("u.h5 --roots 12 --charge 0 -q")
    rows = [" ".join(line.split()) for line in out.splitlines() if "% " in line]
    assert status == 0 and [row.split()[0] for row in rows][:3] == ["1-3", "4-6", "7-9"]
    assert " triplet " in rows[0] and "local triplet on 0" in rows[0]
    assert "*" in rows[3] and "triplet pair on 0 and 1" in rows[3] and "highest rank" in err
    states = json.loads(excited("u.h5 --roots 4 --charge 0 --json")[1])["states"]
    assert [s["multiplet"] for s in states] == [[0, 1, 2]] * 3 + [[3]]
    (singlet,) = json.loads(excited("u.h5 --roots 1 --charge 0 --multiplicity 1 --json")[1])[
        "states"
    ]
    assert (singlet["multiplicity"], singlet["in_highest_rank"]) == (1, True)


@pytest.mark.slow
def test_a_negative_root_overrules_the_verdict(excited):
    h = xrcc.Hamiltonian([2])
    h.add((0,), np.diag([0, -1.0]))
    h.save("low.h5")
    assert json.loads(excited("low.h5 --roots 1 --check none --json")[1])["verdict"] == "excited"


@pytest.mark.slow
def test_singlets_from_a_geometry_get_the_states_that_they_need(excited):
    shutil.copy(Path(__file__).parents[3] / "examples" / "ethylene_trimer.xyz", "stack.xyz")
    line = "stack.xyz --basis sto-3g --active pi --json -q "
    (pair,) = json.loads(excited(line + "--roots 1 --charge 0 --multiplicity 1")[1])["states"]
    assert pair["character"][0]["words"] == "triplet pair on 0 and 1"
    bright = json.loads(excited(line + "--bright")[1])["states"]
    assert {state["multiplicity"] for state in bright} == {1}
    assert sum(state["oscillator_strength"] for state in bright) > 1.5
