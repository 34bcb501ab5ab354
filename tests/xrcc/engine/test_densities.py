"""Expectation values of operator products through the factors, against brute force."""

import fermions as signed
import numpy as np
import pytest
from graded import System

import xrcc
from xrcc._engine.densities import core_derivatives
from xrcc._methods.response.ground import Ground

COUNTS = [[1, 0, 2, 1], [2, 1, 3], [1, 1, 0, 2], [0, 1]]


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
def test_full_order_gives_the_exact_expectation_of_each_product(signs):
    system = System(COUNTS[:3], signs, coupling=0.05, gap=1.0)
    system.add_factored(system.tuples(3))
    ground = Ground(xrcc.solve(system.h, "SDT", tol=1e-12, check="none"), 1e-12, 200)
    stacks = []
    for counts in COUNTS[:3]:
        mask = np.subtract.outer(counts, counts) == np.array([0, 1, -1, 0])[:, None, None]
        stacks.append(system.rng.normal(size=mask.shape) * mask)
    products = [(f, tuple(stacks[m] for m in f)) for f in [(1,), (0, 2), (0, 1, 2), (0, 1)]]
    found = core_derivatives(ground.operator, products, ground.amplitudes, ground.left())

    values, right = np.linalg.eig(system.matrix())
    state = abs(values - ground.result.energy).argmin()
    left, right = np.linalg.inv(right)[state].real, right[:, state].real.reshape(system.dims)
    for (fragments, own), array in zip(products, found, strict=True):
        assert abs(array).max() > 1e-3
        for index in np.ndindex(array.shape):
            exact = 0.0
            if sum(np.array([0, 1, -1, 0])[list(index)]) == 0:
                factors = {m: stack[p] for m, stack, p in zip(fragments, own, index, strict=True)}
                blocks = signed.product_block(system.fermions, factors)
                apply = signed.graded(signed.apply_hamiltonian, system.fermions, blocks)
                exact = left @ apply(right).ravel()
            assert array[index] == pytest.approx(exact, abs=1e-9)
