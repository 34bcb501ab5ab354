"""The share of a solve that the default check of the ground state takes."""

import xrcc
from benchmarks.hamiltonians import beryllium
from benchmarks.harness import best_of, case, heading, measure, row, time


def with_and_without(system, count):
    h = beryllium(count) if system == "Be atoms" else xrcc.models.oscillator_chain(count, 5.0)
    xrcc.solve(h)
    runs = [
        [best_of(1, lambda c=c: xrcc.solve(h, check=c))[0] for c in ("quick", "none")]
        for _ in range(5)
    ]
    checked, bare = map(min, zip(*runs, strict=True))
    return {"seconds": checked, "check": checked - bare}


@case
def share(fragments=(100, 300)):
    """What the default check of the ground state adds to a solve."""
    heading("System", "Solve", "Check", "Share")
    for count in fragments:
        for system in "Be atoms", "oscillator molecules":
            found = measure(with_and_without, system, count)
            part = found["check"] / found["seconds"]
            row(f"{count} {system}", time(found["seconds"]), time(found["check"]), f"{part:.1%}")
