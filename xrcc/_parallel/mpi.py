"""The ranks of an MPI communicator as a team, in which an error on one rank reaches all."""

import contextlib
import functools
import pickle
import signal
import traceback
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._base.extras import require_extra
from xrcc._base.signals import deferred
from xrcc._parallel.node import sharing
from xrcc._parallel.team import Alone, Team, Value, check_parcels

_MESSAGE = 2**25  # bytes; MPI's buffers are as large as a message, and its counts are 32-bit
_PASSED_ON = (
    *(KeyboardInterrupt, MemoryError, OSError, ImportError),
    *(TypeError, ValueError, ConvergenceError),
)
_TOLD = "_known_to_all_ranks"


class Ranks:
    """Before every transfer each rank says whether it has failed, so none waits in vain."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self.member: int = comm.Get_rank()
        self.members: int = comm.Get_size()
        self.bytes_sent = 0

    def gather(self, value: Value) -> list[Value]:
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        small = len(content) * self.members <= _MESSAGE
        with deferred(signal.SIGINT):
            self._agree()
            heads = self._comm.allgather(content if small else len(content))
            values = []
            for rank, data in enumerate(heads):
                if isinstance(data, int):
                    data = content if rank == self.member else bytearray(data)
                    self._agree()
                    for piece in _pieces(np.frombuffer(data, np.uint8)):
                        self._comm.Bcast(piece, rank)
                values.append(pickle.loads(data))
        return values

    def sum(self, array: Floats) -> None:
        from mpi4py import MPI

        with deferred(signal.SIGINT):
            self._agree()
            for piece in _pieces(array.reshape(-1)):
                self._comm.Allreduce(MPI.IN_PLACE, piece)

    def exchange(self, send: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        from mpi4py import MPI

        check_parcels(send, self.members)
        dtype, code = send[0].dtype, zlib.crc32(send[0].dtype.str.encode())
        heads = np.array([(len(array), code) for array in send], np.int64)
        with deferred(signal.SIGINT):
            self._agree()
            self._comm.Alltoall(heads.copy(), heads)
            if (heads[:, 1] != code).any():
                raise ValueError("the ranks exchange arrays of different types")
            received = [
                send[rank] if rank == self.member else np.empty(size, dtype)
                for rank, size in enumerate(heads[:, 0])
            ]
            self._agree()
            comm, requests = _private(self._comm), []
            for step in range(1, self.members):
                source, target = ((self.member + sign * step) % self.members for sign in (-1, 1))
                incoming, outgoing = received[source].view(np.uint8), send[target].view(np.uint8)
                requests += [comm.Irecv(piece, source) for piece in _pieces(incoming)]
                requests += [comm.Isend(piece, target) for piece in _pieces(outgoing)]
                self.bytes_sent += len(outgoing)
            MPI.Request.Waitall(requests)
        return received

    def report(self, error: BaseException) -> None:
        if not hasattr(error, _TOLD):
            setattr(error, _TOLD, True)
            kind = next((kind for kind in _PASSED_ON if isinstance(error, kind)), RuntimeError)
            where = "".join(traceback.format_exception(error))
            self._agree((kind, str(error) or type(error).__name__, where))

    def _agree(self, failure: tuple[type, str, str] | None = None) -> None:
        """Raise another rank's failure, unless this one has its own."""
        failed = np.array([failure is not None], np.int32)
        self._comm.Allreduce(failed.copy(), failed)
        for rank, other in enumerate(self._comm.allgather(failure) if failed[0] else ()):
            if other and not failure:
                kind, message, where = other
                error = kind(f"on rank {rank}: {message}")
                error.__cause__ = RuntimeError(f"rank {rank} failed\n{where}")
                setattr(error, _TOLD, True)
                raise error


@contextlib.contextmanager
def teamwork(comm: Any) -> Iterator[Team]:
    """The team of an mpi4py communicator, or of None."""
    if comm is None:
        yield Alone()
        return
    require_extra("mpi", "a communicator")
    from mpi4py import MPI

    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py communicator such as COMM_WORLD, not {comm!r}")
    team = Ranks(comm)
    try:
        with sharing(team):
            yield team
    except BaseException as error:
        team.report(error)
        raise
    team.gather(None)


def _pieces(flat: NDArray[Any]) -> list[NDArray[Any]]:
    step = _MESSAGE // flat.itemsize
    return [flat[start : start + step] for start in range(0, len(flat), step)]


def _private(comm: Any) -> Any:
    """A lasting copy of the communicator, on which no message of the user's can be mistaken."""
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), comm.Dup())
    return comm.Get_attr(_key())


@functools.cache
def _key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, copy: copy.Free())
