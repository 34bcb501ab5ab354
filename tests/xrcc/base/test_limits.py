"""The limits that a machine sets on memory and threads."""

import os
import resource
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import scipy
from threadpoolctl import threadpool_info

import xrcc
from xrcc._base import blas, control_groups, threads
from xrcc._base.memory import available_memory, require_memory


@pytest.fixture(autouse=True)
def defaults():
    yield
    threads._quota.cache_clear()
    xrcc.set_threads(None)


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def write(membership, files):
        for name, text in (files | {"self": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        threads._quota.cache_clear()

    monkeypatch.setattr(control_groups, "_ROOT", tmp_path)
    monkeypatch.setattr(control_groups, "_MEMBERSHIP", tmp_path / "self")
    return write


@pytest.mark.parametrize(
    ("membership", "name"),
    [
        ("0::/job/task", "job/memory.high"),
        ("0::/job/task", "job/task/memory.max"),
        ("4:memory:/elsewhere", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_memory_of_a_control_group(groups, membership, name):
    limit = psutil.Process().memory_info().rss + 10**8
    groups(membership, {"job/memory.max": "max", name: limit})
    assert available_memory() == pytest.approx(1e8, rel=0.1)


def test_the_limit_on_the_address_space():
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, before[1]))
    try:
        require_memory(5e7, "this")
        with pytest.raises(MemoryError, match=r"this needs about 0\.2 GB"):
            require_memory(2e8, "this")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


V1 = {"cpu,cpuacct/job/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/job/task", {"job/cpu.max": "250000 100000", "job/task/cpu.max": "max 100000"}, 3),
        ("1:cpu,cpuacct:/job", V1 | {"cpu,cpuacct/job/cpu.cfs_quota_us": 50000}, 1),
        ("1:cpu,cpuacct:/job", V1 | {"cpu,cpuacct/job/cpu.cfs_quota_us": -1}, 16),
    ],
)
def test_a_cpu_quota_limits_the_default_threads(groups, monkeypatch, membership, files, count):
    groups(membership, files)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.thread_count() == count


def test_no_more_threads_than_openblas_serves(monkeypatch):
    built = scipy.show_config("dicts")["Build Dependencies"]["blas"]
    if built["name"] != "scipy-openblas":
        pytest.skip("SciPy does not bring its own OpenBLAS")
    monkeypatch.setenv("OMP_NUM_THREADS", "1024")
    assert f"MAX_THREADS={threads.thread_count()}" in built["openblas configuration"].split()
    assert threads.core_count() == 1024


def blas_threads():
    """Of the libraries that can have several."""
    pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def test_blas_is_held_from_any_thread_until_the_last_holder_leaves():
    xrcc.set_threads(2)
    assert blas_threads() == {2}
    first, second = threads.serial_blas(), threads.serial_blas()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        assert one.submit(blas_threads).result() == {1}
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(blas_threads).result() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == {2}


def test_a_setting_made_meanwhile_waits():
    xrcc.set_threads(1)
    with threads.serial_blas():
        xrcc.set_threads(2)
        assert blas_threads() == {1}
    assert blas_threads() == {2}


def test_a_library_with_a_limit_for_each_thread(monkeypatch):
    class Pool(threading.local):
        user_api, num_threads = "blas", 4

        def set_num_threads(self, count):
            self.num_threads = count

    def hold():
        with threads.serial_blas():
            inside = pool.num_threads
        return inside, pool.num_threads

    pool = Pool()
    with monkeypatch.context() as patch, ThreadPoolExecutor(1) as other:
        patch.setattr(blas, "_pools", lambda: [pool])
        with threads.serial_blas():
            assert other.submit(hold).result() == (1, 4)
            assert pool.num_threads == 1
    assert pool.num_threads == 4
