"""Steps that solve the equations of the blocks lead to the same root as plain ones."""

import pytest
from graded import System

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
