"""Excited states that the order or the fragments' states describe poorly bring a warning."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from systems import data_file

import xrcc
from xrcc._cli import main
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM


def with_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        states = xrcc.excited_states(*arguments, **options)
    return states, " ".join(str(w.message) for w in caught)


@pytest.fixture(scope="module")
def ethylenes():
    from pyscf import gto, scf

    one = [("C", (x, 0)) for x in (0.667, -0.667)]
    one += [("H", (x, y)) for x in (1.232, -1.232) for y in (0.923, -0.923)]
    atoms = [(e, (*p, z)) for z in (0, 4) for e, p in one]
    return scf.RHF(gto.M(atom=atoms, basis="6-31g", verbose=0)).run()


@pytest.mark.slow
def test_excited_states_in_the_states_of_a_ground_state_are_noticed(ethylenes, tmp_path, capsys):
    h = xrcc.models.active_space(ethylenes, active="C 2pz")
    assert "ground state alone" in with_warnings(xrcc.solve(h), 1, charge=0)[1]
    with pytest.warns(RuntimeWarning, match="ground state alone"):
        xrcc.fci(h, 2, charge=0)
    h.save(tmp_path / "h.h5")
    for words in (["excited"], ["spectrum", "--range", "5", "15"]):
        assert main([*words, str(tmp_path / "h.h5")]) == 0
        assert "--excited-states" in capsys.readouterr().err
    h = xrcc.models.active_space(ethylenes, active="C 2pz", excited=4)
    states, messages = with_warnings(xrcc.solve(h), 1, charge=0)
    assert (states.energies[0] * 27.211386, messages) == (pytest.approx(5.07, abs=0.02), "")


def test_the_overtones_of_carbon_dioxide_split_at_sd_and_say_so():
    result = xrcc.solve(xrcc.models.vibrational(data_file("vibrational/CO2_gaussian.log")))
    assert with_warnings(result, 2)[1] == ""
    states, messages = with_warnings(result, 6)
    (both,) = [k for k in range(6) if len(states.dominant(k)[0][0]) == 2]
    assert np.sort(abs(states.energies - states.energies[both]))[1] * CM > 10
    assert f"the root at {states.energies[both].real * CM:.6g} cm-1 lies mostly in" in messages


@pytest.mark.slow
def test_the_dark_singlet_of_hexatriene_is_too_high_at_sd_and_says_so():
    """As a Hubbard chain in eV, with a double bond as a fragment."""
    bonds = [(i, i + 1, 2.2 if i % 2 else 2.6) for i in range(5)]
    h = xrcc.models.hubbard(bonds, [[0, 1], [2, 3], [4, 5]], 8.0)
    (low, warned), (exact, silent) = (
        with_warnings(xrcc.solve(h, order), charge=0, multiplicity=1) for order in ("SD", "SDT")
    )
    assert low.energies[0] - exact.energies[0] > 0.5
    assert "highest rank that order SD" in warned and silent == ""


def test_a_sector_that_the_order_holds_whole_is_exact_and_silent():
    ring = [(i, (i + 1) % 6) for i in range(6)]
    result = xrcc.solve(xrcc.models.spin_lattice(ring, [[i] for i in range(6)], -1.0, field=0.1))
    assert with_warnings(result, 12)[1] == ""


@pytest.mark.slow
def test_singles_are_warned_of_at_order_s_alone():
    h = xrcc.models.oscillator_chain(4, 5.0, 4)
    assert with_warnings(xrcc.solve(h), 3)[1] == ""
    assert "highest rank that order S has" in with_warnings(xrcc.solve(h, "S"), 3)[1]


@pytest.mark.slow
def test_a_root_below_a_plausible_state_is_pointed_out():
    h = xrcc.Hamiltonian([3], charges=[[0, 0, 1]])
    h.add((0,), np.diag([0, -1.0, -2]))
    result = replace(xrcc.solve(h, check="none"), verdict="plausible")
    assert with_warnings(result, 1)[1] == ""
    assert "the root at -1 lies below the state" in with_warnings(result, 2)[1]
