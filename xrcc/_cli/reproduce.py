"""`xrcc reproduce`."""

import argparse
import importlib
import json
import logging
import sys
import time
from pathlib import Path

from xrcc._base.atomic import check_writable, replacing, write_file
from xrcc._base.extras import require_extra
from xrcc._base.threads import thread_count
from xrcc._cli import output

PARTS = ("oscillators", "curves", "chains")

EXAMPLES = """\
parts:
  oscillators  tables 1 and 2, figure 1: excitonic against conventional CCSD
  curves       figure 2: the binding curves of Be2 and Be3
  chains       figure 3, table 3: atomization energy and time of Be chains

examples:
  xrcc reproduce
  OMP_NUM_THREADS=1 xrcc reproduce chains --full --output paper
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("parts", nargs="*", metavar="PART", help="what to compute (default: all)")
    parser.add_argument("--full", action="store_true", help="the paper's sizes; takes hours")
    parser.add_argument(
        "-o",
        "--output",
        default="reproduction",
        metavar="DIR",
        help="the folder for each part's plot and numbers (default: reproduction)",
    )


def run(arguments: argparse.Namespace) -> int:
    parts = list(dict.fromkeys(arguments.parts or PARTS))
    if unknown := [part for part in parts if part not in PARTS]:
        raise ValueError(f"unknown part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    _require_extras(["plot"] if parts == ["oscillators"] else ["chem", "plot"])
    folder = Path(arguments.output)
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / f"{parts[0]}.json")
    # The iterations of hundreds of solves would bury the progress.
    logging.getLogger("xrcc").setLevel(logging.WARNING)
    began = time.perf_counter()

    def report(message: str) -> None:
        if not arguments.quiet:
            print(f"[{time.perf_counter() - began:5.0f} s] {message}", file=sys.stderr, flush=True)

    print(f"Energies in hartree, times in seconds. Threads: {thread_count()}; the paper used 1.")
    for name in parts:
        part = importlib.import_module(f"xrcc._reproduce.{name}")
        data = part.compute(part.FULL if arguments.full else part.QUICK, report)
        content = {"version": 1, "threads": thread_count(), **data}
        write_file(folder / f"{name}.json", json.dumps(content, indent=1).encode())
        for table in part.tables(data):
            print(f"\n{table.title}")
            output.print_table(table.columns, table.rows)
        with replacing(folder / f"{name}.png") as file:
            part.draw(data).savefig(file, format="png", dpi=110)
        print(f"\nwrote {folder / name}.png and .json", flush=True)
    return 0


def _require_extras(extras: list[str]) -> None:
    """Name all that are missing at once."""
    missing = []
    for extra in extras:
        try:
            require_extra(extra, "xrcc reproduce")
        except ImportError as error:
            missing.append(str(error))
    if missing:
        raise ImportError("; ".join(missing))
