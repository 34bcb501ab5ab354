import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import systems
import vibrations

from benchmarks import soft_modes as models
from xrcc._cli import main
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField, vibrational
from xrcc.models._vibrational.soft_modes import soft_modes

TORSION = models.Model("torsion", 1730, 1.9, 3800 / CM, 85 / CM, 300 / CM, 3)
METHANOL = """6

C -0.0465 0.6627 0
O -0.0465 -0.7552 0
H -1.0865 0.9757 0
H 0.4380 1.0710 0.8895
H 0.4380 1.0710 -0.8895
H 0.8610 -1.0550 0
"""


@pytest.mark.slow
def test_a_sweep_has_few_misses_and_few_false_alarms():
    spoilt, missed, sound, false = sum(models.verdicts(120).values())
    assert min(spoilt, sound) > 30
    assert missed <= spoilt / 20
    assert false <= sound / 10


def test_the_advice_in_python_mends_the_stretch():
    field = models.taylor_series(TORSION)
    with pytest.warns(RuntimeWarning, match=r"mode 0 \(.*harmonic=\[0\].*active=\[1\]") as caught:
        assert vibrational(field).info["soft_modes"] == "0"
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        flat, alone = vibrational(field, harmonic=[0]), vibrational(field, active=[1])
    assert flat.info["harmonic_modes"] == "0"
    both, one = (np.linalg.eigvalsh(vibrations.dense(h)) * CM for h in (flat, alone))
    assert both == pytest.approx(np.sort(np.add.outer(300 * np.arange(0.5, 6), one).ravel()))
    exact = models.exact_bands(TORSION)[1]
    assert (
        abs(one[1] - one[0] - exact)
        < models.SPOILT[1]
        < abs(models.polynomial_bands(field)[1] - exact)
    )


def test_a_harmonic_mode_keeps_its_harmonic_intensity_and_loses_its_coriolis_terms():
    zetas = np.zeros((3, 2, 2))
    zetas[0] = [[0, 1], [-1, 0]]
    series, dipole = models.taylor_series(TORSION), {(0,): 0.1, (0, 0, 0): 0.02, (0, 1): 0.02}
    field = ForceField(
        series.frequencies, series.monomials, dipole={"x": dipole}, zetas=([1e-4] * 3, zetas)
    )
    wavenumbers, intensities = vibrations.bands(vibrational(field, harmonic=[0], coriolis=True))
    assert wavenumbers[0] == pytest.approx(300)
    assert abs(intensities[1:]).max() < 1e-20
    assert intensities[0] == pytest.approx(vibrations.KM_PER_MOL * 300 * 0.1**2 / 2)


@pytest.mark.parametrize(
    "name", ["naphthalene.mop", "oxazole_pes.mop", "ethylene_sextic.inp", "sindo_h2co"]
)
def test_rigid_molecules_have_none(name):
    assert not soft_modes(ForceField.read(systems.data_file(f"vibrational/{name}")))


def advised(words, option, capsys):
    """The value that the warning gives for an option."""
    assert main(["describe", *words, "-q"]) == 0
    return [option, re.search(f"{option} ([-,0-9]+)", capsys.readouterr().err)[1]]


def fundamentals(words, capsys):
    assert main(["excited", *words, "--fundamentals", "--json", "-q"]) == 0
    printed = capsys.readouterr()
    assert "too soft" not in printed.err
    return (
        np.array([state["excitation_energy"] for state in json.loads(printed.out)["states"]]) * CM
    )


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--active-modes", "--harmonic-modes"])
def test_the_advice_for_two_torsions_that_mix(option, capsys):
    words = [str(systems.data_file("vibrational/gaussian/HOONO_freq.log"))]
    levels = fundamentals(words + advised(words, option, capsys), capsys)
    assert levels.min() > 0
    assert levels.max() == pytest.approx(3299.1, abs=30)  # Gaussian's VPT2


@pytest.mark.slow
def test_the_torsion_of_methanol_does_not_spoil_the_other_bands(capsys):
    words = [str(Path(__file__).with_name("methanol.mop"))]
    levels = fundamentals(words + advised(words, "--active-modes", capsys), capsys)
    second_order = vibrations.second_order_fundamentals(ForceField.read(words[0]))
    assert levels.min() > 0
    assert levels.max() == pytest.approx(second_order[-1], abs=30)


@pytest.mark.slow
def test_a_field_that_is_computed_in_some_modes_is_numbered_by_all(tmp_path, monkeypatch, capsys):
    pytest.importorskip("tblite")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "methanol.xyz").write_text(METHANOL)
    words = ["methanol.xyz", "--method", "xtb", "--active-modes", "0,4,11"]
    assert advised(words, "--active-modes", capsys)[1] == "4,11"
    assert advised([*words, "--harmonic-modes", "4"], "--harmonic-modes", capsys)[1] == "0,4"
    assert main(["describe", *words, "--harmonic-modes", "0,11", "--json", "-q"]) == 0
    assert json.loads(capsys.readouterr().out)["info"]["harmonic_modes"] == "0,2"


def test_an_accuracy_treats_a_soft_mode_harmonically_and_says_so(tmp_path, capsys):
    models.taylor_series(TORSION).save(path := tmp_path / "torsion.mop")
    assert main(["excited", str(path), "--fundamentals", "--accuracy", "5", "--json", "-q"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("too soft") == printed.err.count("adds --harmonic-modes 0.") == 1
    soft, stretch = json.loads(printed.out)["states"]
    assert soft["excitation_energy_cm1"] == pytest.approx(300)
    assert soft.get("error") is None or soft["error"] * CM > 30
    exact = models.exact_bands(TORSION)[1]
    assert stretch["excitation_energy_cm1"] == pytest.approx(exact, abs=models.SPOILT[1])
