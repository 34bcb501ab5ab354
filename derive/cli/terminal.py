"""Colour and progress on a terminal, and plain text in a pipe."""

import sys
from collections.abc import Iterable, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")

_STYLES = {"+++": "bold", "---": "bold", "+": "green", "-": "red", "!": "yellow", "    #": "dim"}


def print_diff(report: str) -> None:
    """Prints a report, each line in the colour of its mark."""
    console = Console(highlight=False)
    if not console.is_terminal:
        sys.stdout.write(report)
        return
    for line in report.splitlines():
        style = next((style for mark, style in _STYLES.items() if line.startswith(mark)), None)
        console.out(line, style=style)


def progress(items: Sequence[Item]) -> Iterable[Item]:
    """The items, with a bar on standard error that vanishes at the end."""
    console = Console(stderr=True)
    return (
        track(items, "Checking", console=console, transient=True) if console.is_terminal else items
    )
