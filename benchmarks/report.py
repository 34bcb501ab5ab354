"""Runs the jobs of workloads.py, and prints their figures as tables."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

from unit import seconds_per_unit

HERE = Path(__file__).resolve().parent

missed = []


@functools.cache
def measure(*job, threads=1, **options):
    """A fresh process for each job, so that its peak memory and its threads are its own."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    environment = os.environ | dict.fromkeys(names, str(threads)) | {"PYTHONPATH": str(HERE.parent)}
    command = [sys.executable, HERE / "workloads.py", json.dumps([job, options])]
    return json.loads(subprocess.check_output(command, env=environment))


def heading(*cells):
    print("\n| " + " | ".join(cells) + " |\n|" + "---|" * len(cells))


def row(*cells, met=True):
    print("| " + " | ".join(map(str, cells)) + " |" + ("" if met else "  MISSED"), flush=True)
    if not met:
        missed.append(cells[0])


def time(seconds):
    return f"{seconds:.3g} s"


def units(figures):
    """The time of a job, in the unit of unit.py."""
    return figures["seconds"] / seconds_per_unit()


def memory(figures):
    return f"{figures['gigabytes']:.2f} GB"


def run_parts(parser, parts):
    """Runs those that the command line names, or all; exits with 1 if one missed its aim."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    print(f"one unit is {seconds_per_unit():.2f} s")
    for name in arguments.parts or parts:
        parts[name](arguments)
    sys.exit(bool(missed))
