"""Colour on a terminal, and plain text in a pipe."""

import sys

from rich.console import Console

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
