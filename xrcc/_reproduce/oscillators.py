"""Tables 1 and 2 and figure 1: chains of oscillator molecules, excitonic against conventional."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from xrcc import models
from xrcc._methods.ground.solver import solve
from xrcc._reproduce.measuring import PowerLaw, Record, Report, best_timed, chosen, fit
from xrcc._reproduce.showing import Table, logarithmic_sizes, panels, style

QUICK = (2, 3, 5, 7, 10, 13, 16, 20, 25, 30)
FULL = tuple(range(2, 31))

# By method and spacing: the paper's fit of the time. Then, for a chain of 30: the error and the
# exact less the reference energy, both per molecule, and the paper's bound on their ratio.
PAPER = {
    ("CCSD", 5): (PowerLaw(0.051, 2.97), 8.3e-4, -5.0e-2, 1.7e-2),
    ("XR-CCSD", 5): (PowerLaw(0.0025, 2.94), 1.4e-6, -5.5e-4, 2.6e-3),
    ("CCSD", 10): (PowerLaw(0.052, 2.96), 8.2e-4, -4.9e-2, 1.7e-2),
    ("XR-CCSD", 10): (PowerLaw(0.0021, 2.93), 3.2e-10, -8.5e-6, 4.2e-5),
}
_FITTED_FROM = 16


def compute(sizes: Sequence[int], report: Report) -> Record:
    """Energies and times for each method, spacing and number of molecules."""
    solve(models.oscillator_chain(2, 5.0))  # Loading the kernel is no part of a timing.
    records = []
    for method, spacing in PAPER:
        report(f"oscillators: {method} at {spacing} bohr")
        for n in sizes:
            chain = models.oscillator_chain(n, spacing, conventional=method == "CCSD")
            result, seconds = best_timed(solve, chain, "SD", 1e-11)
            exact = models.oscillator_chain_energy(n, spacing)
            records.append(
                {"method": method, "spacing": spacing, "n": n, "seconds": seconds}
                | {"energy": result.energy, "reference": result.reference_energy, "exact": exact}
            )
    return {"records": records}


def tables(data: Record) -> list[Table]:
    """Ours beside the paper's."""
    first, second = [], []
    for (method, spacing), (law, paper_error, paper_gap, paper_fraction) in PAPER.items():
        series = chosen(data["records"], method=method, spacing=spacing)
        last = series[-1]
        error, gap = _error(last), (last["exact"] - last["reference"]) / last["n"]
        times = f"{last['seconds']:.3g}", f"{law.seconds(last['n']):.3g}"
        laws = str(fit(series, _FITTED_FROM)), str(law)
        first.append([method, str(spacing), f"{error:.2e}", f"{paper_error:.1e}", *laws, *times])
        fractions = f"{error / -gap:.2e}", f"{paper_fraction:.1e}"
        second.append([method, str(spacing), f"{gap:.2e}", f"{paper_gap:.1e}", *fractions])
    size = f"{last['n']} oscillator molecules"
    return [
        Table(
            f"Table 1. Error per molecule and time for {size}; the paper's time is from its fit",
            ["method", "bohr", "error", "paper", "time fit", "paper", "time", "paper"],
            first,
        ),
        Table(
            f"Table 2. Exact less reference energy per molecule for {size}, and the fraction"
            " missed;\nthe paper gives a threshold a few percent above that fraction",
            ["method", "bohr", "Delta E", "paper", "fraction", "paper"],
            second,
        ),
    ]


def draw(data: Record) -> Figure:
    """Time and error against the number of molecules."""
    figure, (times, errors) = panels(1, 2, 4)
    for method, (spacing, line) in itertools.product(("CCSD", "XR-CCSD"), ((5, "-"), (10, "--"))):
        series = chosen(data["records"], method=method, spacing=spacing)
        sizes = np.array([record["n"] for record in series])
        look = style(method) | {"linestyle": line, "label": f"{method}, {spacing} bohr"}
        times.plot(sizes, [record["seconds"] for record in series], **look)
        errors.plot(sizes, [_error(record) for record in series], **look)
        law = PAPER[method, spacing][0]
        if spacing == 5:
            label = f"{method}, the paper's fit"
            times.plot(sizes, law.seconds(sizes), ":", color=look["color"], label=label)
    errors.plot([30] * 4, [row[1] for row in PAPER.values()], "k+", ms=11, label="the paper")
    times.set(yscale="log", ylabel="time / s", title="Time to converge")
    errors.set(yscale="log", ylabel="error per molecule / hartree", title="Error from exact energy")
    for axes in (times, errors):
        logarithmic_sizes(axes, 30, "oscillator molecules")
    times.set_ylim(top=3e4)  # Room for the legend.
    times.legend(frameon=False, fontsize=8, loc="upper left")
    errors.legend(frameon=False, fontsize=8, loc=(0.05, 0.15))
    return figure


def _error(record: Record) -> float:
    return float(abs(record["energy"] - record["exact"]) / record["n"])
