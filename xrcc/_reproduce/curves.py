"""Figure 2: the binding curves of Be2 and of linear Be3."""

import functools
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from xrcc import models
from xrcc._methods.ground.solver import solve
from xrcc._reproduce import conventional
from xrcc._reproduce.measuring import Record, Report, chosen
from xrcc._reproduce.showing import Table, panels, style


class Sizes(NamedTuple):
    """The spacings of the curves, and those at which the trimer gets its costly FCI."""

    spacings: tuple[float, ...]
    trimer_fci: tuple[float, ...]


QUICK = Sizes((3.75, 4.0, 4.25, 4.5, 5.0, 5.5, 6.0, 7.0, 8.0), (4.25, 4.5, 5.0, 6.0))
FULL = Sizes(*[tuple(quarter / 4 for quarter in range(14, 41))] * 2)

MINIMUM = 4.5  # angstrom; the states are chosen here
METHODS = ("FCI", "CCSD", "CCSD(T)", "XR2'-CCSD", "XR2'-CCSDT", "no charge transfer")

PAPER_SEPARATED_ERROR = {2: 2.07e-7, 3: 2.73e-7}
PAPER_LOWERING = 0.8e-6  # of the trimer's minimum, by a threshold of 1e-7
_APART = 1000.0


def compute(sizes: Sizes, report: Report) -> Record:
    """The energy by each method at each spacing, and the paper's two checks of its states."""
    chain = functools.partial(models.atom_chain, "Be", states_from=MINIMUM, progress=False)
    records = []
    for n, spacing in ((n, spacing) for n in (2, 3) for spacing in sizes.spacings):
        report(f"curves: Be{n} at {spacing} angstrom")
        energies = {m: e for m, (e, _) in conventional.coupled_cluster(n, spacing).items()}
        if n == 2 or spacing in sizes.trimer_fci:
            energies["FCI"] = conventional.full_ci(n, spacing)
        hamiltonian = chain(n, spacing)
        energies["XR2'-CCSD"] = solve(hamiltonian, "SD").energy
        if n == 3:
            energies["XR2'-CCSDT"] = solve(hamiltonian, "SDT").energy
        energies["no charge transfer"] = solve(chain(n, spacing, charge_transfer=False)).energy
        records += [
            {"method": method, "n": n, "spacing": spacing, "energy": energies[method]}
            for method in METHODS
            if method in energies
        ]
    report("curves: separated atoms, and more states")
    loose, tight = (solve(chain(3, MINIMUM, threshold=p)).energy for p in (1e-6, 1e-7))
    return {
        "records": records,
        "atom": conventional.full_ci(1),
        "separated": [{"n": n, "energy": solve(chain(n, _APART)).energy} for n in (2, 3)],
        "lowering": loose - tight,
    }


def tables(data: Record) -> list[Table]:
    """The curves as numbers, and ours beside the numbers in the paper's text."""
    found = []
    for n in (2, 3):
        curves = {method: c for method in METHODS if (c := _binding(data, method, n))}
        rows = [
            [
                f"{spacing:.2f}",
                *(f"{c[spacing]:.1f}" if spacing in c else "-" for c in curves.values()),
            ]
            for spacing in curves["CCSD"]
        ]
        title = f"Figure 2. Be{n}: energy less that of the FCI atoms, in microhartree"
        found.append(Table(title, ["angstrom", *curves], rows))
    checks = [
        (f"error of separated Be{n}", record["energy"] - n * data["atom"], PAPER_SEPARATED_ERROR[n])
        for record in data["separated"]
        for n in [record["n"]]
    ]
    checks.append(("lowering of Be3 by threshold 1e-7", data["lowering"], PAPER_LOWERING))
    rows = [[name, f"{ours:.2e}", f"{theirs:.2e}"] for name, ours, theirs in checks]
    return [*found, Table("Checks of the states, at XR2'-CCSD", ["", "ours", "paper"], rows)]


def draw(data: Record) -> Figure:
    """Binding energies below, and their errors from FCI above."""
    figure, grid = panels(2, 2, 6.2, sharex=True, height_ratios=(1, 2))
    for n, (errors, energies) in zip((2, 3), grid.T, strict=True):
        exact = _binding(data, "FCI", n)
        for method in METHODS:
            if not (curve := _binding(data, method, n)):
                continue
            look = style(method)
            if method == "no charge transfer":
                look["label"] = "XR2'-CCSD, no charge transfer"
            energies.plot(list(curve), list(curve.values()), linestyle="none", **look)
            if method != "FCI" and len(curve) > 1:
                fine = np.linspace(min(curve), max(curve), 200)
                spline = CubicSpline(list(curve), list(curve.values()))
                energies.plot(fine, spline(fine), color=look["color"], linewidth=1.2)
            if method not in ("FCI", "no charge transfer"):
                errors.plot(list(exact), [curve[r] - exact[r] for r in exact], **look)
        errors.axhline(0, color="black", linewidth=0.8)
        errors.set_title(("Be$_2$", "linear Be$_3$")[n - 2] + ", 6-31G")
        depth = min(_binding(data, "XR2'-CCSD", n).values())
        energies.set(xlabel="spacing / Å", ylim=(1.25 * depth, -0.6 * depth))
    grid[0, 0].set_ylabel("error from FCI / µ$E_h$")
    grid[1, 0].set_ylabel("binding energy / µ$E_h$")
    legend = grid[1, 1].get_legend_handles_labels()
    figure.legend(*legend, frameon=False, ncols=len(METHODS), loc="outside lower center")
    return figure


def _binding(data: Record, method: str, n: int) -> dict[float, float]:
    """Microhartree by spacing."""
    records = chosen(data["records"], method=method, n=n)
    return {record["spacing"]: 1e6 * (record["energy"] - n * data["atom"]) for record in records}
