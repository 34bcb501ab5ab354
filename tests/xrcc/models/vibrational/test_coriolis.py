import functools
import itertools

import numpy as np
import pytest
import systems
import vibrations

import xrcc
from xrcc.models import WAVENUMBERS_PER_HARTREE, ForceField, vibrational
from xrcc.models._vibrational.oscillator_terms import harmonic_basis_hamiltonian

OMEGA = np.array([0.004, 0.007, 0.011, 0.016])
HARMONIC = {(m, m): omega / 2 for m, omega in enumerate(OMEGA)}


def test_the_terms_are_the_square_of_the_angular_momentum():
    """Against complex matrices for q and p, in a basis that is one function larger."""
    half = np.random.default_rng(0).uniform(-0.4, 0.4, (3, 4, 4))
    constants, zetas = np.array([1e-4, 2e-4, 5e-4]), half - half.transpose(0, 2, 1)
    lower = np.diag(np.sqrt([1, 2, 3]), 1)
    q, p = (lower + lower.T) / 2**0.5, 1j * (lower.T - lower) / 2**0.5
    expected = 0
    for constant, zeta in zip(constants, zetas, strict=True):
        pi = sum(
            zeta[i, j]
            * np.sqrt(OMEGA[j] / OMEGA[i])
            * functools.reduce(np.kron, [{i: q, j: p}.get(m, np.eye(4)) for m in range(4)])
            for i, j in itertools.permutations(range(4), 2)
        )
        expected += constant * pi @ pi
    kept = np.flatnonzero(np.indices([4] * 4).max(axis=0) < 3)
    with_terms, without = (
        vibrations.dense(harmonic_basis_hamiltonian(field._contents, [3] * 4, 0))
        for field in (ForceField(OMEGA, HARMONIC, zetas=z) for z in ((constants, zetas), None))
    )
    np.testing.assert_allclose(with_terms - without, expected[np.ix_(kept, kept)], atol=1e-16)


@pytest.mark.slow
def test_diazene_against_dualvci():
    h = vibrational(vibrations.diazene(), modals=[6, 6, 5, 5, 5, 5], coriolis=True)
    zero, *excited = xrcc.fci(h, 5).energies * WAVENUMBERS_PER_HARTREE
    assert zero == pytest.approx(6110.056, abs=0.2)
    assert excited - zero == pytest.approx([1291.79, 1317.44, 1519.64, 1579.65], abs=0.2)


@pytest.mark.filterwarnings("ignore:.*not stationary")
def test_a_linear_molecule_against_gaussians_perturbation_theory():
    """Its zero point has 0.71315 cm-1 from these terms, with no Watson term for a linear top."""
    field = ForceField.read(systems.data_file("vibrational/CO2_gaussian.log"))
    squares = {(m, m): omega / 2 for m, omega in enumerate(field.frequencies)}
    harmonic = ForceField(field.frequencies, squares, zetas=field._contents.rotor)
    energy = xrcc.fci(vibrational(harmonic, 6, 4, coriolis=True)).energies[0]
    shift = (energy - field.frequencies.sum() / 2) * WAVENUMBERS_PER_HARTREE
    assert shift == pytest.approx(0.71315, abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "has neither"),
        ({"zetas": ([1e-5] * 3, np.ones((3, 4, 4)))}, "antisymmetric"),
        ({"zetas": ([9.0] * 3, np.zeros((3, 4, 4)))}, "in hartree"),
        ({"zetas": ([1e-5] * 3, np.zeros((4, 4)))}, "shape"),
        ({"geometry": ([1, 1, 1], np.eye(3), np.ones((4, 3, 3)))}, "not orthogonal"),
        ({"geometry": ([1837] * 3, np.eye(3), np.ones((4, 3, 3)))}, "in dalton"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        vibrational(ForceField(OMEGA, HARMONIC, **options), coriolis=True)
