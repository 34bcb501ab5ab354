"""The tuples that screening looks at, against the residuals of all of them."""

import itertools

import numpy as np
import pytest
from systems import decaying_chain

import xrcc
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.ground.screening.actions import Actions
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.next_rank import next_tuples
from xrcc._methods.ground.screening.reach import Reach

# The elements of a fragment's operator: up, down and flat.
PARTS = np.array([[[0, 0], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [0, 1]]], float)


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "order"), [(2, 2), (2, 3), (2, 4), (3, 2), (3, 3), (4, 2)])
@pytest.mark.parametrize("seed", range(5))
def test_every_tuple_with_a_residual_is_reached(rank, order, seed, form):
    """A few terms with one element each, and a few amplitudes, leave most residuals zero."""
    rng, count = np.random.default_rng(seed), 9
    h = xrcc.Hamiltonian([2] * count)
    h.add_shared(np.arange(count)[:, None], np.diag([0.0, 1.0]))
    for _ in range(10):
        fragments = rng.choice(count, rank, replace=False).tolist()
        h.add_product(0.02 * rng.normal(), {m: PARTS[rng.integers(3)] for m in fragments})
    kept = {
        tuple(sorted(rng.choice(count, k, replace=False).tolist())): np.full([1] * k, 0.1)
        for k in rng.integers(1, order + 1, 12)
    }
    start = xrcc.solve(h, order, tol=1e3, guess=kept, tuples=list(kept), check="none").amplitudes
    residuals = xrcc.residual(h, kept, order)[1]
    couplings = Couplings(normal_order(h._terms), 0.1)
    orders = tuple(range(1, order + 1))
    found = Reach(couplings, Actions(couplings, start), start, orders).guesses(1e-60).tuples
    reached = {tuple(row) for rows in found.values() for row in rows.tolist()}
    wanted = {f for f, value in residuals.items() if abs(value).max() > 1e-15} - set(kept)
    assert {f for f in wanted if len(f) > 1} <= reached
    assert len(reached) <= 3 * len(wanted) + 5


def test_the_next_rank_has_nearly_all_its_energy_on_few_tuples():
    h = decaying_chain(24)
    doubles = xrcc.solve(h, screening=1e-9)
    triples, left_out = next_tuples(normal_order(h._terms), doubles.amplitudes, (3,), 1e-9)
    pairs = [f for k in (1, 2) for f in itertools.combinations(range(24), k)]
    chosen = xrcc.solve(h, "SDT", tuples=pairs + triples.of(3).tolist()).energy
    lower, whole = (xrcc.solve(h, order).energy for order in ("SD", "SDT"))
    assert (chosen - lower) / (whole - lower) == pytest.approx(1, abs=0.03)
    assert triples.count(3) < 0.15 * 2024 and 0 < left_out < 0.02
