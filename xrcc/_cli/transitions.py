"""What `xrcc excited` and `xrcc spectrum` share: the input, the operators, and the units."""

import argparse
import os
import warnings
from collections.abc import Callable
from pathlib import Path

from xrcc._base.extras import require_extra
from xrcc._base.units import ELECTRONVOLTS_PER_HARTREE, WAVENUMBERS_PER_HARTREE
from xrcc._cli import inputs, output, solving, world
from xrcc._cli.measured import read_measured
from xrcc._files import HamiltonianFile, container
from xrcc._methods.ground.options import checked_order
from xrcc._methods.response.bright import DIPOLES
from xrcc._methods.response.products import edited_equations
from xrcc._methods.response.together import led
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._objects.stored import StoredHamiltonian
from xrcc._parallel.mpi import teamwork

PER_HARTREE = {"cm-1": WAVENUMBERS_PER_HARTREE, "eV": ELECTRONVOLTS_PER_HARTREE}
# How each unit ends a key of JSON or CSV.
SUFFIXES = {"cm-1": "cm1", "eV": "ev"}
# By default so many widths of a line span a picture, which leaves each a few pixels.
WIDTHS_IN_RANGE = 200
# pi N_A (e a0)^2 / (3 eps0 hbar c): km/mol for each cm-1 of energy and atomic unit of strength.
KM_PER_MOL = 16.194106
_PICTURES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The operators, FILE, and the options of the ground state."""
    parser.add_argument(
        "--operator",
        action="append",
        metavar="NAME",
        help="for the strengths; repeat it to sum (default the dipole, or else all that FILE has)",
    )
    parser.add_argument(
        "--measured", metavar="FILE", help="draw this too: two columns, energy and signal"
    )
    solving.add_solver_arguments(parser)
    parser.set_defaults(order=None, tuples=None)
    inputs.add_input_arguments(parser)
    output.add_json_argument(parser)


def check_picture(path: str | None, arguments: argparse.Namespace) -> None:
    """Refuse now a picture that could not be drawn after the calculation."""
    if path is None and arguments.measured is not None:
        raise ValueError("--measured is drawn in the picture, and no option asks for one")
    if path is not None and world.is_first(arguments.comm):
        if Path(path).suffix.lower() not in _PICTURES:
            raise ValueError(f"the name of the spectrum must end in one of {', '.join(_PICTURES)}")
        require_extra("plot", "drawing a spectrum")
        output.check_output(path, arguments.file, arguments.checkpoint, arguments.measured)
        if arguments.measured is not None:
            read_measured(arguments.measured)


def read(arguments: argparse.Namespace, built: Hamiltonian | None = None) -> Hamiltonian:
    """The Hamiltonian. A result gives the method, tuples and guess too, unless options do."""
    if (h := built or inputs.built(arguments)) is not None or not _is_result(arguments.file):
        arguments.order = arguments.order or "SD"
        if h is None and arguments.comm is not None:
            return StoredHamiltonian.open(HamiltonianFile(arguments.file))
        return h or Hamiltonian.load(arguments.file)
    result = Result.load(arguments.file)
    if arguments.order is None and arguments.equations is None:
        arguments.equations = edited_equations(result)
    arguments.order, arguments.guess = arguments.order or result.order, arguments.guess or result
    if arguments.screening is None:
        arguments.screening, space = result.screening or None, result.amplitudes._space
        if (
            not space.tuples.is_complete
            and checked_order(arguments.order)[0].orders == space.orders
        ):
            arguments.tuples = list(result.amplitudes)
    return result.hamiltonian


def respond(h: Hamiltonian, arguments: argparse.Namespace, report: Callable[[Result], None]) -> int:
    """Solve for the ground state. The first rank then runs `report`, with the help of all."""
    # Given the file itself, each rank reads only its share.
    source = h if h._blocks_file is None else arguments.file
    return lead(solving.ground_state(source, arguments, arguments.tuples), arguments, report)


def lead(result: Result, arguments: argparse.Namespace, report: Callable[[Result], None]) -> int:
    """The first rank runs `report` on a solved state, and the others share its products."""
    if not result.amplitudes._space.tuples.is_complete:
        warnings.warn(_limits(result), RuntimeWarning, stacklevel=1)
    with teamwork(arguments.comm) as team:
        led(result, team, report)
    return 0


def _limits(result: Result) -> str:
    text = (
        f"excitations are limited to the {len(result.amplitudes)} tuples of fragments that the"
        " ground state kept, so states on other tuples are missing"
    )
    if result.screening:
        text += (
            "; the screening's aim and its correction hold for the ground state alone."
            " See if the excitation energies change with a smaller --screening"
        )
    return text


def unit_of(h: Hamiltonian) -> str:
    """The unit in which excitation energies are shown."""
    return "cm-1" if solving.is_vibrational(h) else "eV"


def chosen_operators(h: Hamiltonian, names: list[str] | None, *, or_all: bool = True) -> list[str]:
    """The operators named; else the dipole's components; else, with `or_all`, all of `h`."""
    for name in names or ():
        if name not in h.operators:
            raise ValueError(
                f"there is no operator {name!r}; the file has {', '.join(h.operators) or 'none'}"
            )
    dipoles = [name for name in h.operators if are_dipoles([name])]
    return list(dict.fromkeys(names or dipoles or (h.operators if or_all else ())))


def are_dipoles(names: list[str]) -> bool:
    """Whether the strengths of these operators are those of absorption."""
    return bool(names) and set(names) <= set(DIPOLES)


def _is_result(path: str) -> bool:
    if not os.path.isfile(path) or not container.has_signature(path):
        return False
    with container.reading(path, "hamiltonian", "result") as root:
        return container.kind_of(root) == "result"
