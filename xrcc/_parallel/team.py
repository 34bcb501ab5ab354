"""Processes that each hold some terms of H. The residual is linear in H, so theirs add up."""

from typing import Protocol, TypeVar

from xrcc._base.checks import Floats

Value = TypeVar("Value")


class Team(Protocol):
    """Every member calls these in the same order."""

    def gather(self, value: Value) -> list[Value]:
        """The values of all members, in the same order for each."""

    def sum(self, array: Floats) -> None:
        """Replace a contiguous array by its sum over the members, the same for each."""


class Alone:
    """A team of one."""

    def gather(self, value: Value) -> list[Value]:
        return [value]

    def sum(self, array: Floats) -> None:
        pass
