"""Independent jobs, divided among MPI ranks and then among the cores of each."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
import threadpoolctl

Value = TypeVar("Value")

# Less work than this, in seconds, does not repay starting processes.
_WORTH_PROCESSES = 4.0
# Seconds before the first report of progress, and between reports.
_PATIENCE = 3.0


class Workers:
    """Runs jobs. Every rank of `comm` makes the same calls, and gets the same results or error.

    While it is open, and if `progress` is set, rank 0 reports on stderr every few seconds.
    """

    def __init__(self, comm: Any, progress: bool) -> None:
        if comm is not None and not hasattr(comm, "allgather"):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self._comm = comm
        self.rank, self._size = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
        self._cores = self._count_cores()
        self._status = "reading the geometry"
        self._finished = threading.Event()
        self._progress = progress and self.rank == 0

    def __enter__(self) -> "Workers":
        self._limits = threadpoolctl.threadpool_limits(1)
        self._limits.__enter__()
        if self._progress:
            threading.Thread(target=self._report, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._limits.restore_original_limits()

    def map(
        self, what: str, function: Callable[..., Value], jobs: Sequence[tuple[Any, ...]]
    ) -> list[Value]:
        """[function(*job) for job in jobs], for jobs of similar cost."""
        mine = jobs[self.rank :: self._size]
        shares = self.gathered(lambda: list(self._counted(what, function, mine)))
        return [shares[i % self._size][i // self._size] for i in range(len(jobs))]

    def gathered(self, function: Callable[[], Value]) -> list[Value]:
        """What `function` returns on each rank; an error on one is raised on all."""
        if self._comm is None:
            return [function()]
        try:
            outcome = function(), None
        except Exception as error:
            outcome = None, error  # type: ignore[assignment]
        outcomes = self._comm.allgather(outcome)
        for _, failure in [outcome, *outcomes]:
            if failure is not None:
                raise failure
        return [value for value, _ in outcomes]

    def _counted(
        self, what: str, function: Callable[..., Value], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterator[Value]:
        where = "" if self._size == 1 else f" on rank 0 of {self._size}"
        self._status = f"{what}: 0 of {len(jobs)}{where}"
        for done, value in enumerate(self._results(function, jobs), 1):
            self._status = f"{what}: {done} of {len(jobs)}{where}"
            yield value

    def _results(
        self, function: Callable[..., Value], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterator[Value]:
        """Jobs run here until their pace shows that the rest are worth other processes."""
        began = time.perf_counter()
        for done, job in enumerate(jobs):
            left, spent = len(jobs) - done, time.perf_counter() - began
            processes = min(left, self._cores)
            if done and processes > 1 and spent > 0.1 and spent / done * left > _WORTH_PROCESSES:
                threads = self._cores // processes
                with joblib.parallel_config("loky", inner_max_num_threads=1):
                    pool = joblib.Parallel(processes, return_as="generator", max_nbytes=None)
                    yield from pool(joblib.delayed(_run)(function, j, threads) for j in jobs[done:])
                return
            yield _run(function, job, self._cores)

    def _count_cores(self) -> int:
        """OMP_NUM_THREADS, or else this rank's share of its machine."""
        neighbours = 1
        if self._comm is not None:
            from mpi4py import MPI

            name = MPI.Get_processor_name()
            neighbours = self._comm.allgather(name).count(name)
        setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
        return max(min(int(joblib.cpu_count()), (os.cpu_count() or 1) // neighbours), 1)

    def _report(self) -> None:
        began, last, said = time.perf_counter(), 0.0, ""
        while not self._finished.wait(_PATIENCE):
            elapsed = time.perf_counter() - began
            # Reports thin out as time passes, which keeps the log of a long job short.
            if elapsed - last > (elapsed / 20 if self._status != said else max(elapsed / 5, 15)):
                last, said = elapsed, self._status
                print(f"xrcc: {said} ({elapsed:.0f} s)", file=sys.stderr, flush=True)


def _run(function: Callable[..., Value], job: tuple[Any, ...], threads: int) -> Value:
    """PySCF's OpenMP gets the threads. BLAS keeps one, or the two pools would fight."""
    from pyscf import lib

    with lib.with_omp_threads(threads):
        return function(*job)
