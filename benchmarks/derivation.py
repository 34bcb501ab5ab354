"""How long the generator takes."""

import subprocess
import sys
import tempfile

from benchmarks.harness import case, heading, measure, row, time, yardstick

COMMANDS = [
    "--order SD --out .", "show xr2_cc8", "show xr4_ccsdtq", "verify xr2_ccsd", "verify xr4_ccsdt",
    "show xr6_ccsdtq", "show xr4_cc9",
]  # fmt: skip


def python(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return {}


@case
def commands():
    """Commands of the generator, each from a new process."""
    heading("Command", "Time", "In imports of sympy")
    importing = yardstick(python, "-c", "import sympy")["seconds"]
    for command in COMMANDS:
        seconds = measure(python, "-m", "derive", *command.split())["seconds"]
        row(command, time(seconds), f"{seconds / importing:.1f}")
