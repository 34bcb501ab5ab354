"""The command line under mpiexec: the ranks work together, and only the first is heard."""

import contextlib
import os
import signal
from collections.abc import Iterator
from typing import Any

from xrcc._base.extras import require_extra
from xrcc._parallel.mpi import teamwork

# How MPICH, Intel MPI and Slurm, then Open MPI and MVAPICH, tell a process the number of ranks.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


def communicator() -> Any:
    """MPI's world if a launcher started several ranks, and otherwise None."""
    given = [os.environ.get(name, "") for name in _SIZES]
    size = max((int(text) for text in given if text.isdecimal()), default=None)
    launched = "PMIX_RANK" in os.environ if size is None else size > 1
    if not launched or os.environ.get("XRCC_MPI") == "0":
        return None
    require_extra("mpi", "running on several ranks")
    try:
        from mpi4py import MPI
    except RuntimeError as error:
        raise ImportError(
            f"mpi4py finds no MPI library; `pip install mpich` has one: {error}"
        ) from None
    if size not in (None, MPI.COMM_WORLD.Get_size()):
        raise ImportError("mpi4py uses another MPI than this mpiexec; use the mpiexec of that MPI")
    return MPI.COMM_WORLD if MPI.COMM_WORLD.Get_size() > 1 else None


def is_first(comm: Any) -> bool:
    """Whether this process is the one that prints and writes."""
    return comm is None or comm.Get_rank() == 0


@contextlib.contextmanager
def on_first(comm: Any) -> Iterator[bool]:
    """Yields whether to do a job; if that fails, every rank does."""
    with teamwork(comm):
        yield is_first(comm)


def join(comm: Any, stack: contextlib.ExitStack) -> None:
    """Silence all ranks but the first, until `stack` is closed."""
    if comm is None:
        return
    # A rank that waits inside MPI runs no handler. Its checkpoint is whole at any moment.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if not is_first(comm):
        nowhere = stack.enter_context(open(os.devnull, "w"))  # noqa: SIM115
        stack.enter_context(contextlib.redirect_stdout(nowhere))
        stack.enter_context(contextlib.redirect_stderr(nowhere))
