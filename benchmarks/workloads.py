"""Jobs that several benchmarks time."""

import itertools

import numpy as np

import xrcc
from benchmarks import baseline, hamiltonians
from benchmarks.hamiltonians import blocks_of, chain
from benchmarks.harness import best_of
from xrcc import kernels


def solve(system, size, order="SD", repeats=3, screening=None):
    """From building the Hamiltonian object to convergence at 1e-9."""
    build = getattr(hamiltonians, system)
    if system == "oscillators":
        blocks_of(system, size)
    elif system.endswith("beryllium"):
        blocks_of("beryllium")
    xrcc.solve(hamiltonians.cavity(2))  # imports

    def job():
        result = xrcc.solve(build(size), order, screening=screening)
        names = "energy", "reference_energy", "screening_correction", "iterations"
        counts = {"tuples": len(result.amplitudes), "fragments": len(result.hamiltonian.dims)}
        return {name: getattr(result, name) for name in names} | counts

    seconds, figures = best_of(repeats, job)
    return figures | {"seconds": seconds}


def with_and_without_signs(count, order="SD", repeats=4):
    """The best time for each iteration. The two take turns, so that both see the same machine."""
    systems = "beryllium", "signed_beryllium"
    runs = [[solve(system, count, order, 1) for system in systems] for _ in range(repeats)]
    seconds = [[run["seconds"] / run["iterations"] for run in pair] for pair in runs]
    plain, signed = np.min(seconds, axis=0)
    return {"seconds": signed, "plain": plain}


def solve_baseline(system, count, repeats=1):
    blocks = blocks_of(system, count)
    seconds, (energy, _) = best_of(repeats, lambda: baseline.Chain(count, *blocks).solve())
    return {"seconds": seconds, "energy": energy}


def dense_residual(count):
    """One XR2-CCSD residual on dense random blocks, and the two-GEMM floor."""
    bound = kernels.xr2_ccsd.bind(chain(count, *blocks_of("random", count)))
    vector = np.random.default_rng(0).normal(size=bound.size) / 100
    return {
        "seconds": best_of(9, lambda: bound(vector))[0],
        "floor": baseline.two_gemm_floor(8 * count),
    }


def beside_twin(name, count, states):
    """One residual with its own random block on every tuple, compiled and in NumPy."""
    from derive.equations import derive_residuals  # here, to keep SymPy out of other peaks
    from derive.method import Method
    from derive.twin import load_twin

    method, rng = Method.from_name(name), np.random.default_rng(0)
    h, blocks = xrcc.Hamiltonian([states] * count), {}
    for length in range(1, method.rank + 1):
        for fragments in itertools.combinations(range(count), length):
            blocks[fragments] = rng.normal(size=(states,) * 2 * length)
            h.add(fragments, blocks[fragments])
    bound = getattr(kernels, name).bind(h)
    vector = rng.normal(size=bound.size) / 10
    seconds, (_, omega) = best_of(5, lambda: bound(vector))
    twin = load_twin(derive_residuals(method))
    arguments = twin.prepare(h.dims, blocks), dict(bound.unpack(vector))
    twin_seconds, (_, expected) = best_of(2, lambda: twin.residual(*arguments))
    error = abs(bound.pack(expected) - omega).max() / abs(omega).max()
    return {"seconds": seconds, "twin": twin_seconds, "error": error}


def shared_residual(name, count, states, stride=1):
    """One residual with a shared random block; of the highest rank, on one tuple in `stride`."""
    rank, rng = int(name[2]), np.random.default_rng(0)
    h = xrcc.Hamiltonian([states] * count)
    for length in range(1, rank + 1):
        tuples = list(itertools.combinations(range(count), length))
        tuples = tuples[:: stride if length == rank else 1]
        h.add_shared(tuples, rng.normal(size=(states,) * 2 * length))
    bound = getattr(kernels, name).bind(h)
    vector = rng.normal(size=bound.size) / 10
    return {"seconds": best_of(5, lambda: bound(vector))[0], "blocks": len(tuples)}
