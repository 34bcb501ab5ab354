"""`xrcc spectrum`."""

import argparse
import functools
import math
import sys

import numpy as np

from xrcc._base import checks
from xrcc._base.atomic import write_file
from xrcc._cli import band_table, output, solving, transitions, world
from xrcc._methods.response.spectrum import spectrum
from xrcc._objects.result import Result

PARALLEL = True

EXAMPLES = """\
Energies are in cm-1 for vibrations, and otherwise in eV. FILE may also be a result of
`xrcc run --output`. Without --csv, --plot or --json, the CSV goes to stdout.

examples:
  xrcc spectrum sindo_folder --order SDT --range 1000 3500 --width 10 --plot ir.png --csv ir.csv
  xrcc spectrum naphthalene.mop --modals 4 --operator q47 --range 2900 3300 --width 20
"""

# Points to the width of a line, which draw it smoothly; and more than any picture can show.
_POINTS_PER_WIDTH, _MOST_POINTS = 5, 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument_group("the spectrum").add_argument
    add("--range", type=float, nargs=2, metavar=("FROM", "TO"), required=True, help="of energies")
    add("--width", type=float, help="of a line at half height (default 1/200 of the range)")
    add("--points", type=int, metavar="N", help="(default 5 to a width)")
    add("--csv", metavar="FILE", help="write the numbers")
    add("--plot", metavar="PICTURE", help="draw them, as .png, .pdf or .svg")
    add("--spectrum-tol", type=float, metavar="TOL", help="the error, as a share of the peak")
    add("--steps", type=int, default=20_000, metavar="N", help="of Lanczos (default 20000)")
    transitions.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    grid, width = _checked_grid(arguments)
    h = transitions.read(arguments)
    if not (names := transitions.chosen_operators(h, arguments.operator)):
        raise ValueError(f"{arguments.file} has no operator, so it has no spectrum")
    report = functools.partial(_report, arguments, grid, width, names)
    return transitions.respond(h, arguments, report)


def _report(
    arguments: argparse.Namespace, grid: np.ndarray, width: float, names: list[str], result: Result
) -> None:
    h = result.hamiltonian
    unit = transitions.unit_of(h)
    hartree = 1 / transitions.PER_HARTREE[unit]
    values = hartree * spectrum(
        result,
        [h.operators[name] for name in names],
        grid * hartree,
        width * hartree,
        tol=arguments.spectrum_tol,
        max_iterations=arguments.steps,
    )
    suffix = transitions.SUFFIXES[unit]
    columns = {f"energy_{suffix}": grid, f"strength_per_{suffix}": values}
    label = f"strength per {unit}"
    if transitions.are_dipoles(names) and unit == "cm-1":
        columns["intensity_km_mol_per_cm1"] = transitions.KM_PER_MOL * grid * values
        label = "intensity / (km/mol per cm-1)"
    elif transitions.are_dipoles(names):
        columns["oscillator_strength_per_ev"] = 2 / 3 * hartree * grid * values
        label = "oscillator strength per eV"

    rows = (",".join(f"{x:.10g}" for x in row) for row in zip(*columns.values(), strict=True))
    text, summary = "\n".join([",".join(columns), *rows, ""]), solving.summary(result)
    if arguments.csv is not None:
        write_file(arguments.csv, text.encode())
    if arguments.json:
        lists = {key: column.tolist() for key, column in columns.items()}
        output.print_json(summary | {"operators": names, f"width_{suffix}": width} | lists)
    elif arguments.csv is None and arguments.plot is None:
        print(text, end="")
    else:
        fields = solving.summary_fields(summary) | {"spectrum of": ", ".join(names)}
        output.print_fields(
            fields | band_table.fields(h, intensities=transitions.are_dipoles(names))
        )
    sys.stdout.flush()  # the numbers are safe even if the picture fails
    if arguments.plot is not None:
        from xrcc._cli.plotting import draw_curve

        heights = [*columns.values()][-1]
        draw_curve(arguments.plot, grid, heights, width, label, arguments, result)


def _checked_grid(arguments: argparse.Namespace) -> tuple[np.ndarray, float]:
    """The energies and the width. Refuses now what would otherwise fail after the calculation."""
    first, last = (checks.real(end, "an end of --range") for end in arguments.range)
    if not 0 < last - first < math.inf:
        raise ValueError(f"--range must ascend, unlike {first:g} to {last:g}")
    usual = (last - first) / transitions.WIDTHS_IN_RANGE
    width = usual if arguments.width is None else arguments.width
    needed = _POINTS_PER_WIDTH * (last - first) / checks.positive(width, "--width") + 1
    points = needed if arguments.points is None else checks.integer(arguments.points, "--points", 2)
    if points > _MOST_POINTS:
        raise ValueError(f"more than {_MOST_POINTS} points: widen the lines, or narrow the range")
    checks.integer(arguments.steps, "--steps", minimum=1)
    if arguments.spectrum_tol is not None:
        checks.positive(arguments.spectrum_tol, "--spectrum-tol")
    transitions.check_picture(arguments.plot, arguments)
    if arguments.csv is not None and world.is_first(arguments.comm):
        output.check_output(
            arguments.csv, arguments.file, arguments.checkpoint, arguments.plot, arguments.measured
        )
    return np.linspace(first, last, max(2, round(points))), width
