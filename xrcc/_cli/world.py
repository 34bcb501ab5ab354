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
# Some launchers tell it only which rank it is.
_RANKS = ("PMIX_RANK", "PALS_RANKID")


def communicator() -> Any:
    """MPI's world if a launcher started several ranks, and otherwise None.

    Tasks that cannot reach each other are refused, since each would write the same output.
    """
    size, rank = _number(*_SIZES), _number(*_RANKS)
    # srun's own count holds whatever --mpi is, but under --pty only one task has the terminal.
    if size is None and "SLURM_PTY_PORT" not in os.environ:
        size = _number("SLURM_STEP_NUM_TASKS")
    if size == 1 or (size is None and rank is None) or os.environ.get("XRCC_MPI") == "0":
        return None
    try:
        world = _world()
    except ImportError as error:
        if size is None and rank == 0:  # it may be the only task, and any others stop here
            return None
        raise ImportError(f"{error}; for tasks with separate jobs, set XRCC_MPI=0") from None
    found = world.Get_size()
    if size not in (None, found) or (rank or 0) >= found:
        raise ImportError(
            f"{size or 'several'} tasks were started, but MPI connects {found}. Either mpi4py uses"
            " another MPI than this mpiexec, or srun needs --mpi=pmix or --mpi=pmi2; for tasks with"
            " separate jobs, set XRCC_MPI=0"
        )
    return world if found > 1 else None


def _number(*names: str) -> int | None:
    given = (os.environ.get(name, "") for name in names)
    return max((int(text) for text in given if text.isdecimal()), default=None)


def _world() -> Any:
    require_extra("mpi", "running on several ranks")
    try:
        from mpi4py import MPI
    except RuntimeError as error:
        raise ImportError(
            f"mpi4py finds no MPI library; `pip install mpich` has one: {error}"
        ) from None
    return MPI.COMM_WORLD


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
