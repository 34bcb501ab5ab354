"""Draws a spectrum. Importing this loads matplotlib."""

import argparse
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression
from scipy.signal import find_peaks

from xrcc._base.atomic import write_file
from xrcc._base.checks import Floats
from xrcc._cli import band_table, solving
from xrcc._cli.measured import Measured, read_measured
from xrcc._cli.transitions import SUFFIXES, WIDTHS_IN_RANGE, are_dipoles, chosen_operators, unit_of
from xrcc._objects.result import Result

_COLOUR, _MEASURED = "#0072B2", "#D55E00"
_POINTS = np.linspace(-3, 3, 61)  # around a line, in widths
# Energies that agree to this share of the largest, which is rounding, make one stick.
_SAME = 1e-7
# The labels stand upright in a row above the curve, where this many fit.
_MOST_LABELS = 48
# As shares of the picture's height: the top of the curve, and the foot of the labels.
_CURVE, _LABELS = 0.66, 0.75
# A peak of a broadened spectrum gets a label if it stands out by this share of the highest.
_PROMINENT = 0.005
# A measured band is kept in view if it stands out by this share of the strongest.
_MEASURED_BAND = 0.05
# As a share of the range of such bands, on each side.
_MARGIN = 0.05
# The first of these that the states have gives their heights.
_HEIGHTS = {
    "intensity_km_mol": "intensity / (km/mol)",
    "oscillator_strength": "oscillator strength",
    "strength": "strength / atomic units",
}


def draw_states(
    path: str, entries: list[dict[str, Any]], arguments: argparse.Namespace, result: Result
) -> None:
    """A named stick for each level, under Gaussians as high as their sticks."""
    if not entries:
        raise ValueError("there is no root to draw; `xrcc spectrum` needs none")
    unit, key = unit_of(result.hamiltonian), next((k for k in _HEIGHTS if k in entries[0]), None)
    bands = band_table.bands(entries)
    energies = np.array([band[f"excitation_energy_{SUFFIXES[unit]}"] for band in bands])
    heights = np.array([band[key] if key else len(band["states"]) for band in bands], float)
    scale = float(abs(energies).max()) or 1.0
    first = np.flatnonzero(abs(np.diff(energies, prepend=np.inf)) > _SAME * scale)
    levels, sticks = energies[first], np.add.reduceat(heights, first)
    width = arguments.width or float(np.ptp(levels) or scale / 2) / WIDTHS_IN_RANGE
    grid = np.unique(np.add.outer(levels, width * _POINTS))
    curve = sum(
        h * 0.5 ** (2 * (grid - e) / width) ** 2 for e, h in zip(levels, sticks, strict=True)
    )
    axes = _curve(grid, curve, width, _HEIGHTS[key] if key else "number of states", unit)
    axes.vlines(levels, 0, sticks, color="black", linewidth=1)
    axes.plot(levels, sticks, "o", color="black", markersize=3, label="levels", clip_on=False)
    if arguments.measured is not None:
        _widen(axes, read_measured(arguments.measured))
    _label(axes, levels, sticks, [band_table.marked(bands[k]) for k in first], unit)
    _save(axes, path, arguments, result)


def draw_curve(
    path: str,
    energies: Floats,
    heights: Floats,
    width: float,
    quantity: str,
    arguments: argparse.Namespace,
    result: Result,
) -> None:
    """A spectrum that is already broadened, with the position of each peak."""
    unit = unit_of(result.hamiltonian)
    axes = _curve(energies, heights, width, quantity, unit)
    axes.set_xlim(energies[0], energies[-1])
    peaks = find_peaks(heights, prominence=_PROMINENT * heights.max())[0]
    _label(axes, energies[peaks], heights[peaks], [""] * len(peaks), unit)
    _save(axes, path, arguments, result)


def _typeset(text: str) -> str:
    return text.replace("cm-1", "cm\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT ONE}")


