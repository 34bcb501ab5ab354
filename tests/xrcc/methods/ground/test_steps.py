"""Steps that solve a cheap model lead to the same root as plain ones."""

import numpy as np
import pytest
from graded import System
from systems import decaying_chain

import xrcc
from xrcc._engine.analysis import forms
from xrcc._methods.ground import steps

COUNTS = [[1, 0, 2, 1, 1, 0], [2, 1, 3, 2, 1], [1, 2, 0, 1, 0], [0, 1, 0, 1], [1, 2, 0, 1]]


def both(coupling, monkeypatch):
    """With strong pairs as blocks, and triples of this coupling as factors."""
    monkeypatch.setattr(forms, "ranks_for_blocks", lambda terms: frozenset([1, 2]))
    system = System(COUNTS, signs=True, coupling=0.05, gap=1.0)
    system.add_blocks(system.tuples(2))
    system.coupling = coupling
    system.add_factored([f for f in system.tuples(3) if len(f) == 3])
    monkeypatch.setattr(steps, "_inner_iterations", lambda *_: 0)
    plain = xrcc.solve(system.h, tol=1e-11, check="none")
    monkeypatch.setattr(steps, "_inner_iterations", lambda *_: 20)
    nested = xrcc.solve(system.h, tol=1e-11, check="none")
    assert nested.energy == pytest.approx(plain.energy, abs=1e-10)
    assert max(abs(x).max() for x in system.residual(dict(nested.amplitudes))[1].values()) < 1e-10
    return plain.iterations, nested.iterations


def test_weak_factored_terms_take_far_fewer_residuals(monkeypatch):
    plain, nested = both(3e-4, monkeypatch)
    assert nested <= 0.6 * plain


def test_strong_ones_take_no_more(monkeypatch):
    plain, nested = both(0.015, monkeypatch)
    assert nested <= plain


def with_and_without_models(h, order, monkeypatch, **options):
    monkeypatch.setattr(steps, "_WORTH_TABLES", np.inf)
    plain = xrcc.solve(h, order, 1e-11, check="none", **options)
    monkeypatch.setattr(steps, "_WORTH_TABLES", 0)
    modelled = xrcc.solve(h, order, 1e-11, check="none", **options)
    assert modelled.energy == pytest.approx(plain.energy, abs=1e-10)
    for fragments, amplitudes in plain.amplitudes.items():
        assert abs(modelled.amplitudes[fragments] - amplitudes).max() < 1e-10
    return plain.iterations, modelled.iterations


@pytest.mark.parametrize(("order", "count"), [("SD", 120), ("SDT", 40)])
def test_solving_the_heaviest_tuples_first_saves_residuals(order, count, monkeypatch):
    plain, modelled = with_and_without_models(decaying_chain(count), order, monkeypatch)
    assert modelled <= plain - 2


@pytest.mark.parametrize("seed", range(6))
def test_with_disorder_the_heaviest_tuples_cost_no_residuals(seed, monkeypatch):
    """Points at random in a plane, so that the strong couplings follow no pattern."""
    rng, h = np.random.default_rng(seed), xrcc.Hamiltonian([3] * 50)
    points = rng.permutation(np.argwhere(np.ones((25, 6))))[:50]
    for m, point in enumerate(points):
        h.add((m,), np.diag([0, *rng.uniform(0.7, 2, 2)]))
        for n in range(m):
            block = 0.02 * rng.normal(size=(9, 9)) / np.linalg.norm(point - points[n]) ** 6
            h.add((n, m), block + block.T)
    plain, modelled = with_and_without_models(h, "SD", monkeypatch)
    assert modelled <= plain
