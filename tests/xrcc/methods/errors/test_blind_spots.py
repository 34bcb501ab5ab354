"""Systems whose error the next rank alone does not show."""

from pathlib import Path

import numpy as np
import pytest

import xrcc

X, Z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
UP = np.array([[0.0, 0.0], [1.0, 0.0]])


def spins(terms, count=6):
    h = xrcc.Hamiltonian([2] * count)
    for m in range(count):
        h.add((m,), np.diag([0.0, 1 + 0.1 * m]))
    for strength, *operators in terms:
        for m in range(count + 1 - len(operators)):
            h.add_product(strength, dict(enumerate(operators, m)))
    return h


@pytest.mark.parametrize("pairs", [0.0, 1e-4])
def test_terms_that_pass_over_the_next_rank(pairs):
    h = spins([(0.2, X, X, X), (pairs, X, X)])
    result, exact = xrcc.solve(h, "S(D)"), xrcc.fci(h).energies[0]
    assert abs(result.energy - exact) < result.errors["order"] < 0.1
    if not pairs:
        triples = sum(0.2**2 / (3.3 + 0.3 * m) for m in range(4))
        assert result.order_correction == pytest.approx(-triples)


def test_only_the_full_order_states_no_error():
    result = xrcc.solve(spins([], 3), "S(D)")
    assert 0 < result.errors["order"] < 1e-14
    assert xrcc.excited_states(result, 1).errors[0] > 0


def ring(count, bias=0.0):
    h = xrcc.Hamiltonian([2] * count)
    for m in range(count):
        h.add((m,), -0.3 * X - bias * Z)
        h.add_product(-1.0, {m: Z, (m + 1) % count: Z})
    return h


def test_a_partner_of_the_reference_is_named_where_tunnelling_matters():
    h = ring(5)
    for asked in ({"order": "SD(T)"}, {"accuracy": 1e-3}):
        with pytest.warns(RuntimeWarning, match="Tunnelling"):
            result = xrcc.solve(h, **asked)
    assert result.energy - xrcc.fci(h).energies[0] > result.errors["order"]
    for h in ring(5, bias=0.1), ring(16):
        assert xrcc.solve(h, "SD(T)").verdict == "plausible"


@pytest.mark.filterwarnings("ignore:.*in resonance")
@pytest.mark.parametrize("up", [UP, UP.T])
def test_roots_of_either_orientation_of_a_non_hermitian_h(up):
    down = up.T
    creating = [(0.02, up), (0.4, down), (0.02, up, up), (0.4, down, down)]
    h = spins([*creating, (0.2, up, down), (0.05, down, up)])
    states = xrcc.excited_states(xrcc.solve(h, "S(D)", check="none"), 3)
    exact = xrcc.fci(h, 4).energies.real
    assert (abs(states.energies - exact[1:] + exact[0]) < states.errors).all()


@pytest.mark.slow
def test_a_symmetric_stretch_counts_the_overtones_that_it_mixes_with():
    h = xrcc.models.vibrational(Path(__file__).parents[4] / "examples/formaldehyde.mop")
    low, high = (
        xrcc.excited_states(xrcc.solve(h, order, check="none"), targets=[{4: 1}])
        for order in ("SD(T)", "SDT(Q)")
    )
    true = abs(low.energies[0] - high.energies.real).min()
    assert 1e-6 < true < low.errors["order"][0]
