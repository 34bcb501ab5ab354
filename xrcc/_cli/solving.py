"""The ground state, for the commands that need one: options, the iteration table, the summary."""

import argparse
import logging
import math
import sys
import time
from collections.abc import Mapping
from typing import Any

from xrcc import models
from xrcc._base.threads import set_threads
from xrcc._cli import error_lines, output
from xrcc._methods.ground.options import Options, checked_order
from xrcc._methods.ground.solver import solve_divided
from xrcc._methods.verdict.judge import EFFORTS
from xrcc._objects.errors import total_error
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork

_ENERGIES = ["reference_energy", "correlation_energy", "energy"]
# Energies of other sizes than these are not in hartree, and ten decimals would not suit them.
_SMALLEST, _LARGEST = 1e-4, 1e8
_VERDICTS = {
    "plausible": "plausible as the ground state",
    "confirmed": "confirmed as the ground state",
    "doubtful": "DOUBTFUL: may not be the ground state",
    "excited": "EXCITED: not the ground state",
    "requested": "the requested excited state",
}


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `xrcc.solve`."""
    add = parser.add_argument_group("the solver").add_argument
    add(
        "--order",
        type=_order,
        default="SD",
        help="SD (the default), SDT, D, ... or a number; 'SD(T)' adds the next rank and error bars",
    )
    add("--equations", metavar="FILE", help="solve these edited equations in place of an order")
    add("--tol", type=float, help="the largest residual (default 1e-9; follows the scale of H)")
    add(
        "--screening",
        type=float,
        metavar="E",
        help="keep the tuples needed for this error per fragment",
    )
    add("--check", choices=EFFORTS, default="quick", help="of the ground state (default quick)")
    add("--max-iterations", type=int, default=200, metavar="N", help="(default 200)")
    add("--level-shift", type=float, default=0.0, metavar="E", help="damps the steps; an energy")
    add("--guess", metavar="FILE", help="start from a result or checkpoint of any order")
    add("--checkpoint", metavar="FILE", help="keep progress here, and resume if it exists")
    add("--threads", type=int, metavar="N", help="(default OMP_NUM_THREADS, or every core)")


def ground_state(
    hamiltonian: Hamiltonian | str, arguments: argparse.Namespace, tuples: Any = None
) -> Result:
    """Solve with these options, and show the iterations on stderr. Ranks divide the amplitudes."""
    if arguments.threads is not None:
        set_threads(arguments.threads)
    logger = logging.getLogger("xrcc")
    logger.addFilter(_not_in_table)
    try:
        names = "order", "tol", "max_iterations", "level_shift", "check", "screening"
        options = Options.checked(*(getattr(arguments, name) for name in names))
        options = options.with_equations(arguments.equations)
        table = None if arguments.quiet else _IterationTable()
        with teamwork(arguments.comm) as team:
            return solve_divided(
                hamiltonian, options, team, tuples, arguments.guess, arguments.checkpoint, table
            )
    except KeyboardInterrupt:
        if arguments.checkpoint is None:
            raise
        message = f"interrupted; the same command resumes from {arguments.checkpoint}"
        raise KeyboardInterrupt(message) from None
    finally:
        logger.removeFilter(_not_in_table)


def is_vibrational(hamiltonian: Hamiltonian) -> bool:
    """Whether energies are also wanted in cm-1."""
    return hamiltonian.info.get("kind") == "vibrational"


def vcc_name(order: str) -> str:
    """What spectroscopists call an order: SD is VCC[2], and SD(T) is VCC[2](3)."""
    method, is_corrected = checked_order(order)
    highest = method.orders[-1]
    if method.orders != tuple(range(1, highest + 1)):
        return f"VCC[{order}]"
    return f"VCC[{highest}]" + f"({highest + 1})" * is_corrected


def summary(result: Result) -> dict[str, Any]:
    """The keys of a ground state in JSON output."""
    content = {
        "method": f"XR{max(result.hamiltonian.rank, 2)}-CC{result.order}",
        "order": result.order,
        "energy": result.energy,
        "reference_energy": result.reference_energy,
        "correlation_energy": result.energy - result.reference_energy,
        "converged": result.converged,
        "iterations": result.iterations,
        "residual_norm": result.residual_norm,
        "verdict": result.verdict,
        "finding": result.finding,
        "order_correction": result.order_correction,
        "error": total_error(result.errors),
        "errors": result.errors,
    }
    if result.equations is not None:
        content["equations"] = result.equations
    if result.screening:
        content["screening"] = result.screening
        content["screening_correction"] = result.screening_correction
        content["tuples"] = len(result.amplitudes)
    if is_vibrational(result.hamiltonian):
        content["energy_cm1"] = result.energy * models.WAVENUMBERS_PER_HARTREE
    return content


def summary_fields(
    content: dict[str, Any], info: Mapping[str, Any] | None = None
) -> dict[str, str]:
    """A summary, for people; `info` is that of its Hamiltonian."""
    fields = {"method": content["method"]} if "method" in content else {"order": content["order"]}
    if "method" in content and "energy_cm1" in content:
        fields["method"] = f"{vcc_name(content['order'])}, as {content['method']}"
    if content.get("equations"):
        fields["equations"] = "edited"
    note = "" if content["converged"] else " (NOT CONVERGED)"
    fields["iterations"] = (
        f"{content['iterations']}, to a residual of {content['residual_norm']:.1e}{note}"
    )
    if content["verdict"] != "unchecked":
        fields["verdict"] = _VERDICTS[content["verdict"]]
    keys = [key for key in _ENERGIES if key in content]
    if content.get("screening"):
        kept = f", {content['tuples']} tuples kept" if "tuples" in content else ""
        fields["screening"] = f"{content['screening']:g} per fragment{kept}"
        keys.insert(-1, "screening_correction")
    if content["order_correction"]:
        keys.insert(-1, "order_correction")
    style = _style(*(content[key] for key in keys))
    width = max(len(f"{content[key]:{style}}") for key in keys)
    for key in keys:
        text = f"{content[key]:{width}{style}}{' hartree' * style.endswith('f')}"
        if "energy_cm1" in content:
            text += f"  {content[key] * models.WAVENUMBERS_PER_HARTREE:12.4f} cm-1"
        fields[key.replace("_", " ")] = text
    if "order" not in (errors := content["errors"]):
        return fields
    scale, unit = (
        (models.WAVENUMBERS_PER_HARTREE, "cm-1") if "energy_cm1" in content else (1, "hartree")
    )
    if error := total_error(errors):
        fields["energy"] = _with_error(content["energy"], error, style, scale)
    return fields | error_lines.fields([errors], content["order"], info or {}, scale, unit)


def _with_error(energy: float, error: float, style: str, scale: float) -> str:
    if not style.endswith("f"):
        digits = max(output.decimals(error / (abs(energy) or error)), 1)
        return f"{energy:.{min(digits, 10)}e} +- {error:.1e}"
    wavenumbers = f"  {output.with_error(energy * scale, error * scale, 4)} cm-1"
    return f"{output.with_error(energy, error)} hartree" + wavenumbers * (scale != 1)


class _IterationTable:
    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._energy: float | None = None

    def __call__(self, state: Result) -> None:
        if self._energy is None:
            self._print("iteration", "energy", "change", "residual", "seconds")
        change = math.nan if self._energy is None else state.energy - self._energy
        self._energy = state.energy
        self._print(
            str(state.iterations),
            f"{state.energy:{_style(state.energy, state.reference_energy)}}",
            "" if math.isnan(change) else f"{change:.2e}",
            f"{state.residual_norm:.2e}",
            f"{time.perf_counter() - self._start:.2f}",
        )

    @staticmethod
    def _print(*cells: str) -> None:
        print("{:>9} {:>20} {:>10} {:>9} {:>9}".format(*cells), file=sys.stderr, flush=True)


def _style(*energies: float) -> str:
    """Ten decimals for energies of a size that they can have in hartree, and else an exponent."""
    size = max(map(abs, energies))
    return ".10f" if size == 0 or _SMALLEST <= size < _LARGEST else ".10e"


def _not_in_table(record: logging.LogRecord) -> bool:
    return not hasattr(record, "iteration")


def _order(text: str) -> str:
    """Checked here, before a Hamiltonian is read or built."""
    try:
        checked_order(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text
