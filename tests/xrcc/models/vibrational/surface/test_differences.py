import itertools

import numpy as np
import pytest

from xrcc.models._vibrational.surface import differences


def polynomial(degrees, most_modes):
    rng = np.random.default_rng(0)
    monomials = (m for n in degrees for m in itertools.combinations_with_replacement(range(4), n))
    return {m: rng.normal() for m in monomials if len(set(m)) <= most_modes}


def value(terms, point, slope_along=None):
    q = np.zeros(4)
    for m, steps in point:
        q[m] = steps * differences.STEP
    if slope_along is None:
        return sum(c * q[list(m)].prod() for m, c in terms.items())
    q = q + 1e-30j * np.eye(4)[slope_along]
    return sum(c * q[list(m)].prod() for m, c in terms.items()).imag / 1e-30


def test_a_quartic_potential_is_recovered_from_the_listed_points():
    terms = polynomial([1, 2, 3, 4], 3)
    slopes = {p: np.array([value(terms, p, k) for k in range(4)]) for p in differences.points(4)}
    assert len(slopes) == 2 * 4 * 5 + 1
    expected = {m: c for m, c in terms.items() if len(m) > 2}
    assert differences.anharmonic_terms(slopes.get, 4) == pytest.approx(expected, abs=1e-10)


def test_a_cubic_dipole_is_recovered():
    terms = polynomial([0, 1, 2, 3], 2)
    x, *_ = differences.dipole_terms(lambda point: value(terms, point) * np.ones(3), 4)
    assert x == pytest.approx(terms, abs=1e-10)
