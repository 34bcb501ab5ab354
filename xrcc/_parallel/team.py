"""Processes that do one job together: MPI ranks, or a single process."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

from xrcc._base.checks import Floats

Value = TypeVar("Value")


class Team(Protocol):
    """This process is number `member` of `members`, and all call the methods in the same order.

    Once a member has reported an error, the call that the others are in, or make next, raises it.
    `bytes_sent` counts what this member has sent to others by `exchange`.
    """

    member: int
    members: int
    bytes_sent: int

    def gather(self, value: Value) -> list[Value]:
        """The values of all members, of any size, in the same order for each."""

    def sum(self, array: Floats) -> None:
        """Replace a contiguous array by its sum over the members, the same for each."""

    def exchange(self, send: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        """Give send[k] to member k, and return what each has given to this one.

        The arrays are flat and contiguous, of any size, and of one dtype on all members. An empty
        one costs no message, and a member's own comes back without a copy.
        """

    def report(self, error: BaseException) -> None:
        """Tell the others of an error that this member is about to raise."""


class Alone:
    """A team of one."""

    member, members, bytes_sent = 0, 1, 0

    def gather(self, value: Value) -> list[Value]:
        return [value]

    def sum(self, array: Floats) -> None:
        pass

    def exchange(self, send: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        check_parcels(send, 1)
        return list(send)

    def report(self, error: BaseException) -> None:
        pass


def check_parcels(send: Sequence[NDArray[Any]], members: int) -> None:
    """Refuse what `exchange` cannot send."""
    if len(send) != members:
        raise ValueError(f"{members} members cannot exchange {len(send)} arrays each")
    dtype = send[0].dtype
    if dtype.hasobject or any(
        a.ndim != 1 or a.dtype != dtype or not a.flags.c_contiguous for a in send
    ):
        raise ValueError("arrays to exchange must be flat, contiguous, and of one type of number")
