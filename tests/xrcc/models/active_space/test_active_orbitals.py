"""Which orbitals are active: by labels, as a pi system, or as a CAS object has them."""

import warnings

import numpy as np
import pytest
from chemistry import molecule
from pyscf import mcscf, scf
from scipy.spatial.transform import Rotation

import xrcc
from xrcc.models import active_space
from xrcc.models._active_space.orbitals import fragment_orbitals
from xrcc.models._active_space.pi import pi_directions
from xrcc.models._active_space.system import read_system

ETHYLENE = [("C", (x, 0, 0)) for x in (0.667, -0.667)]
ETHYLENE += [("H", (x, y, 0)) for x in (1.232, -1.232) for y in (0.923, -0.923)]


def ethylenes(*turns):
    listed = [
        (element, turn.apply(place) + np.array([0, 0, 50 * m]))
        for m, turn in enumerate(turns)
        for element, place in ETHYLENE
    ]
    return molecule(listed, "sto-3g")


def tilted(degrees):
    return Rotation.from_euler("x", degrees, degrees=True)


def energy(geometry, **options):
    return xrcc.fci(active_space(geometry, threshold=0, **options), tol=1e-7).energies[0]


@pytest.mark.filterwarnings("error")
def test_pi_follows_the_plane_of_each_molecule():
    flat = energy(ethylenes(tilted(0), tilted(0)), active="C 2pz")
    turned = ethylenes(*Rotation.random(2, np.random.default_rng(0)))
    assert energy(turned, active="pi") == pytest.approx(flat, abs=1e-7)


@pytest.mark.parametrize(
    ("atoms", "counts"),
    [
        ("N 0 0 0; N .6 .6 .6", {0: 2, 1: 2}),
        ("O 0 0 -1.16; C 0 0 0; O 0 0 1.16", {0: 2, 1: 2, 2: 2}),
        ("O 0 0 1.2; C 0 0 0; H 0 .94 -.58; H 0 -.94 -.58; Li 0 0 3", {0: 1, 1: 1}),
        ("C 0 0 0; O 0 0 1.4; H 0 .9 1.7; H 1 0 -.4; H -.5 .9 -.4; H -.5 -.9 -.4", {}),
    ],
)
def test_which_atoms_have_pi_orbitals(atoms, counts):
    found = pi_directions(molecule(atoms, "sto-3g", spin=None))
    assert {atom: len(directions) for atom, directions in found.items()} == counts


def with_formaldehyde():
    places = [(3.6, 0, 0), (3.939, 0.237, 1.137), (2.898, 0.656, -0.545), (3.977, -0.884, -0.545)]
    upright = [(element, (z, y, x)) for element, (x, y, z) in ETHYLENE]
    return molecule([*upright, *zip("COHH", places, strict=True)], "sto-3g")


def orbitals_of(geometry, active, charges=None, spins=None):
    return fragment_orbitals(read_system(geometry, None, None, charges, spins), active, len)


@pytest.mark.parametrize(
    ("charges", "spins", "sector"), [([0, 1], None, (2, 1)), (None, [0, 2], (3, 1))]
)
def test_a_hole_in_a_lone_pair_takes_no_pi_orbital_from_a_neighbour(charges, spins, sector):
    with pytest.warns(RuntimeWarning, match="1 unpaired .* outside .* '7 O 2p") as caught:
        found = orbitals_of(with_formaldehyde(), "pi", charges, spins)
    assert len(caught) == 1
    assert (found.sectors, list(map(len, found.members))) == ([(1, 1), sector], [2, 3])
    overlap = found.system.molecule.intor("int1e_ovlp")
    on_ethylene = (found.active * (overlap @ found.active))[:14].sum(axis=0)
    assert on_ethylene == pytest.approx([1, 1, 0, 0, 0], abs=0.01)
    every = np.hstack([found.frozen, found.active, found.unused])
    assert every.T @ overlap @ every == pytest.approx(np.eye(len(overlap)), abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_hole_in_a_pi_orbital_that_takes_newtons_method():
    assert orbitals_of(with_formaldehyde(), "pi", [1, 0]).sectors == [(1, 0), (1, 1)]


def test_a_mean_field_with_the_hole_elsewhere_is_refused():
    cation = molecule("He 0 0 0; Be 0 0 5", "6-31g", charge=1, spin=1)
    with pytest.raises(ValueError, match="only 0% of an unpaired electron on fragment 0"):
        orbitals_of(scf.RHF(cation).run(), ["He 1s", "Be 2s"], [1, 0], [1, 0])


@pytest.mark.filterwarnings("error")
def test_pi_joins_labels_and_nothing_counts_twice():
    for labels, size in (["O 2py"], 3), (["O 2p"], 4), (["valence"], 10):
        assert len(orbitals_of(with_formaldehyde(), ["pi", *labels]).members[1]) == size
    assert len(orbitals_of(ethylenes(tilted(0)), ["pi", "C 2pz"]).members[0]) == 2


@pytest.mark.parametrize(
    ("label", "hint"),
    [("O 3d", "O has 1s, 2s, 2px"), ("6 O 2p", "atom 6, .* is C"), ("sigma", "'pi', .*C, H, O")],
)
def test_a_missed_label_is_told_what_there_is(label, hint):
    with pytest.raises(ValueError, match=hint):
        orbitals_of(with_formaldehyde(), label)


@pytest.mark.slow
def test_labels_warn_when_they_miss_and_only_then():
    """Over random tilts, a silent choice is within 1 mhartree of the pi space's energy."""
    exact = energy(ethylenes(tilted(0)), active="pi")
    for degrees in [0, 1, 45, 90, *np.random.default_rng(0).uniform(0, 25, 6)]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            error = abs(energy(ethylenes(tilted(degrees)), active="C 2pz") - exact)
        warned = any("'pi'" in str(warning.message) for warning in caught)
        assert (warned and error > 1e-4) or (not warned and error < 1e-3), (degrees, error)


def test_labels_that_leave_out_half_of_a_bond_warn_but_the_usual_ones_do_not():
    with pytest.warns(RuntimeWarning, match="hold only .* of '0 N 2p"):
        active_space(molecule("N 0 0 0; N 0 0 1.1", "sto-3g"), active="0 N 2p")
    with warnings.catch_warnings(action="error"):
        active_space(molecule("N 0 0 0; N 0 0 1.1"), active="N 2p")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["CASSCF", "fitted", "not run"])
def test_the_space_of_a_cas_object_is_taken_as_it_is(kind):
    mean_field = scf.RHF(molecule("H 0 0 0; H 0 0 0.8; H 0 2 0; H 0.2 2 0.9", "6-31g")).run()
    cas = mcscf.CASSCF(mean_field, 4, 4)
    cas = cas.density_fit() if kind == "fitted" else cas
    exact = cas.copy().casci(cas.mo_coeff)[0] if kind == "not run" else cas.kernel()[0]
    assert energy(cas) == pytest.approx(exact, abs=1e-7)
    with pytest.raises(ValueError, match="own active space"):
        active_space(cas, active="pi")


def test_a_cas_object_of_two_radicals_gives_each_its_electron():
    cas = mcscf.CASSCF(scf.RHF(molecule("H 0 0 0; H 0 0 2.5", "6-31g")).run(), 2, 2).run()
    with warnings.catch_warnings(action="ignore"):
        h = active_space(cas, threshold=0)
        assert [counts[0] for counts in h._terms.fermions] == [1, 1]
        assert abs(xrcc.fci(h, 2).energies - cas.e_tot).min() < 1e-8
