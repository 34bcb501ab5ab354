"""Draws a spectrum. Importing this loads matplotlib."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xrcc._base.checks import Floats
from xrcc._cli.transitions import write_file

_COLOUR = "#0072B2"
_POINTS = np.linspace(-3, 3, 61)  # around a line, in widths


def draw(
    path: str, energies: Floats, heights: Sequence[float], *, width: float | None, **labels: str
) -> None:
    """A stick for each of the ascending levels, under Gaussians as high as their sticks."""
    scale = float(abs(energies).max()) or 1.0
    first = np.flatnonzero(np.diff(energies, prepend=-np.inf) > 1e-7 * scale)
    levels, sticks = energies[first], np.add.reduceat(heights, first)
    width = width or float(np.ptp(levels) or scale / 10) / 50
    grid = np.unique(np.add.outer(levels, width * _POINTS))
    curve = sum(
        h * 0.5 ** (2 * (grid - e) / width) ** 2 for e, h in zip(levels, sticks, strict=True)
    )

    figure, axes = _curve(grid, curve, f"broadened by {width:.2g}", labels)
    axes.vlines(levels, 0, sticks, color="black", linewidth=1)
    axes.plot(levels, sticks, "o", color="black", markersize=3, label="levels")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    _save(figure, path)


def draw_curve(path: str, energies: Floats, heights: Floats, **labels: str) -> None:
    """A spectrum that is already broadened."""
    _save(_curve(energies, heights, "", labels)[0], path)


def _curve(grid: Floats, curve: Any, name: str, labels: dict[str, str]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(grid, curve, color=_COLOUR, alpha=0.15, linewidth=0)
    axes.plot(grid, curve, color=_COLOUR, linewidth=1.2, label=name)
    axes.set_title(labels.pop("title"), parse_math=False)
    axes.set(**labels)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _save(figure: Figure, path: str) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150)
    write_file(path, picture.getvalue())
