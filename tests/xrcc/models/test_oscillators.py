import itertools

import numpy as np
import pytest

import xrcc
from xrcc.models import oscillator_chain, oscillator_chain_energy
from xrcc.models._oscillators import normal_frequencies


def force_constants(n, spacing):
    springs = np.linspace(1, 2, 8)
    k = np.zeros((n, 8, n, 8))
    for a, b in itertools.product(range(n), repeat=2):
        inner = np.diag(springs) + abs(springs[:, None] - springs) / 3
        k[a, :, b] = inner if a == b else -2 / (spacing * abs(a - b)) ** 3
    return k.reshape(8 * n, -1)


@pytest.mark.parametrize("n", [1, 2, 7])
def test_frequencies_are_those_of_the_whole_matrix(n):
    squares = np.linalg.eigvalsh(force_constants(n, 4.0))
    np.testing.assert_allclose(normal_frequencies(n, 4.0) ** 2, squares, atol=1e-13)


@pytest.mark.parametrize(("spacing", "energy"), [(5, 144.5696404886), (10, 144.5858316135)])
def test_exact_energy(spacing, energy):
    assert oscillator_chain_energy(30, spacing) == pytest.approx(energy, abs=1e-10)


def test_states_are_the_lowest_of_the_molecule():
    omega = normal_frequencies(1, 5.0)
    quanta = (c for k in range(6) for c in itertools.combinations_with_replacement(omega, k))
    levels = np.sort([sum(c) for c in quanta])[:100] + omega.sum() / 2
    np.testing.assert_allclose(xrcc.fci(oscillator_chain(1, 5.0, 100), 100).energies, levels)


@pytest.mark.slow
def test_more_states_approach_the_exact_energy():
    exact = oscillator_chain_energy(2, 5.0)
    errors = [xrcc.fci(oscillator_chain(2, 5.0, s)).energies[0] - exact for s in (1, 9, 60, 400)]
    assert errors == sorted(errors, reverse=True)
    assert 0 < errors[-1] < 1e-10


def test_conventional_fragments_spell_out_the_potential():
    h = oscillator_chain(3, 5.0, conventional=True)
    assert h.dims == (4,) * 24
    omega = np.sqrt(np.diag(force_constants(3, 5.0)))
    found = np.zeros((24, 24))
    for tuples, block in h._terms.blocks:
        for f in tuples:
            if len(f) == 1:
                found[f[0], f[0]] += (2 * block.dense()[3, 3] / 7) ** 2
            else:
                found[f[0], f[1]] += block.dense()[2, 1, 1, 0] * np.sqrt(2 * omega[f].prod())
    np.testing.assert_allclose(found, np.triu(force_constants(3, 5.0)), atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(("conventional", "states", "error"), [(False, 45, 1e-5), (True, 4, 2e-2)])
def test_the_dipole_gives_the_polarizability(conventional, states, error):
    h = oscillator_chain(1, 5.0, states, conventional=conventional)
    unperturbed, field = xrcc.fci(h).energies[0], 1e-3
    for tuples, block in h.operators["dipole"]._terms.blocks:
        h.add_shared(tuples, field * block.dense())
    polarizability = 2 * (unperturbed - xrcc.fci(h).energies[0]) / field**2
    assert polarizability == pytest.approx(np.linalg.inv(force_constants(1, 5.0)).sum(), rel=error)


def test_blocks_are_shared_by_distance():
    assert len(oscillator_chain(50, 5.0)._terms.blocks) == 50


def test_an_unstable_chain_is_named():
    with pytest.raises(ValueError, match="unstable"):
        oscillator_chain_energy(10, 2.0)
    with pytest.warns(RuntimeWarning, match="unstable"):
        oscillator_chain(10, 2.0)
    assert normal_frequencies(500, 3.0)[0] > 0.5


@pytest.mark.parametrize(
    "arguments", [(0, 5), (2, 0), (2, np.nan), (2, 5, 0), (2.5, 5), (10**9, 5)]
)
def test_bad_arguments(arguments):
    with pytest.raises((ValueError, TypeError)):
        oscillator_chain(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spacing", "conventional", "energy", "below_reference"),
    [
        (5, False, 144.5696831256, -5.48e-4),
        (10, False, 144.5858316235, -8.46e-6),
        (5, True, 144.5945975354, -5.00e-2),
        (10, True, 144.6104100173, -4.95e-2),
    ],
)
def test_thirty_molecules(spacing, conventional, energy, below_reference):
    result = xrcc.solve(oscillator_chain(30, spacing, conventional=conventional), "SD")
    assert result.energy == pytest.approx(energy, abs=1e-8)
    gain = (oscillator_chain_energy(30, spacing) - result.reference_energy) / 30
    assert gain == pytest.approx(below_reference, rel=1e-3)


def test_the_error_vanishes_with_distance():
    energy = xrcc.solve(oscillator_chain(30, 10), "SD", tol=1e-12).energy
    assert (energy - oscillator_chain_energy(30, 10)) / 30 == pytest.approx(3.36e-10, abs=1e-12)
