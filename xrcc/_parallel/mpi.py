"""The ranks of an MPI communicator as a team, in which an error on one rank reaches all."""

import contextlib
import os
import platform
import signal
import traceback
from collections.abc import Iterator
from typing import Any

from xrcc._base.checks import Floats
from xrcc._base.extras import require_extra
from xrcc._base.signals import deferred
from xrcc._base.threads import thread_share
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Alone, Team, Value

_MESSAGE = 2**22  # doubles; MPI's buffers are as large as a message, and its counts are 32-bit
_PASSED_ON = (KeyboardInterrupt, MemoryError, OSError, ImportError, TypeError, ValueError)
_TOLD = "_known_to_all_ranks"


class Ranks:
    """Every exchange starts with each rank saying whether it has failed, so none waits in vain."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm

    def gather(self, value: Value) -> list[Value]:
        with deferred(signal.SIGINT):
            return self._exchange(value, None)

    def sum(self, array: Floats) -> None:
        from mpi4py import MPI

        flat = array.reshape(-1)
        with deferred(signal.SIGINT):
            self._exchange(None, None)
            for start in range(0, flat.size, _MESSAGE):
                self._comm.Allreduce(MPI.IN_PLACE, flat[start : start + _MESSAGE])

    def report(self, error: BaseException) -> None:
        """Make the other ranks raise at their next exchange."""
        if not hasattr(error, _TOLD):
            setattr(error, _TOLD, True)
            kind = next((kind for kind in _PASSED_ON if isinstance(error, kind)), RuntimeError)
            where = "".join(traceback.format_exception(error))
            self._exchange(None, (kind, str(error) or type(error).__name__, where))

    def _exchange(self, value: Any, failure: tuple[type, str, str] | None) -> list[Any]:
        values, failures = zip(*self._comm.allgather((value, failure)), strict=True)
        for rank, other in enumerate(failures):
            if other and not failure:
                kind, message, where = other
                error = kind(f"on rank {rank}: {message}")
                error.__cause__ = RuntimeError(f"rank {rank} failed\n{where}")
                setattr(error, _TOLD, True)
                raise error
        return list(values)


@contextlib.contextmanager
def teamwork(comm: Any) -> Iterator[tuple[Team, Share]]:
    """The team of an mpi4py communicator, or of None, and this rank's place in it."""
    if comm is None:
        yield Alone(), Share()
        return
    require_extra("mpi", "a communicator")
    from mpi4py import MPI

    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py communicator such as COMM_WORLD, not {comm!r}")
    team = Ranks(comm)
    try:
        with _dividing_cores(team):
            yield team, Share(comm.Get_rank(), comm.Get_size())
    except BaseException as error:
        team.report(error)
        raise
    team.gather(None)


@contextlib.contextmanager
def _dividing_cores(team: Team) -> Iterator[None]:
    """Unless the user has chosen, the ranks of a machine share its cores."""
    neighbours = team.gather(platform.node()).count(platform.node())
    if os.environ.get("OMP_NUM_THREADS"):
        yield
        return
    os.environ["OMP_NUM_THREADS"] = str(thread_share(neighbours))
    try:
        yield
    finally:
        os.environ.pop("OMP_NUM_THREADS", None)
