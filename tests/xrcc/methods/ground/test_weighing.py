"""What screening makes of the residuals of tuples that have no amplitudes."""

import math

import numpy as np
import pytest
from sympy.utilities.iterables import multiset_partitions
from systems import decaying_chain

import xrcc
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.ground.screening.couplings import Couplings
from xrcc._methods.ground.screening.exponential import disconnected
from xrcc._methods.ground.screening.weighing import Weighing


@pytest.mark.parametrize("kept", [(1,), (2,), (1, 2), (1, 2, 3, 4), (2, 4)])
@pytest.mark.parametrize("length", [1, 2, 4, 5])
def test_exp_t_has_one_product_for_each_partition(kept, length):
    def amplitude(places):
        return np.random.default_rng([len(places), *places]).normal(size=3)

    expected = sum(
        math.prod(map(amplitude, parts))
        for parts in multiset_partitions(list(range(length)))
        if len(parts) > 1 and all(len(part) in kept for part in parts)
    )
    assert disconnected(length, kept, amplitude) == pytest.approx(expected, abs=1e-12)


def test_new_tuples_start_near_their_solution():
    h = decaying_chain(12)
    near = [(m,) for m in range(12)] + [(m, m + 1) for m in range(11)]
    new = [(m, m + 2) for m in range(10)]
    old, solved = (xrcc.solve(h, tuples=own).amplitudes for own in (near, near + new))
    weighing = Weighing(Couplings(normal_order(h._terms), 1.0), old)
    weighing.weigh({2: np.array([*new, (0, 5)])})
    start = weighing.start_for(solved._space.tuples)
    assert list(start) == list(solved)
    assert all(np.array_equal(start[f], old[f]) for f in near)
    assert all(np.linalg.norm(start[f] - solved[f]) < 0.3 * np.linalg.norm(solved[f]) for f in new)
