"""Jacobian products and Lambda iterations beside a residual, in the same run. One thread.

    python benchmarks/response.py [CASE ...]
    python benchmarks/response.py --fundamentals acetonitrile.mop

Products are in the sector of the ground state, the largest. A Lambda iteration is the whole solve
over its products, less their set-up. Exits with 1 if one costs more than 3 residuals.
"""

import argparse
import itertools
import sys
import time
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "benchmarks")]

import numpy as np  # noqa: E402
from hamiltonians import blocks_of, chain  # noqa: E402
from workloads import best_of  # noqa: E402

import xrcc  # noqa: E402
from xrcc._engine.equations import Equations  # noqa: E402
from xrcc._methods.response import ground as ground_module  # noqa: E402
from xrcc._methods.response.jacobian import Jacobian  # noqa: E402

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


def ratios(result):
    """The seconds of a residual; and in residuals, both products and a Lambda iteration."""
    t, ground = result.amplitudes, ground_module.Ground(result, 1e-9, 500)
    equations = Equations(ground.operator, t._space, vectors=2)
    space = ground.sectors.ground()
    right, left = (Jacobian(ground.operator, t, space, transposed=x) for x in (False, True))
    vector = np.random.default_rng(0).normal(size=space.size)
    jobs = [lambda: equations(t._vector), lambda: right(vector), lambda: left(vector)]
    seconds = np.min([[best_of(2, job)[0] for job in jobs] for _ in range(4)], axis=0)
    ground.estimates  # noqa: B018  (set-up)
    return seconds[0], np.append(seconds[1:], lambda_iteration(ground, left)) / seconds[0]


def fundamentals(path):
    h = xrcc.models.vibrational(path, basis=11, modals=6)
    for order in ("S", "SD", "SDT"):
        xrcc.excited_states(xrcc.solve(xrcc.models.vibrational(path, modals=2), order))  # kernels
        result, start = xrcc.solve(h, order), time.perf_counter()
        states = xrcc.excited_states(result, roots=8)
        print(f"order {order}, {time.perf_counter() - start:.1f} s")
        for k, energy in enumerate(states.energies * xrcc.models.WAVENUMBERS_PER_HARTREE):
            print(f"{energy:10.2f} cm-1  {states.dominant(k, 1)[0][0]}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--fundamentals", metavar="MOP", help="the 8 lowest levels instead")
    arguments = parser.parse_args()
    xrcc.set_threads(1)
    if arguments.fundamentals:
        return fundamentals(arguments.fundamentals)
    import scipy.sparse.linalg  # noqa: F401  (not to be timed)

    print(f"{'case':16} {'method':10} {'residual':>10} {'right':>6} {'left':>6} {'Lambda':>6}")
    worst = 0.0
    for name in arguments.cases or CASES:
        order, build = CASES[name]
        result = xrcc.solve(build(), order)
        seconds, costs = ratios(result)
        method = f"XR{result.hamiltonian.rank}-CC{order}"
        figures = " ".join(f"{cost:6.2f}" for cost in costs)
        print(f"{name:16} {method:10} {1000 * seconds:7.1f} ms {figures}", flush=True)
        worst = max(worst, *costs)
    return int(worst > MAX_RATIO)


if __name__ == "__main__":
    sys.exit(main())
