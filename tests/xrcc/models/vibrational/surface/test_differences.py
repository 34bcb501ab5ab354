"""Polynomials are recovered from their slopes at the listed points."""

import itertools

import numpy as np
import pytest

pytest.importorskip("pyscf")

from xrcc.models._vibrational.surface import differences, taylor
from xrcc.models._vibrational.surface.modes import NormalModes
from xrcc.models._vibrational.surface.symmetry import Group, exact


def modes_with_an_axis(fold):
    """Modes 0 and 1 turn as x and y do, and so do modes 3 and 4."""
    turns = np.array([np.eye(5)] * fold)
    for turn, angle in zip(turns, 2 * np.pi * np.arange(fold) / fold, strict=True):
        c, s = np.cos(angle), np.sin(angle)
        turn[:2, :2] = turn[3:, 3:] = [[c, -s], [s, c]]
    return NormalModes(np.ones(5), None, Group(exact(turns[:, :3, :3]), None), exact(turns))


def value(terms, q):
    return sum(c * q[..., list(m)].prod(axis=-1) for m, c in terms.items())


@pytest.mark.slow
@pytest.mark.parametrize(("fold", "count"), [(1, 61), (3, 61), (4, 61 + 2 * 3 * 8)])
def test_a_quartic_potential_and_a_cubic_dipole_are_recovered(fold, count):
    modes, rng = modes_with_an_axis(fold), np.random.default_rng(0)
    shell = {m: n for n, members in enumerate(modes.shells) for m in members}

    def polynomial(degrees):
        """Of its highest terms, those with two factors from one shell."""
        every = (m for n in degrees for m in itertools.combinations_with_replacement(range(5), n))
        return {m: rng.normal() for m in every if len({shell[k] for k in m}) < degrees[-1]}

    terms, components = polynomial([3, 4]), [polynomial([0, 1, 2, 3]) for _ in "xyz"]

    def potential(q):
        return np.mean([value(terms, q @ r.T) for r in modes.matrices], axis=0)

    def dipole(q):
        images = ([value(c, r @ q) for c in components] @ r[:3, :3] for r in modes.matrices)
        return np.mean([*images], axis=0)

    values = {}
    for point in differences.points(modes):
        q = np.array([differences.STEP * dict(point).get(m, 0) for m in range(5)])
        values[point] = np.r_[potential(q + 1e-30j * np.eye(5)).imag / 1e-30, dipole(q)]
    assert len(values) == count
    found = differences.all_derivatives(values.get, modes)
    cubic, quartic = map(taylor.force_constants, found[2:])
    assert max(cubic.spreads.max(), quartic.spreads.max()) < 1e-9
    for q in rng.normal(size=(3, 5)):
        assert value(cubic.terms() | quartic.terms(), q) == pytest.approx(potential(q), abs=1e-8)
        assert [value(c, q) for c in taylor.dipole_terms(found)] == pytest.approx(dipole(q))