def _curve(grid: Floats, curve: Any, width: float, quantity: str, unit: str) -> Axes:
    axes = Figure(figsize=(9, 4.8), layout="constrained").subplots()
    axes.fill_between(grid, curve, color=_COLOUR, alpha=0.15, linewidth=0)
    name = _typeset(f"broadened by {width:.3g} {unit}")
    axes.plot(grid, curve, color=_COLOUR, linewidth=1.2, label=name)
    across = "wavenumber" if unit == "cm-1" else "excitation energy"
    axes.set(xlabel=_typeset(f"{across} / {unit}"), ylabel=_typeset(quantity))
    axes.set_ylim(min(0, np.min(curve)), (np.max(curve) if np.max(curve) > 0 else 1) / _CURVE)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _label(axes: Axes, places: Floats, heights: Floats, names: list[str], unit: str) -> None:
    """The highest peaks get labels, moved sideways as little as keeps them apart."""
    shown = np.sort(np.argsort(-heights, kind="stable")[:_MOST_LABELS])
    if not len(shown):
        return
    left, right = axes.get_xlim()
    gap = (right - left) / (_MOST_LABELS + 2)
    offsets = gap * np.arange(len(shown))
    packed = isotonic_regression(places[shown] - offsets).x
    feet = packed.clip(left + gap, right - gap - offsets[-1]) + offsets
    top = axes.get_ylim()[1]
    for k, foot in zip(shown, feet, strict=True):
        xs, ys = (places[k], places[k], foot), (heights[k], (_CURVE + 0.02) * top, _LABELS * top)
        axes.plot(xs, ys, color="0.6", linewidth=0.5, zorder=1, scalex=False, scaley=False)
        text = f" {places[k]:.{0 if unit == 'cm-1' else 2}f}  {names[k]}"
        axes.text(foot, ys[-1], text, rotation=90, ha="center", va="bottom", fontsize=8)


def _widen(axes: Axes, measured: Measured) -> None:
    """To show every measured band. A spectrum that lies elsewhere may be in another unit."""
    left, right = axes.get_xlim()
    depths = measured.depths
    if measured.energies[0] < right and left < measured.energies[-1] and depths.any():
        bands = measured.energies[depths > _MEASURED_BAND * depths.max()]
        margin = _MARGIN * np.ptp(bands)
        axes.set_xlim(min(left, bands[0] - margin), max(right, bands[-1] + margin))


def _overlay(axes: Axes, measured: Measured, unit: str) -> None:
    """On an axis of its own, scaled so that its highest point in view is the curve's."""
    left, right = axes.get_xlim()
    in_view = (left <= measured.energies) & (measured.energies <= right)
    signal = measured.signal[in_view]
    if not signal.size:
        warnings.warn(
            f"{measured.name} runs from {measured.energies[0]:g} to {measured.energies[-1]:g},"
            f" outside the picture's {left:.4g} to {right:.4g} {unit}; is it in another unit?",
            RuntimeWarning,
            stacklevel=1,
        )
        return
    if measured.depths[in_view].max() < measured.depths.max():
        warnings.warn(
            f"the strongest band of {measured.name}, at"
            f" {measured.energies[measured.depths.argmax()]:g} {unit}, lies outside --range;"
            " the picture scales what is left to its full height",
            RuntimeWarning,
            stacklevel=1,
        )
    twin = axes.twinx()
    twin.plot(*measured[1:], color=_MEASURED, linewidth=1, label="measured", scalex=False)
    low = min(0.0, signal.min())
    twin.set_ylim(low, low + (signal.max() - low or 1) / _CURVE)
    twin.set_ylabel(measured.name, color=_MEASURED, parse_math=False)
    twin.spines["top"].set_visible(False)


def _save(axes: Axes, path: str, arguments: argparse.Namespace, result: Result) -> None:
    """With the title, the measured spectrum and the legend."""
    h, figure = result.hamiltonian, axes.figure
    assert isinstance(figure, Figure)
    method = f"EOM-{solving.summary(result)['method']}"
    if solving.is_vibrational(h):
        method = solving.vcc_name(result.order) + ", with Coriolis terms" * ("coriolis" in h.info)
        if not are_dipoles(chosen_operators(h, arguments.operator)):
            cause = "--operator names no dipole" if arguments.operator else "the file has no dipole"
            axes.set_title(f"Not infrared intensities: {cause}", color=_MEASURED, fontsize="medium")
    title = filter(None, (Path(arguments.file).name, h.info.get("point_group"), method))
    figure.suptitle(", ".join(map(str, title)), parse_math=False)
    if arguments.measured is not None:
        _overlay(axes, read_measured(arguments.measured), unit_of(h))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150)
    write_file(path, picture.getvalue())
