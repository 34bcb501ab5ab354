"""Hubbard lattices through the solvers."""

import numpy as np
import pytest

import xrcc
from xrcc.models import hubbard

PAIRS = [[0, 1], [2, 3], [4, 5], [6, 7]]
CHAIN = [(i, i + 1, 0.5 if i % 2 else 1.0) for i in range(7)]
LADDER = [*map(tuple, PAIRS), *((i, i + 2, 0.5) for i in range(6))]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bonds", "order", "energy"),
    [
        (CHAIN, "SD", -3.504434806),
        (CHAIN, "SDT", -3.508919472),
        (CHAIN, "SDTQ", -3.508971519),
        (LADDER, "SD", -3.476455225),
        (LADDER, "SDT", -3.488240258),
        (LADDER, "SDTQ", -3.488453832),
    ],
)
def test_eight_sites_at_half_filling_in_any_order_of_the_fragments(bonds, order, energy):
    for fragments in (PAIRS, [PAIRS[n] for n in (2, 0, 3, 1)]):
        result = xrcc.solve(hubbard(bonds, fragments, 4.0), order, tol=1e-10)
        assert result.reference_energy == pytest.approx(-3.313708499, abs=1e-8)
        assert result.energy == pytest.approx(energy, abs=1e-8)


@pytest.mark.slow
def test_odd_references_on_a_ring_reach_pyscfs_fci():
    fci = pytest.importorskip("pyscf.fci")
    bonds = [(0, 1, 1.0), (1, 2, 0.3), (2, 3, 0.3), (3, 0, 0.4)]
    one, two = np.diag([0, 0, -2.0, -1.5]), np.zeros((4,) * 4)
    for i, j, t in bonds:
        one[i, j] = one[j, i] = -t
    two[(range(4),) * 4] = 6
    h = hubbard(
        bonds, [[2], [0, 1], [3]], 6, potential={2: -2, 3: -1.5}, electrons=[(1, 0), 2, (1, 0)]
    )
    exact = fci.direct_spin1.kernel(one, two, 4, (3, 1))[0]
    assert xrcc.solve(h, "SDT", tol=1e-10).energy == pytest.approx(exact, abs=1e-8)
