"""Jacobian products against the derivative of the brute-force residual."""

import exact_response as exact
import numpy as np
import pytest
from systems import hamiltonian, random_amplitudes, random_blocks

from xrcc._data.amplitudes import Amplitudes, packed
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.response.jacobian import Jacobian

METHODS = {
    "XR2-CCSD": (2, (1, 2), [3, 4, 2, 3, 3]),
    "XR2-CCSDT": (2, (1, 2, 3), [3, 2, 3, 2, 2, 3]),
    "XR3-CCSD": (3, (1, 2), [3, 2, 4, 2, 3]),
}


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "orders", "dims"), METHODS.values(), ids=METHODS)
def test_products_on_both_sides(rank, orders, dims):
    blocks, t = random_blocks(dims, rank), random_amplitudes(dims, orders)
    dense = exact.jacobian(dims, blocks, t)
    operator, amplitudes = normal_order(hamiltonian(dims, blocks)._terms), packed(t, tuple(dims))
    space, bound = exact.whole_space(dims, orders), 1e-11 * abs(dense).max()
    right, left = (Jacobian(operator, amplitudes, space, transposed=x) for x in (False, True))
    for seed in (5, 6):  # the second product reuses what was prepared
        direction = random_amplitudes(dims, orders, seed)
        vector, expected = packed(direction, tuple(dims))._in(space), exact.flat(direction, t)
        image = right(vector)
        found = np.append(image[0], exact.flat(Amplitudes(space, image), t))
        assert abs(found - dense @ expected).max() < bound
        vector[0] = 0.7
        found = exact.flat(Amplitudes(space, left(vector)), t)
        assert abs(found - np.append(0.7, expected) @ dense).max() < bound
