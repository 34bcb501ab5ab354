"""What the tables and the plots have in common."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

# Colours that stay apart for colour-blind readers, with a marker each for print.
STYLES: dict[str, dict[str, Any]] = {
    "FCI": {"color": "black", "marker": "o", "markerfacecolor": "none", "markersize": 8},
    "CCSD": {"color": "#E69F00", "marker": "s"},
    "CCSD(T)": {"color": "#D55E00", "marker": "D"},
    "XR2'-CCSD": {"color": "#0072B2", "marker": "o"},
    "XR2'-CCSDT": {"color": "#009E73", "marker": "^"},
    "no charge transfer": {"color": "#CC79A7", "marker": "v"},
}
STYLES["XR-CCSD"] = STYLES["XR2'-CCSD"]


class Table(NamedTuple):
    """A title, and text under column heads."""

    title: str
    columns: list[str]
    rows: list[list[str]]


def style(method: str) -> dict[str, Any]:
    """The keywords that draw a method's points."""
    return {"markersize": 4, "linewidth": 1.3, "label": method, **STYLES[method]}


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes."""
    figure = Figure(figsize=(10, height), layout="constrained")
    grid = figure.subplots(rows, columns, **options)
    for axes in grid.flat:
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def logarithmic_sizes(axes: Any, largest: int, label: str) -> None:
    """A logarithmic x axis with plain numbers."""
    axes.set(xscale="log", xlabel=label)
    axes.set_xticks([n for n in (2, 3, 5, 10, 20, 30, 50, 100) if n <= largest])
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
