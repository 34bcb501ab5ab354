"""Dipoles, active modes, noise, and saving."""

import itertools

import numpy as np
import pytest
import systems
import vibrations

import xrcc
from xrcc.models import ForceField, vibrational
from xrcc.models._vibrational import oscillator_terms

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OMEGA = [0.005, 0.008, 0.017]
HARMONIC = {(m, m): omega / 2 for m, omega in enumerate(OMEGA)}
POTENTIAL = HARMONIC | {(0, 0, 2): 1e-4, (0, 1, 2): 2e-5, (1, 1, 2, 2): 1e-5}
DIPOLE = [{}, {(0,): 0.03}, {(): 0.7, (2,): 0.02, (0, 0, 2): 1e-3, (1, 2): -2e-3}]


def test_harmonic_moments():
    h = vibrational(ForceField(OMEGA, HARMONIC, dipole={"y": {(0,): 0.03}}), modals=2)
    wavenumbers, intensities = vibrations.bands(h)
    assert intensities[0] == pytest.approx(vibrations.KM_PER_MOL * wavenumbers[0] * 0.03**2 / 2)
    assert abs(intensities[1:]).max() < 1e-20
    assert list(map(float, h.info["frequencies"].split(","))) == OMEGA


def test_the_harmonic_frequency_where_the_given_one_is_a_mere_scale():
    assert vibrational(ForceField([1], {(0, 0): 1.125}), 30).info["frequencies"] == "1.5"


@pytest.mark.parametrize(
    "text",
    [
        "SCALING FREQUENCIES N_FRQS=3\n0.005 0.008 0.017\nDALTON_FOR_MIDAS\n0.02 3\n",
        "#0 MidasOperator\n#1 ModeNames\nQ2\n#1 ScaleFactors\n1\n#1 OperatorTerms\n"
        f"{0.02 * 0.017**0.5} Q(Q2)\n#0 MidasOperatorEnd",
    ],
    ids=["by order", "by name, unscaled"],
)
def test_a_dipole_from_a_file(tmp_path, text):
    (tmp_path / "z.mop").write_text(text)
    field = ForceField(OMEGA, POTENTIAL, dipole=[None, None, tmp_path / "z.mop"])
    assert field.dipole == [{}, {}, {(2,): pytest.approx(0.02)}]


def test_a_dipole_file_beside_inactive_modes(tmp_path):
    head = "SCALING FREQUENCIES N_FRQS=3\n0.005 0.008 0.017\nDALTON_FOR_MIDAS\n"
    (tmp_path / "v.mop").write_text(head + "0.004 2 2\n0.0085 3 3\n")
    (tmp_path / "z.mop").write_text(head + "0.5 1\n0.02 3\n0.5 1 3\n")
    h = vibrational(tmp_path / "v.mop", modals=2, dipole={"z": tmp_path / "z.mop"})
    expected = 0.02 * vibrations.dense(h.operators["q1"])
    np.testing.assert_allclose(vibrations.dense(h.operators["dipole_z"]), expected, atol=1e-15)
    assert h.info["active_modes"] == "2,3"


def test_a_saved_field_is_read_back_whole(tmp_path):
    zetas = np.zeros((3, 3, 3))
    zetas[1, 0, 2], zetas[1, 2, 0] = 0.9, -0.9
    field = ForceField(OMEGA, POTENTIAL, dipole=DIPOLE, zetas=([1e-4, 2e-4, 3e-4], zetas))
    field.save(tmp_path / "my field.mop")
    again = ForceField.read(tmp_path / "my field.mop")
    assert (again.monomials, again.dipole) == (POTENTIAL, DIPOLE)
    a, b = (vibrations.dense(vibrational(f, modals=3, coriolis=True)) for f in (field, again))
    np.testing.assert_allclose(a, b, atol=1e-14)
    (tmp_path / "my field_dipole_y.mop").unlink()
    with pytest.warns(RuntimeWarning, match="dipole_y.mop' is not beside"):
        assert ForceField.read(tmp_path / "my field.mop").dipole is None
    text = (tmp_path / "my field.mop").read_text()
    (tmp_path / "newer.mop").write_text(text.replace("version 1", "version 3"))
    with pytest.raises(ValueError, match="newer xrcc"):
        ForceField.read(tmp_path / "newer.mop")


def test_active_modes_are_the_field_with_the_others_at_zero():
    h = vibrational(ForceField(OMEGA, POTENTIAL, dipole=DIPOLE), modals=3, active=[2, 0])
    small = ForceField(
        OMEGA[::2],
        {(0, 0): 0.0025, (1, 1): 0.0085, (0, 0, 1): 1e-4},
        dipole=[{}, {(0,): 0.03}, {(): 0.7, (1,): 0.02, (0, 0, 1): 1e-3}],
    )
    expected = vibrations.bands(vibrational(small, modals=3))
    np.testing.assert_allclose(vibrations.bands(h), expected, atol=1e-9)


@pytest.mark.slow
def test_the_noise_of_ethylene_is_pointed_out_and_dropped():
    field = ForceField.read(systems.data_file("vibrational/ethylene.mop"))
    full, clean = vibrational(field), vibrational(field, threshold=1e-8)
    assert "(84%)" in full.info["noise"]
    assert "noise" not in clean.info
    assert len(clean._terms.factored) < len(full._terms.factored) / 6
    assert clean.info["mean_field_energy"] == pytest.approx(
        full.info["mean_field_energy"], abs=1e-9
    )


def test_many_powers_become_cores_on_two_stacks_a_mode(monkeypatch):
    rng = np.random.default_rng(1)
    terms = {
        (0,) * a + (1,) * b: 1e-8 * rng.random()
        for a, b in itertools.product(range(1, 7), repeat=2)
    }
    field = ForceField(OMEGA[:2], terms | {(0, 0): 0.0025, (1, 1): 0.004})
    cores = vibrational(field, 6, 3)
    monkeypatch.setattr(oscillator_terms, "_WORTH_CORES", 1000)
    products = vibrational(field, 6, 3)
    assert [len(h._terms.factored) for h in (cores, products)] == [4, 36]
    assert len(cores._terms.stacks) == 4
    np.testing.assert_allclose(vibrations.dense(cores), vibrations.dense(products), atol=1e-14)
    assert xrcc.solve(cores).energy == pytest.approx(xrcc.fci(products).energies[0], abs=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"active": [0, 3]}, "some of 0 to 2"),
        ({"active": [1, 1]}, "each once"),
        ({"active": 2}, "must be a list"),
        ({"threshold": -1}, "negative"),
        ({"dipole": {(0,): 1.0}}, r"\[x, y, z\]"),
        ({"dipole": {"x": {(5,): 1.0}}}, "unknown mode 5"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vibrational(ForceField(OMEGA, POTENTIAL), **options)
