"""Independent jobs, divided among the members of a team and then among the cores of each."""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import threadpoolctl

from xrcc._base.pace import Pace
from xrcc._base.threads import core_count, thread_count
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.team import Alone, Team

Value = TypeVar("Value")

# Less work than this, in seconds, does not repay starting processes.
_WORTH_PROCESSES = 3.0
# Seconds of work from which the pace is judged.
_SAMPLE = 0.1
# Seconds before the first report of progress, and between reports.
_PATIENCE = 3.0
# Reports thin out, to keep a long job's log short. The next waits for this share of the time so
# far; if nothing has changed, for the second share, and for this many seconds at least.
_WAIT, _IDLE_WAIT, _IDLE_SECONDS = 0.05, 0.2, 15


class Workers:
    """Runs jobs. Every rank of `comm` makes the same calls, and gets the same results or error.

    While it is open, and if `progress` is set, rank 0 reports on stderr every few seconds.
    """

    def __init__(self, comm: Any, progress: bool) -> None:
        self._comm, self._progress = comm, progress
        self._team: Team = Alone()
        self._open = contextlib.ExitStack()
        self._started = False
        self._status = "reading the geometry"
        self._finished = threading.Event()

    def __enter__(self) -> "Workers":
        self._team = self._open.enter_context(teamwork(self._comm))
        if self._progress and self.rank == 0:
            threading.Thread(target=self._report, daemon=True).start()
        return self

    def __exit__(self, *outcome: Any) -> None:
        self._finished.set()
        self._open.__exit__(*outcome)

    @property
    def rank(self) -> int:
        """This process's number in the team."""
        return self._team.member

    def announce(self, step: str) -> None:
        """Name the step that begins, for the reports."""
        self._status = step

    def map(
        self,
        what: str,
        function: Callable[..., Value],
        jobs: Sequence[tuple[Any, ...]],
        *,
        blas: bool = False,
        processes: bool = True,
    ) -> list[Value]:
        """[function(*job) for job in jobs], for jobs of similar cost.

        A job's threads go to PySCF's OpenMP or else to `blas`; together the two pools would fight.
        Without `processes`, a rank runs its jobs itself, and they need not be picklable.
        """
        members = self._team.members
        mine = [functools.partial(function, *job) for job in jobs[self.rank :: members]]
        where = "" if members == 1 else f" on rank 0 of {members}"

        def work() -> list[Value]:
            values, pace = [], Pace(len(mine))
            self._status = f"{what}: 0 of {len(mine)}{where}"
            for value in self._results(mine, "blas" if blas else "openmp", processes):
                values.append(value)
                self._status = f"{what}: {len(values)} of {len(mine)}{where}{pace.after_one()}"
            return values

        shares = self.gathered(work)
        self._status = "assembling"
        return [shares[i % members][i // members] for i in range(len(jobs))]

    def gathered(self, function: Callable[[], Value]) -> list[Value]:
        """What `function` returns on each rank; an error on one is raised on all."""
        try:
            return self._team.gather(function())
        except BaseException as error:
            self._team.report(error)
            raise

    def _results(
        self, jobs: Sequence[Callable[[], Value]], pool: str, spread: bool
    ) -> Iterator[Value]:
        """Jobs run here until their pace shows that the rest are worth other processes."""
        began, cores = time.perf_counter(), core_count() if spread else 1
        for done, job in enumerate(jobs):
            left, spent = len(jobs) - done, time.perf_counter() - began
            processes = min(left, cores)
            to_come = spent / done * left if done and spent > _SAMPLE else 0.0
            if processes > 1 and to_come > (_SAMPLE if self._started else _WORTH_PROCESSES):
                import joblib  # of the `chem` extra, which a plain installation lacks

                self._started = True
                threads = cores // processes
                with joblib.parallel_config("loky", inner_max_num_threads=threads):
                    start = joblib.Parallel(processes, return_as="generator", max_nbytes=None)
                    yield from start(joblib.delayed(_run)(j, pool, threads) for j in jobs[done:])
                return
            yield _run(job, pool, thread_count())

    def _report(self) -> None:
        began, last, said = time.perf_counter(), 0.0, ""
        while not self._finished.wait(_PATIENCE):
            elapsed = time.perf_counter() - began
            idle = max(_IDLE_WAIT * elapsed, _IDLE_SECONDS)
            if elapsed - last > (idle if self._status == said else _WAIT * elapsed):
                last, said = elapsed, self._status
                print(f"xrcc: {said} ({elapsed:.0f} s)", file=sys.stderr, flush=True)


def _run(job: Callable[[], Value], pool: str, threads: int) -> Value:
    with _thread_pools().limit(limits={"blas": 1, "openmp": 1, pool: threads}):
        return job()


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    """Looking for the libraries is slow, and by the first job they are all loaded."""
    return threadpoolctl.ThreadpoolController()
