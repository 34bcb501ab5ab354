import warnings
from pathlib import Path

import numpy as np
import pytest
import systems
from numpy.polynomial.hermite import hermgauss, hermval

import xrcc
from xrcc.models import WAVENUMBERS_PER_HARTREE, ForceField, vibrational
from xrcc.models._vibrational.oscillator_basis import coordinate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXAMPLE = Path(__file__).parents[4] / "examples" / "formaldehyde.mop"


def molecule(name, *arguments, **options):
    return vibrational(systems.data_file(f"vibrational/{name}.mop"), *arguments, **options)


@pytest.mark.parametrize("power", range(8))
def test_powers_are_exact_up_to_the_edge_of_the_basis(power):
    points, weights = hermgauss(20)
    functions = hermval(points, np.eye(5)) * np.sqrt(weights)
    functions /= np.linalg.norm(functions, axis=1)[:, None]
    exact = functions * points**power @ functions.T
    np.testing.assert_allclose(coordinate(5, power), exact, atol=1e-11)


def test_coupled_displaced_oscillators_are_solved_exactly():
    omega, force = np.array([1.0, 1.5]), np.array([0.1, -0.2])
    k = np.array([[1.2, 0.2], [0.2, 1.4]])
    terms = [((i, j), k[i, j] / 2) for i in range(2) for j in range(2)]
    field = ForceField(omega, [*terms, ((0,), force[0]), ((1,), force[1]), ((), 3.0)])
    h = vibrational(field, basis=[20, 18], modals=[10, 9])
    normal = np.sqrt(np.linalg.eigvalsh(k * np.sqrt(np.outer(omega, omega))))
    minimum = -np.linalg.solve(k, force)
    ground = 3 + force @ minimum / 2 + normal.sum() / 2
    np.testing.assert_allclose(xrcc.fci(h, 3).energies, [ground, *(ground + normal)], atol=1e-9)
    centres = [h.operators[f"q{m}"]._terms.blocks[0].block.dense()[0, 0] for m in range(2)]
    np.testing.assert_allclose(centres, minimum, atol=1e-10)
    assert h.info["kind"] == "vibrational"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "basis", "energy", "error"),
    [
        ("water", 11, 0.0210977271345, 1e-12),
        ("ethylene", 9, 0.051057040418, 1e-12),
        ("acetonitrile", 10, 9858.38903 / WAVENUMBERS_PER_HARTREE, 1e-10),
        ("naphthalene", 10, 32006.7564 / WAVENUMBERS_PER_HARTREE, 1e-9),
    ],
)
def test_vscf(name, basis, energy, error):
    assert molecule(name, basis).info["mean_field_energy"] == pytest.approx(energy, abs=error)


def test_water_fci():
    assert xrcc.fci(molecule("water")).energies[0] == pytest.approx(0.021024081224, abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "occupation", "energy"),
    [("SD", None, 0.021024237448), ("SDT", None, 0.021024081224), ("SD", {1: 1}, 0.028097118864)],
)
def test_water_vcc(order, occupation, energy):
    result = xrcc.solve(molecule("water", occupation=occupation), order)
    assert result.energy == pytest.approx(energy, abs=1e-9)


@pytest.mark.slow
def test_ethylene_vcc():
    result = xrcc.solve(molecule("ethylene", 9, 3), "SD")
    assert result.energy == pytest.approx(0.050923871421, abs=1e-9)


@pytest.mark.slow
def test_the_example_against_fci():
    h = vibrational(EXAMPLE, modals=4)
    exact = xrcc.fci(h).energies[0]
    assert 10 < (h.info["mean_field_energy"] - exact) * WAVENUMBERS_PER_HARTREE < 50
    assert abs(xrcc.solve(h, "SDT").energy - exact) * WAVENUMBERS_PER_HARTREE < 0.1


def test_symmetry_zeros_are_exact():
    h = vibrational(EXAMPLE)
    q = h.operators["q0"]._terms.blocks[0].block.dense()
    assert np.count_nonzero(q) == q.size // 2


def test_a_hole_along_one_mode():
    field = ForceField([1], {(0, 0): 0.5, (0, 0, 0): 0.05})
    assert vibrational(field, 20).info["mean_field_energy"] == pytest.approx(0.49646643)
    with pytest.warns(RuntimeWarning, match="unbounded.*q0"):
        assert vibrational(field, 80).info["mean_field_energy"] < 0


@pytest.mark.slow
def test_a_hole_between_modes():
    with pytest.warns(RuntimeWarning, match="unbounded: along q0, q1"):
        h = molecule("water", 20, 20)
    with warnings.catch_warnings(action="ignore"):
        energies = xrcc.fci(h, 2).energies
    assert energies[1] < energies[0]
    molecule("water", 20, 6)


@pytest.mark.parametrize("modals", [1, 2, 6])
@pytest.mark.parametrize(
    "monomials",
    [
        {(0, 0): -1, (0, 0, 0, 0): 0.1},
        {(0,): 0.3, (0, 0): -1, (0,) * 4: 0.1},
        {(0,): 2, (0, 0): 0.5},
    ],
)
def test_bounded_potentials_bring_no_warning(monomials, modals):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vibrational(ForceField([1], monomials), 30, modals)
    assert not caught


def test_a_basis_that_does_not_suit_the_mode():
    with pytest.warns(RuntimeWarning, match="too small for q0"):
        vibrational(ForceField([1], {(0, 0): 5e-5}))


@pytest.mark.parametrize("occupation", [{1: 5}, np.array([0, 7])])
def test_modals_that_end_at_the_reference(occupation):
    field = ForceField([1, 2], {(0, 0): 0.5, (1, 1): 1, (0, 1): 0.1})
    with pytest.warns(RuntimeWarning, match="none of the 6 modals of q1 lies above"):
        vibrational(field, occupation=occupation)
    for modals in (1, [2, 9]):
        vibrational(field, modals=modals, occupation=occupation)


def test_frequencies_in_wavenumbers():
    with pytest.warns(RuntimeWarning, match="cm-1"):
        ForceField([1600], {(0, 0): 800})


@pytest.mark.parametrize(
    ("frequencies", "monomials", "message"),
    [
        ([], {}, "one number per mode"),
        ([-1], {(0, 0): 1}, "positive"),
        ([1], {(0, 0, 0, 0): 1}, "not implied"),
        ([1], {(1, 1): 1}, "unknown mode 1"),
        ([1], {(0, 0): np.nan}, "finite"),
        ([1], [(0.5, (0, 0))], "a term must be like"),
        ([1] * 7, {tuple(range(7)): 1}, "limit of 6"),
    ],
)
def test_bad_force_fields(frequencies, monomials, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ForceField(frequencies, monomials)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": 4}, "6 modals cannot be made"),
        ({"basis": 10**6}, "limit"),
        ({"modals": [2, 2]}, "expected 6"),
        ({"occupation": {0: 11}}, "cannot occupy"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        vibrational(EXAMPLE, **options)
