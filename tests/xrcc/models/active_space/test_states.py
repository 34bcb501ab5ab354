"""The choice of states converges, for every spin, and knows how far it is off."""

import numpy as np
import pytest
from chemistry import molecule
from pyscf import ao2mo, fci, mcscf, scf

import xrcc
from benchmarks.states import FLOOR, compared, random_system
from xrcc.models import WAVENUMBERS_PER_HARTREE, active_space, from_integrals
from xrcc.models._active_space import build, fragment, limits, selection
from xrcc.models._active_space.integrals import from_arrays
from xrcc.models._active_space.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore:the partition is poor")
WATER = "O 0 0 0; H 0 .757 .587; H 0 -.757 .587"


def quiet(_):
    pass


def test_two_radicals_keep_their_ionic_states():
    h = active_space(molecule("H 0 0 0; H 0 0 2", "sto-3g"), threshold=1e-10)
    assert xrcc.fci(h).energies[0] == pytest.approx(-0.948641, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("atoms", "active", "spin", "gap"),
    [
        ("N 0 0 0; N 3 0 0", "N 2p", 3, -185.1),
        ("O 0 0 0; O 0 0 1.21; O 3 0 0; O 3 0 1.21", ["O 2px", "O 2py"], 2, -93.5),
    ],
)
def test_one_spin_flip_gives_the_exchange_gap(atoms, active, spin, gap):
    h = active_space(molecule(atoms, spin=2 * spin), active=active, spins=[spin, spin])
    roots = xrcc.excited_states(xrcc.solve(h), 8, charge=0).energies.real
    assert abs(roots * WAVENUMBERS_PER_HARTREE - gap).min() < 2


def test_a_low_threshold_reaches_the_exact_energy_where_symmetry_cuts():
    field = scf.RHF(molecule(WATER, "sto-3g", symmetry=True)).run()
    c = np.array(field.mo_coeff)[:, np.argsort(field.get_orbsym(), kind="stable")]
    source = c.T @ field.get_hcore() @ c, ao2mo.full(field.mol, c), field.energy_nuc(), 10
    h = from_integrals(source, [[0, 1, 2, 3], [4, 5, 6]], 1e-10)
    assert xrcc.solve(h).energy == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-6)


@pytest.mark.slow
def test_the_same_for_an_ion_with_no_active_electron():
    field = scf.RHF(molecule("Li 0 0 -1.85;" + WATER, "sto-3g", charge=1)).run(conv_tol=1e-11)
    h = active_space(field, [[0], [1, 2, 3]], threshold=1e-10)
    assert xrcc.solve(h).energy == pytest.approx(mcscf.CASCI(field, 10, 8).kernel()[0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 5, 8, 10, 11, 14])
def test_random_partitions_converge_within_the_estimate(seed):
    rows, is_ground = compared(seed)
    assert is_ground and rows[-1][1] < 1e-6
    assert all(error < 3 * max(estimate, FLOOR) for _, error, estimate in rows)


@pytest.mark.slow
def test_a_cut_below_the_rounding_errors_does_not_enlarge_them():
    rows, _ = compared(1111, count=0)
    assert all(error < min(estimate, FLOOR) for _, error, estimate in rows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 10])
def test_single_precision_chooses_the_same_states(seed, monkeypatch):
    monkeypatch.setattr(fragment, "SMALL", 4)
    _, source, fragments = random_system(seed)
    double = from_integrals(source, fragments, 1e-6)
    monkeypatch.setattr(limits, "_SINGLE_DETERMINANTS", 0)
    single = from_integrals(source, fragments, 1e-6)
    assert single.dims == double.dims
    assert single.info["error_estimate"] == pytest.approx(double.info["error_estimate"], abs=1e-8)
    assert xrcc.fci(single).energies[0] == pytest.approx(xrcc.fci(double).energies[0], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 10])
def test_so_do_fragments_that_are_not_diagonalized_whole(seed, monkeypatch):
    monkeypatch.setattr(fragment, "SMALL", 4)
    monkeypatch.setattr(selection, "LARGE", 4)
    monkeypatch.setattr(selection, "_NUMBERS", 0)
    rows, _ = compared(seed)
    assert rows[-1][1] < 1e-6
    assert all(error < 3 * max(estimate, FLOOR) for _, error, estimate in rows)


def test_the_spin_of_the_states_commutes_with_h():
    _, source, fragments = random_system(1)
    h = from_integrals(source, fragments, 1e-4)
    shifted = xrcc.fci(h + 0.01 * h.spin_squared()).energies[0]
    assert shifted - xrcc.fci(h).energies[0] == pytest.approx(0.01 * 3 / 4, abs=1e-10)
    assert h.info["ground_state_only"]
    assert "ground_state_only" not in from_integrals(source, [[0, 1], [2, 3, 4]], 0).info


@pytest.mark.slow
def test_fixed_states_make_h_linear_and_earlier_ones_start_a_choice():
    (_, one, _), (_, other, _) = random_system(3), random_system(21)
    fragments, recipe = [[0, 3], [1, 2, 4], [5]], Recipe(1e-4, 12, 0)

    def integrals(x):
        return from_arrays(*(a + x * (b - a) for a, b in zip(one[:3], other, strict=False)), one[3])

    def built(states):
        return build.hamiltonian(states, quiet, whole=True)

    states = build.choose_states(integrals(0), fragments, None, recipe, quiet)
    ends = [built(states.with_integrals(integrals(x))) for x in (0, 0.02)]
    middle = xrcc.fci(built(states.with_integrals(integrals(0.01)))).energies[0]
    assert xrcc.fci((ends[0] + ends[1]) / 2).energies[0] == pytest.approx(middle, abs=1e-10)
    assert sum(len(vectors) for _, vectors in states.vectors(1)) == ends[0].dims[1] <= 12

    recipe = Recipe(1e-10, None, 0)
    again = build.choose_states(integrals(0.01), fragments, None, recipe, quiet, states)
    new = integrals(0.01)
    exact = fci.direct_spin1.kernel(new.h1, new.eri, 6, new.electrons, ecore=new.constant)[0]
    assert xrcc.fci(built(again)).energies[0] == pytest.approx(exact, abs=1e-7)


def test_short_stacks_keep_the_energy_the_spin_and_the_symmetry_of_h():
    _, source, _ = random_system(3)
    arguments = from_arrays(*source), [[0, 3, 4], [1, 2, 5]], None, Recipe(1e-4, 20, 0), quiet
    states = build.choose_states(*arguments)
    short, whole = (build.hamiltonian(states, quiet, whole=x) for x in (False, True))
    lengths = [max(map(len, h._terms.stacks)) for h in (short, whole)]
    added = (short.info["error_estimate"] ** 2 - whole.info["error_estimate"] ** 2) ** 0.5
    energies = [xrcc.fci(h).energies[0] for h in (short, whole, short + short.spin_squared())]
    assert lengths[0] < lengths[1] and 0 < abs(energies[0] - energies[1]) < added
    assert energies[2] == pytest.approx(energies[0], abs=1e-10)
    matrix = sum(
        np.einsum("pq,pij,qkl->ikjl", term.core, *term.stacks, optimize=True)
        for term in short._terms.factored
    )
    np.testing.assert_allclose(abs(matrix), abs(matrix.transpose(2, 3, 0, 1)), atol=1e-10)
