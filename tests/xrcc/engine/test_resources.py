"""Threads and memory, at sizes where the work is really divided."""

import gc
import itertools
import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from systems import random_amplitudes
from threadpoolctl import threadpool_info

import xrcc
from derive.equations import derive_residuals
from derive.method import Method
from derive.twin import load_twin
from xrcc._base.threads import thread_count
from xrcc._engine.analysis.normal import normal_order


@pytest.fixture(autouse=True)
def default_threads():
    yield
    xrcc.set_threads(None)


def chain(count, states, rank, reach, scale=1.0):
    """Blocks shared by the distances within a tuple, up to `reach`; and the same as a dict."""
    rng = np.random.default_rng(0)
    h, blocks = xrcc.Hamiltonian([states] * count), {}
    for length in range(rank):
        for offsets in itertools.combinations(range(1, reach + 1), length):
            block = scale * rng.normal(size=(states,) * (2 * length + 2))
            if not offsets:
                block += np.diag(np.arange(states))
            tuples = [(m, *(m + d for d in offsets)) for m in range(count - max((0, *offsets)))]
            h.add_shared(tuples, block)
            blocks |= dict.fromkeys(tuples, block)
    return h, blocks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "states", "reach"),
    [
        ("xr2_ccsd", 70, 5, 69),
        ("xr2_ccsd", 150, 4, 3),
        ("xr2_ccsdt", 18, 4, 2),
        ("xr3_ccsd", 20, 4, 19),
        ("xr3_ccsdt", 10, 4, 3),
    ],
)
def test_any_number_of_threads_gives_the_twin(name, count, states, reach):
    method = Method.from_name(name)
    h, blocks = chain(count, states, method.rank, reach)
    amplitudes = random_amplitudes(h.dims, method.orders)
    twin = load_twin(derive_residuals(method))
    expected_energy, expected = twin.residual(twin.prepare(h.dims, blocks), amplitudes)
    flat = np.concatenate([expected[f].ravel() for f in amplitudes])
    for threads in (1, 2, 5):
        xrcc.set_threads(threads)
        energy, omega = xrcc.residual(h, amplitudes, method.order)
        assert energy == pytest.approx(expected_energy, rel=1e-11)
        found = np.concatenate([omega[f].ravel() for f in amplitudes])
        np.testing.assert_allclose(found, flat, rtol=0, atol=1e-11 * abs(flat).max())


def test_one_setting_rules_every_pool(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert thread_count() == 3
    xrcc.set_threads(1)
    assert thread_count() == 1
    assert {pool["num_threads"] for pool in threadpool_info()} == {1}
    with pytest.raises(ValueError, match="threads"):
        xrcc.set_threads(0)


def energy_of(count):
    return xrcc.solve(chain(count, 5, 2, 20, scale=0.003)[0]).energy


@pytest.mark.slow
def test_concurrent_solves_agree_with_lone_ones():
    xrcc.set_threads(2)
    counts = [40, 41, 42, 43] * 2
    pools = [pool["num_threads"] for pool in threadpool_info()]
    with ThreadPoolExecutor(4) as executor:
        together = list(executor.map(energy_of, counts))
    np.testing.assert_allclose(together, [energy_of(n) for n in counts], rtol=0, atol=1e-11)
    assert [pool["num_threads"] for pool in threadpool_info()][: len(pools)] == pools


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_does_not_wait_for_threads_that_it_lacks():
    xrcc.set_threads(2)
    expected = energy_of(60)
    context = multiprocessing.get_context("fork")
    answer = context.Value("d")
    worker = context.Process(target=lambda: setattr(answer, "value", energy_of(60)), daemon=True)
    worker.start()
    worker.join(120)
    assert answer.value == pytest.approx(expected, abs=1e-11)


@pytest.mark.slow
def test_memory_does_not_grow_over_repeated_solves():
    energy_of(40)
    gc.collect()
    gc.disable()  # large arrays must not have to wait for the collector
    tracemalloc.start()
    try:
        for _ in range(5):
            energy_of(40)
        arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
        left = sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(arrays).traces)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < 0.001 * peak


@pytest.mark.parametrize(("count", "order"), [(2000, "SDT"), (400, "SDT"), (1000, 12)])
def test_a_job_that_cannot_fit_is_refused_with_the_figure(count, order, monkeypatch):
    monkeypatch.setenv("XRCC_MEMORY_GB", "16")
    with pytest.raises(MemoryError, match=r"needs (at least|about) [\d.e+]+ GB.*screening="):
        xrcc.solve(chain(count, 6, 2, 1)[0], order)


@pytest.mark.slow
def test_a_job_that_fits_only_on_fewer_threads_runs(monkeypatch):
    h = chain(200, 6, 3, 2)[0]
    amplitudes = {(0, 1): np.ones((5, 5))}
    expected = xrcc.residual(h, amplitudes)[0]
    xrcc.set_threads(1024)  # their copies of the results would not fit
    monkeypatch.setenv("XRCC_MEMORY_GB", f"{psutil.Process().memory_info().rss / 1e9 + 0.3:.2f}")
    assert xrcc.residual(h, amplitudes)[0] == pytest.approx(expected, rel=1e-12)


def test_a_kernel_that_reads_other_tables_is_not_run(monkeypatch):
    from xrcc.kernels import xr2_ccsd

    monkeypatch.setattr(xr2_ccsd, "_HEADER", b"another")
    with pytest.raises(ImportError, match="restart Python"):
        energy_of(21)


def test_shared_blocks_stay_shared_through_normal_ordering():
    short, long = (normal_order(chain(count, 3, 3, 3)[0]._terms).blocks for count in (20, 200))
    for rank in (2, 3):
        assert len(long[rank]) == len(short[rank]) < 20
