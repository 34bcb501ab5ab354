"""Time, peak memory and tables, for all benchmarks.

A case prints tables. It hands its work to jobs, which are functions at the top of a module:

    def solved(count):
        return {"energy": xrcc.solve(xrcc.models.oscillator_chain(count, 5.0)).energy}

    @case
    def chain(count=30):
        "The line that --list shows. On the command line, count=60 replaces the default."
        heading("Molecules", "Energy", "Units", "Memory")
        found = measure(solved, count)
        row(count, found["energy"], f"{units(found):.1f}", memory(found), met=units(found) < 2)
"""

from collections import defaultdict

from benchmarks.harness.clock import best_of, now, peak_gigabytes
from benchmarks.harness.jobs import ROOT, measure, units, yardstick
from benchmarks.harness.tables import heading, memory, row, time, times

__all__ = [
    "DATA", "ROOT", "best_of", "case", "heading", "measure", "memory", "now", "peak_gigabytes",
    "row", "time", "times", "units", "yardstick",
]  # fmt: skip

DATA = ROOT.parent / "shared" / "data"

cases = defaultdict(list)


def case(function):
    """Makes this function a benchmark, named FILE.FUNCTION."""
    cases[function.__module__].append(function)
    return function
