"""What the commands print and write."""

import argparse
import json
import math
import os
from collections.abc import Container, Mapping
from typing import Any

from rich.console import Console
from rich.table import Table

from xrcc._base.atomic import check_writable
from xrcc._objects.hamiltonian import Hamiltonian


def console(*, stderr: bool = False) -> Console:
    """A console that prints text as it is given, and never folds a number in a pipe."""
    plain = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def print_fields(fields: Mapping[str, Any]) -> None:
    """Names and values in two columns, on stdout."""
    width = max(map(len, fields), default=0)
    for name, value in fields.items():
        print(f"{name:{width}}  {value}")


def print_table(columns: list[str], rows: list[list[str]], words: Container[str] = ()) -> None:
    """A table on stdout: of numbers, but for the columns in `words`."""
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, justify="left" if column in words else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


def decimals(error: float) -> int:
    """The number of decimals that shows two digits of an error."""
    return max(1 - math.floor(math.log10(error)), 0)


def with_error(value: float, error: float | None, most: int = 10) -> str:
    """As in "1234.57 +- 0.31", with at `most` so many decimals; all of them without an error."""
    if not error:
        return f"{value:.{most}f}"
    places = min(decimals(error), most)
    # Upward, so that no error is shown as zero.
    return f"{value:.{places}f} +- {math.ceil(error * 10**places) / 10**places:.{places}f}"


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    """The flag --json."""
    parser.add_argument("--json", action="store_true", help="print one JSON object instead")


def print_json(content: Mapping[str, Any]) -> None:
    """One JSON object on one line of stdout, with the version of its keys."""
    print(json.dumps({"version": 1, **content}))


def add_output_argument(parser: argparse.ArgumentParser) -> None:
    """The option with which every `build` command is told its file."""
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the Hamiltonian file to write"
    )


def check_output(path: str, *inputs: str | None) -> None:
    """Refuse, before the work, a file that cannot be written or that is one of the inputs."""
    for other in filter(None, inputs):
        if os.path.realpath(other) == os.path.realpath(path):
            raise ValueError(f"writing {path} would overwrite {other}; choose another name")
    check_writable(path)


def write_hamiltonian(hamiltonian: Hamiltonian, path: str) -> None:
    """Save what a `build` command has built, and say so."""
    hamiltonian.save(path)
    print(f"wrote {path}: {len(hamiltonian.dims)} fragments, rank {hamiltonian.rank}")
