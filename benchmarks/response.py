"""What excited states and Lambda cost, and the levels of a force field at each order."""

import itertools
from unittest import mock

import numpy as np

import xrcc
from benchmarks.hamiltonians import FORCE_FIELDS, blocks_of, chain
from benchmarks.harness import ROOT, best_of, case, heading, measure, row, time
from xrcc._engine.equations import Equations
from xrcc._methods.response import ground as ground_module
from xrcc._methods.response.jacobian import Jacobian

MAX_RATIO = 3.0


def uniform(system, count):
    return chain(count, *blocks_of(system, count))


def triples(count, states):
    """Dense blocks on every pair and triple."""
    h, rng = chain(count, np.diag(np.arange(float(states))), []), np.random.default_rng(0)
    for rank in (2, 3):
        block = 1e-3 * rng.normal(size=(states,) * 2 * rank)
        h.add_shared(itertools.combinations(range(count), rank), block)
    return h


CASES = {
    "be-100": ("SD", lambda: uniform("beryllium", 100)),
    "oscillators-100": ("SD", lambda: uniform("oscillators", 100)),
    "dense-100": ("SD", lambda: uniform("dense", 100)),
    "be-12": ("SDT", lambda: uniform("beryllium", 12)),
    "triples-30": ("SD", lambda: triples(30, 5)),
    "formaldehyde": ("SDT", lambda: xrcc.models.vibrational(ROOT / "examples/formaldehyde.mop")),
}


def lambda_iteration(ground, transposed):
    with mock.patch.object(ground_module, "Jacobian") as made:
        products = itertools.count()
        made.return_value = lambda vector: (next(products), transposed(vector))[1]
        return best_of(1, ground.left)[0] / next(products)


def ratios(name):
    """The seconds of a residual; and in residuals, both products and a Lambda iteration.

    Products are in the sector of the ground state, the largest. A Lambda iteration is the whole
    solve over its products, less their set-up.
    """
    import scipy.sparse.linalg  # noqa: F401  (not to be timed)

    order, build = CASES[name]
    result = xrcc.solve(build(), order)
    t, ground = result.amplitudes, ground_module.Ground(result, 1e-9, 500)
    equations = Equations(ground.operator, t._space, vectors=2)
    space = ground.sectors.ground()
    right, left = (Jacobian(ground.operator, t, space, transposed=x) for x in (False, True))
    vector = np.random.default_rng(0).normal(size=space.size)
    jobs = [lambda: equations(t._vector), lambda: right(vector), lambda: left(vector)]
    seconds = np.min([[best_of(2, job)[0] for job in jobs] for _ in range(4)], axis=0)
    ground.estimates  # noqa: B018  (set-up)
    costs = np.append(seconds[1:], lambda_iteration(ground, left)) / seconds[0]
    method = f"XR{result.hamiltonian.rank}-CC{order}"
    return {"seconds": seconds.sum(), "residual": seconds[0], "costs": costs, "method": method}


def lowest(path, order):
    result = xrcc.solve(xrcc.models.vibrational(path, basis=11, modals=6), order)
    seconds, states = best_of(1, lambda: xrcc.excited_states(result, roots=8))
    levels = states.energies * xrcc.models.WAVENUMBERS_PER_HARTREE
    named = [f"{level:.2f} {states.dominant(k, 1)[0][0]}" for k, level in enumerate(levels)]
    return {"seconds": seconds, "levels": named}


@case
def products(system=None):
    """Jacobian products and Lambda iterations, in residuals."""
    heading("System", "Method", "Residual, ms", "Right", "Left", "Lambda iteration")
    for name in [system] if system else CASES:
        found = measure(ratios, name)
        costs, met = (f"{cost:.2f}" for cost in found["costs"]), max(found["costs"]) <= MAX_RATIO
        row(name, found["method"], f"{1000 * found['residual']:.1f}", *costs, met=met)


@case
def fundamentals(file=FORCE_FIELDS / "acetonitrile.mop"):
    """The eight lowest levels of a force field, at three orders."""
    heading("Order", "Time", "Levels / cm-1")
    for order in "S", "SD", "SDT":
        found = measure(lowest, file, order)
        row(order, time(found["seconds"]), "; ".join(found["levels"]))
