"""Independent jobs, divided among MPI ranks and then among the cores of each."""

import functools
import platform
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
import threadpoolctl

from xrcc._base.threads import thread_count, thread_share

Value = TypeVar("Value")

# Less work than this, in seconds, does not repay starting processes.
_WORTH_PROCESSES = 3.0
# Seconds of work from which the pace is judged.
_SAMPLE = 0.1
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
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self._size: int = 1 if comm is None else comm.Get_size()
        self._cores = self._count_cores()
        self._started = False
        self._status = "reading the geometry"
        self._finished = threading.Event()
        self._progress = progress and self.rank == 0

    def __enter__(self) -> "Workers":
        if self._progress:
            threading.Thread(target=self._report, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()

    def map(
        self,
        what: str,
        function: Callable[..., Value],
        jobs: Sequence[tuple[Any, ...]],
        *,
        blas: bool = False,
    ) -> list[Value]:
        """[function(*job) for job in jobs], for jobs of similar cost.

        A job's threads go to PySCF's OpenMP or else to `blas`; together the two pools would fight.
        """
        mine = [functools.partial(function, *job) for job in jobs[self.rank :: self._size]]
        where = "" if self._size == 1 else f" on rank 0 of {self._size}"

        def work() -> list[Value]:
            values = []
            self._status = f"{what}: 0 of {len(mine)}{where}"
            for value in self._results(mine, "blas" if blas else "openmp"):
                values.append(value)
                self._status = f"{what}: {len(values)} of {len(mine)}{where}"
            return values

        shares = self.gathered(work)
        self._status = "assembling"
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

    def _results(self, jobs: Sequence[Callable[[], Value]], pool: str) -> Iterator[Value]:
        """Jobs run here until their pace shows that the rest are worth other processes."""
        began = time.perf_counter()
        for done, job in enumerate(jobs):
            left, spent = len(jobs) - done, time.perf_counter() - began
            processes = min(left, self._cores)
            to_come = spent / done * left if done and spent > _SAMPLE else 0.0
            if processes > 1 and to_come > (_SAMPLE if self._started else _WORTH_PROCESSES):
                self._started = True
                threads = self._cores // processes
                with joblib.parallel_config("loky", inner_max_num_threads=threads):
                    start = joblib.Parallel(processes, return_as="generator", max_nbytes=None)
                    yield from start(joblib.delayed(_run)(j, pool, threads) for j in jobs[done:])
                return
            yield _run(job, pool, self._cores)

    def _count_cores(self) -> int:
        """The thread setting; ranks that were given none divide the cores of their machine."""
        if self._comm is None:
            return thread_count()
        name = platform.node()
        return thread_share(self._comm.allgather(name).count(name))

    def _report(self) -> None:
        began, last, said = time.perf_counter(), 0.0, ""
        while not self._finished.wait(_PATIENCE):
            elapsed = time.perf_counter() - began
            # Reports thin out as time passes, which keeps the log of a long job short.
            if elapsed - last > (elapsed / 20 if self._status != said else max(elapsed / 5, 15)):
                last, said = elapsed, self._status
                print(f"xrcc: {said} ({elapsed:.0f} s)", file=sys.stderr, flush=True)


def _run(job: Callable[[], Value], pool: str, threads: int) -> Value:
    with _thread_pools().limit(limits={"blas": 1, "openmp": 1, pool: threads}):
        return job()


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    """Looking for the libraries is slow, and by the first job they are all loaded."""
    return threadpoolctl.ThreadpoolController()
