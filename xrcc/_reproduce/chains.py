"""Figure 3 and table 3: atomization energy and time against the length of a Be chain."""

from typing import NamedTuple

from matplotlib.figure import Figure

from xrcc import models
from xrcc._methods.ground.solver import solve
from xrcc._reproduce import conventional
from xrcc._reproduce.measuring import Record, Report, best_timed, chosen, fit
from xrcc._reproduce.showing import Table, logarithmic_sizes, panels, style


class Sizes(NamedTuple):
    """The numbers of atoms for XR2'-CCSD, for XR2'-CCSDT, and for PySCF's CCSD and CCSD(T)."""

    doubles: tuple[int, ...]
    triples: tuple[int, ...]
    conventional: tuple[int, ...]


_SHORT = (2, 3, 4, 6, 8, 10)
QUICK = Sizes((*_SHORT, 15, *range(20, 101, 10)), (*_SHORT, 15, 20), _SHORT)
FULL = Sizes((*range(2, 30), *range(30, 101, 10)), tuple(range(2, 31)), tuple(range(2, 31)))

SPACING = 4.5
METHODS = ("CCSD", "CCSD(T)", "XR2'-CCSD", "XR2'-CCSDT")

PAPER_MINUTES = dict(
    zip(range(10, 101, 10), (0.1, 0.2, 0.6, 1.1, 1.9, 2.8, 4.2, 5.7, 7.8, 10.6), strict=True)
)
# The paper fits XR2'-CCSD up to 100 atoms and the others up to 30. For CCSD(T) it times only the
# triples correction.
PAPER_EXPONENTS = {"CCSD": "4.96", "CCSD(T)": "7.19", "XR2'-CCSD": "2.29"}


def compute(sizes: Sizes, report: Report) -> Record:
    """Energies and times. As in the paper, building the Hamiltonian is not timed."""
    records = []
    for order, lengths in (("SD", sizes.doubles), ("SDT", sizes.triples)):
        solve(models.atom_chain("Be", 3, SPACING, progress=False), order)  # Loads the kernel.
        for n in lengths:
            report(f"chains: XR2'-CC{order} on {n} atoms")
            result, seconds = best_timed(
                solve, models.atom_chain("Be", n, SPACING, progress=False), order
            )
            method = f"XR2'-CC{order}"
            records.append({"method": method, "n": n, "energy": result.energy, "seconds": seconds})
    for n in sizes.conventional:
        report(f"chains: PySCF's CCSD and CCSD(T) on {n} atoms")
        for method, (energy, seconds) in conventional.coupled_cluster(n, SPACING).items():
            records.append({"method": method, "n": n, "energy": energy, "seconds": seconds})
    return {"records": records, "atom": conventional.full_ci(1)}


def tables(data: Record) -> list[Table]:
    """The figure as numbers, and our times and exponents beside the paper's."""
    series = {method: chosen(data["records"], method=method) for method in METHODS}
    energies = {(m, r["n"]): f"{_atomization(data, r):.1f}" for m in METHODS for r in series[m]}
    lengths = sorted({n for _, n in energies})
    exponents = []
    for method, records in series.items():
        fitted = [r for r in records if r["n"] >= records[-1]["n"] / 2]
        ours = f"{fit(records, fitted[0]['n']).exponent:.2f}"
        span = f"{fitted[0]['n']} to {fitted[-1]['n']}"
        exponents.append([_timed_part(method), span, ours, PAPER_EXPONENTS.get(method, "-")])
    return [
        Table(
            "Figure 3. Atomization energy per atom of Be chains, in microhartree",
            ["atoms", *METHODS],
            [[str(n), *(energies.get((m, n), "-") for m in METHODS)] for n in lengths],
        ),
        Table("Figure 3. Growth of the time", ["method", "atoms", "exponent", "paper"], exponents),
        Table(
            "Table 3. XR2'-CCSD on Be chains; the paper's times are from a 2.6 GHz Xeon",
            ["atoms", "energy", "time", "paper"],
            [
                [str(n), f"{r['energy']:.8f}", f"{r['seconds']:.2f}", f"{60 * minutes:.0f}"]
                for n, minutes in PAPER_MINUTES.items()
                for r in chosen(series["XR2'-CCSD"], n=n)
            ],
        ),
    ]


def draw(data: Record) -> Figure:
    """Accuracy on the left, cost on the right."""
    figure, (energies, times) = panels(1, 2, 4)
    for method in METHODS:
        records = chosen(data["records"], method=method)
        sizes = [record["n"] for record in records]
        look = style(method)
        energies.plot(sizes, [_atomization(data, record) for record in records], **look)
        label = f"{_timed_part(method)}, {'xrcc' if method.startswith('XR') else 'PySCF'}"
        times.plot(sizes, [record["seconds"] for record in records], **look | {"label": label})
    paper = style("XR2'-CCSD") | {"label": "XR2'-CCSD, the paper", "markerfacecolor": "white"}
    times.plot(list(PAPER_MINUTES), [60 * t for t in PAPER_MINUTES.values()], ls=":", **paper)
    energies.set(ylabel="atomization energy per atom / µ$E_h$", title="Be chains, 6-31G, 4.5 Å")
    times.set(yscale="log", ylabel="time / s", title="Time to converge")
    for axes, corner in ((energies, "lower right"), (times, "upper left")):
        logarithmic_sizes(axes, 100, "atoms")
        axes.legend(frameon=False, fontsize=8, loc=corner)
    return figure


def _timed_part(method: str) -> str:
    return "(T) alone" if method == "CCSD(T)" else method


def _atomization(data: Record, record: Record) -> float:
    return float(1e6 * (data["atom"] - record["energy"] / record["n"]))
