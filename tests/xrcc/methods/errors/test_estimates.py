"""Stated errors against true ones."""

import functools

import numpy as np
import pytest

import xrcc
from benchmarks import error_sweep


@pytest.mark.slow
def test_a_short_sweep():
    kinds = [functools.partial(error_sweep.blocks, rank=2), error_sweep.spins, error_sweep.hubbard]
    kinds[0].__name__ = "blocks"
    found = [error_sweep.outcome(seed, kinds, ("S(D)", "SD(T)")) for seed in range(18)]
    for which in (0, slice(1, None)):
        within, silent, excess, _ = error_sweep.figures(found, which)
        assert within >= 0.9 and not silent and excess < 30


@pytest.mark.parametrize(("basis", "modals"), [(14, 4), (6, 6), (8, 5)])
def test_modals_and_basis(basis, modals):
    terms = {(0, 0): 0.004, (1, 1): 0.0085, (0, 0, 1): 3e-4, (0, 1, 1): 4e-4, (1, 1, 1): 8e-4}
    terms |= {(0, 0, 0, 0): 4e-5, (1, 1, 1, 1): 1.5e-4, (0, 0, 1, 1): 5e-5}
    field = xrcc.models.ForceField([0.008, 0.017], terms)
    exact = xrcc.fci(xrcc.models.vibrational(field, 24, 12), 3).energies
    result = xrcc.solve(xrcc.models.vibrational(field, basis, modals), tol=1e-13)
    states = xrcc.excited_states(result, 2)
    true = abs(np.append(result.energy - exact[0], states.energies - exact[1:] + exact[0]))
    stated = np.append(result.errors["states"], states.errors["states"])
    assert (true < stated).all() and np.median(stated / true) < 100
