"""The numbers, symmetries and motions of modes, against the textbooks."""

from pathlib import Path

import numpy as np
import pytest
from programs import SHAPES, TEXTBOOK, axis, harmonic_field, ring

from xrcc.models import ForceField, vibrational
from xrcc.models._vibrational.assignment import NU, vibrations


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_symmetries_in_any_orientation_and_order_of_the_atoms(name):
    for seed, noise in enumerate([0, 0, 1e-5, 1e-4, 1e-4]):
        group, found = vibrations(harmonic_field(name, seed, noise)._contents)
        assert [group.name, *(vibration.symmetry for vibration in found)] == TEXTBOOK[name].split()
        assert [vibration.number for vibration in found] == list(range(1, len(found) + 1))


@pytest.mark.parametrize(
    ("name", "motions"),
    [
        ("water", ["O-H stretch", "H-O-H bend", "O-H stretch"]),
        ("HDO", ["O-H stretch", "O-D stretch", "D-O-H bend"]),
        ("CO2", ["C-O stretch", "O-C-O bend", "C-O stretch"]),
        ("ammonia", ["N-H stretch", "H-N-H bend"] * 2),
        ("methane", ["C-H stretch", "H-C-H bend"] * 2),
        ("BF3", ["B-F stretch", "out-of-plane bend at B", "B-F stretch", "F-B-F bend"]),
    ],
)
def test_motions(name, motions):
    assert [
        vibration.motion for vibration in vibrations(harmonic_field(name)._contents)[1]
    ] == motions


@pytest.mark.parametrize(
    ("atoms", "expected"),
    [
        (axis("H", 0, "F", 0.92), ["C∞v", "F-H stretch"]),
        (ring("Xe", 3, 2.5), ["D3h", "intermolecular", "intermolecular"]),
    ],
)
def test_a_diatomic_molecule_and_atoms_without_bonds(monkeypatch, atoms, expected):
    monkeypatch.setitem(SHAPES, "other", atoms)
    group, found = vibrations(harmonic_field("other")._contents)
    assert [group.name, *(vibration.motion for vibration in found)] == expected


def test_the_selection_rules():
    for name, active in {"benzene": "A2u E1u", "CO2": "Σu+ Πu", "boric acid": "A'' E'"}.items():
        assert vibrations(harmonic_field(name)._contents)[0].infrared == active.split()


def test_a_distorted_molecule_has_no_symmetry():
    assert vibrations(harmonic_field("methane", noise=0.05)._contents)[0].name == "C1"


def test_finding_a_group_leaves_numpys_printing_alone():
    vibrations(harmonic_field("water")._contents)
    assert np.get_printoptions()["precision"] == 8


def labels(field, **options):
    return vibrational(field, 3, 2, **options).info["labels"].replace(NU, "")


def test_numbers_survive_a_choice_of_modes_and_a_saved_file(tmp_path):
    field = harmonic_field("ammonia")
    whole = labels(field).split(",")
    assert sorted(whole) == [*"123344"]
    assert labels(field, active=[0, 4]) == f"{whole[0]},{whole[4]}"
    field.save(tmp_path / "whole.mop")
    assert "// xrcc: version 2" in (tmp_path / "whole.mop").read_text()
    again = ForceField.read(tmp_path / "whole.mop")
    np.testing.assert_allclose(
        again._contents.molecule.modes, field._contents.molecule.modes, atol=1e-11
    )
    ForceField._of(again._contents.only([3, 5]), "").save(tmp_path / "part.mop")
    assert labels(tmp_path / "part.mop") == f"{whole[3]},{whole[5]}"


def test_without_a_geometry_totally_symmetric_modes_come_first():
    omega = [0.0075, 0.0170, 0.0175]
    cubic = {(0, 0, 0): 1e-4, (1, 1, 1): 1e-3, (1, 2, 2): 1e-3}
    assert (
        labels(ForceField(omega, {(m, m): w / 2 for m, w in enumerate(omega)} | cubic)) == "2,1,3"
    )


def test_a_stretch_that_leads_in_no_mode_is_named_where_it_takes_part():
    ketene = ForceField.read(Path(__file__).with_name("ketene_harmonic.mop"))
    stretches = ["C-C stretch" in vibration.motion for vibration in vibrations(ketene._contents)[1]]
    assert np.flatnonzero(stretches).tolist() == [1, 2, 3]
