"""`xrcc excited`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from xrcc import models
from xrcc._base import checks
from xrcc._base.extras import require_extra
from xrcc._cli import inputs, output, solving
from xrcc._files import container
from xrcc._methods.response.excited import excited_states
from xrcc._methods.response.states import ExcitedStates
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result

EXAMPLES = """\
FILE may also be a result of `xrcc run --output`; its order is then the default.

examples:
  xrcc excited chain.h5 --roots 12 --spectrum chain.png
  xrcc excited water.mop --order SDT --roots 6 --operator q0
  xrcc excited result.h5 --roots 4 --charge 0 --json
"""

_UNITS = {"cm-1": models.WAVENUMBERS_PER_HARTREE, "eV": 27.211386245988}
_PICTURES = (".png", ".pdf", ".svg")
# Smaller excitations are left out of the table, but not out of the JSON.
_NOTABLE = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument_group("the excited states").add_argument
    add("--roots", type=int, default=5, metavar="N", help="how many of the lowest (default 5)")
    add("--charge", type=int, metavar="Q", help="only this change of charge (default any)")
    add("--root-tol", type=float, default=1e-8, metavar="TOL", help="their residual (default 1e-8)")
    add("--root-iterations", type=int, default=1000, metavar="N", help="(default 1000)")
    add(
        "--operator",
        action="append",
        metavar="NAME",
        help="for the strengths; repeat it to sum (default the dipole, or else all that FILE has)",
    )
    add("--spectrum", metavar="PICTURE", help="draw it, as .png, .pdf or .svg")
    add("--width", type=float, help="of its lines at half height, in the unit of its axis")
    solving.add_solver_arguments(parser)
    parser.set_defaults(order=None)
    inputs.add_input_arguments(parser)
    output.add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    h = _read(arguments)
    names = _operators(h, arguments.operator)
    result = solving.ground_state(h, arguments)
    states = excited_states(
        result,
        arguments.roots,
        charge=arguments.charge,
        tol=arguments.root_tol,
        max_iterations=arguments.root_iterations,
    )
    unit = "cm-1" if solving.is_vibrational(h) else "eV"
    summary, entries = solving.summary(result), _entries(states, h, names, unit)
    if arguments.json:
        output.print_json(summary | {"operators": names, "states": entries})
    else:
        fields = {"strengths of": ", ".join(names) or "none: FILE has no operator"}
        output.print_fields(solving.summary_fields(summary) | fields)
        print()
        rows = [_row(number, entry, unit) for number, entry in enumerate(entries, 1)]
        output.print_table(list(rows[0]), [list(row.values()) for row in rows])
    sys.stdout.flush()  # the numbers are safe even if the picture fails
    if arguments.spectrum is not None:
        from xrcc._cli.plotting import draw

        key = next((k for k in ("oscillator_strength", "strength") if k in entries[0]), None)
        draw(
            arguments.spectrum,
            states.energies.real * _UNITS[unit],
            [entry[key] if key else 1.0 for entry in entries],
            width=arguments.width,
            title=f"{Path(arguments.file).name}, EOM-{summary['method']}",
            xlabel=f"excitation energy / {unit}",
            ylabel=key.replace("_", " ") if key else "number of states",
        )
    return 0


def _check(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the calculation."""
    checks.integer(arguments.roots, "--roots", minimum=1)
    checks.integer(arguments.root_iterations, "--root-iterations", minimum=1)
    checks.positive(arguments.root_tol, "--root-tol")
    if arguments.width is not None:
        checks.positive(arguments.width, "--width")
    if arguments.spectrum is not None:
        if Path(arguments.spectrum).suffix.lower() not in _PICTURES:
            raise ValueError(f"the name of the spectrum must end in one of {', '.join(_PICTURES)}")
        require_extra("plot", "drawing a spectrum")
        output.check_output(arguments.spectrum, arguments.file, arguments.checkpoint)


def _read(arguments: argparse.Namespace) -> Hamiltonian:
    """The Hamiltonian. A result gives the order and the guess too, unless options do."""
    is_result = False
    if not inputs.is_force_field(arguments):
        with container.reading(arguments.file, "hamiltonian", "result") as root:
            is_result = container.kind_of(root) == "result"
    if not is_result:
        arguments.order = arguments.order or "SD"
        return inputs.read_hamiltonian(arguments)
    result = Result.load(arguments.file)
    arguments.order, arguments.guess = arguments.order or result.order, arguments.guess or result
    return result.hamiltonian


def _operators(h: Hamiltonian, names: list[str] | None) -> list[str]:
    for name in names or ():
        if name not in h.operators:
            raise ValueError(
                f"there is no operator {name!r}; the file has {', '.join(h.operators) or 'none'}"
            )
    return list(dict.fromkeys(names or [*filter(_is_dipole, h.operators)] or h.operators))


def _is_dipole(name: str) -> bool:
    return name in ("dipole", "dipole_x", "dipole_y", "dipole_z")


def _entries(
    states: ExcitedStates, h: Hamiltonian, names: list[str], unit: str
) -> list[dict[str, Any]]:
    """The keys of each state in JSON output."""
    columns = {
        "excitation_energy": states.energies.real,
        f"excitation_energy_{unit.replace('-', '').lower()}": states.energies.real * _UNITS[unit],
    }
    if states.energies.imag.any():
        columns["imaginary_part"] = states.energies.imag
    if states.charges is not None:
        columns["charge"] = states.charges
    if names:
        strengths = states.strengths(h.operators[name] for name in names)
        columns["strength"] = strengths.real
        if all(map(_is_dipole, names)):
            columns["oscillator_strength"] = (2 / 3 * states.energies * strengths).real
    return [
        {key: values[k].item() for key, values in columns.items()}
        | {
            "dominant": [
                {"fragments": [*excitation], "states": [*excitation.values()], "weight": weight}
                for excitation, weight in states.dominant(k)
            ]
        }
        for k in range(len(states.energies))
    ]


def _row(number: int, entry: dict[str, Any], unit: str) -> dict[str, str]:
    row = {"state": str(number), "hartree": f"{entry['excitation_energy']:.8f}"}
    row[unit] = f"{entry['excitation_energy'] * _UNITS[unit]:.{5 if unit == 'eV' else 3}f}"
    for key, heading, style in (
        ("imaginary_part", "imaginary", "+.2e"),
        ("charge", "charge", "d"),
        ("strength", "strength", "z.6f"),
        ("oscillator_strength", "f", "z.6f"),
    ):
        if key in entry:
            row[heading] = format(entry[key], style)
    row["weight (fragment:state)"] = "  ".join(
        f"{x['weight']:.0%} ({' '.join(map('{}:{}'.format, x['fragments'], x['states']))})"
        for n, x in enumerate(entry["dominant"])
        if not n or x["weight"] >= _NOTABLE
    )
    return row
