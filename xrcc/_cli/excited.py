"""`xrcc excited`."""

import argparse
import functools
import sys
from pathlib import Path

from xrcc._base import checks
from xrcc._cli import output, solving, state_table, transitions
from xrcc._methods.response.doubts import revised_verdict
from xrcc._methods.response.excited import excited_states
from xrcc._methods.response.targets import checked_targets
from xrcc._objects.result import Result

PARALLEL = True

EXAMPLES = """\
FILE may also be a result of `xrcc run --output`; its order and its screening are then the
defaults. After screening, only the tuples that were kept can be excited.

examples:
  xrcc excited chain.h5 --roots 12 --spectrum chain.png
  xrcc excited water.mop --order SDT --fundamentals
  xrcc excited water.mop --order SDT --target 0:2 --target 0:1,2:1 --operator q0
  xrcc excited result.h5 --roots 4 --charge 0 --json
  xrcc excited dimer.h5 --roots 4 --charge 0 --multiplicity 1
  mpiexec -n 2 xrcc excited chain.h5 --roots 12
"""

# The first of these that the states have gives the heights in the picture.
_HEIGHTS = {
    "intensity_km_mol": "intensity / (km/mol)",
    "oscillator_strength": "oscillator strength",
    "strength": "strength",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument_group("the excited states").add_argument
    add("--roots", type=int, metavar="N", help="how many of the lowest (default 5)")
    add("--fundamentals", action="store_true", help="the roots that hold state 1 of a fragment")
    add(
        "--target",
        type=_target,
        action="append",
        metavar="M:N,...",
        help="the roots that hold state N of fragment M; repeat it for more targets",
    )
    add("--charge", type=int, metavar="Q", help="only this change of charge (default any)")
    add(
        "--multiplicity",
        type=int,
        metavar="M",
        help="only states with this 2 S + 1, each multiplet once (default any)",
    )
    add("--root-tol", type=float, metavar="TOL", help="their residual (default as in Python)")
    add("--root-iterations", type=int, default=1000, metavar="N", help="(default 1000)")
    add("--spectrum", metavar="PICTURE", help="draw it, as .png, .pdf or .svg")
    add("--width", type=float, help="of its lines at half height, in the unit of its axis")
    transitions.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    h = transitions.read(arguments)
    targets = checked_targets("fundamentals", h.dims) if arguments.fundamentals else []
    targets += checked_targets(arguments.target, h.dims) if arguments.target else []
    # Strengths need the left vectors, which would double the time of a search for targets.
    names = transitions.chosen_operators(h, arguments.operator, or_all=not targets)
    return transitions.respond(h, arguments, functools.partial(_report, arguments, targets, names))


def _report(
    arguments: argparse.Namespace, targets: list[dict[int, int]], names: list[str], result: Result
) -> None:
    h = result.hamiltonian
    states = excited_states(
        result,
        None if targets else arguments.roots or 5,
        targets=targets or None,
        charge=arguments.charge,
        multiplicity=arguments.multiplicity,
        tol=arguments.root_tol,
        max_iterations=arguments.root_iterations,
    )
    result = revised_verdict(result, states._roots)
    unit, summary = transitions.unit_of(h), solving.summary(result)
    entries = state_table.entries(states, h, names)
    if arguments.json:
        unassigned = [*map(state_table.excitation_keys, states.unassigned)]
        more = {"unassigned": unassigned} if targets else {}
        output.print_json(summary | {"operators": names, "states": entries} | more)
    else:
        reason = "none: FILE has no " + ("dipole" if h.operators else "operator")
        fields = {"strengths of": ", ".join(names) or reason}
        output.print_fields(solving.summary_fields(summary) | fields)
        print()
        if entries:
            state_table.print_states(entries, unit, result.order)
        for target in states.unassigned:
            label = " ".join(f"{m}:{state}" for m, state in target.items())
            print(f"no root holds a tenth of ({label}); `xrcc spectrum` shows its band")
    sys.stdout.flush()  # the numbers are safe even if the picture fails
    if arguments.spectrum is not None:
        from xrcc._cli.plotting import draw

        if not entries:
            raise ValueError("there is no root to draw; `xrcc spectrum` needs none")
        key = next((key for key in _HEIGHTS if key in entries[0]), None)
        draw(
            arguments.spectrum,
            states.energies.real * transitions.PER_HARTREE[unit],
            [entry[key] if key else 1.0 for entry in entries],
            width=arguments.width,
            title=f"{Path(arguments.file).name}, EOM-{summary['method']}",
            xlabel=f"excitation energy / {unit}",
            ylabel=_HEIGHTS[key] if key else "number of states",
        )


def _check(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the calculation."""
    if arguments.roots is not None:
        checks.integer(arguments.roots, "--roots", minimum=1)
        if arguments.fundamentals or arguments.target:
            raise ValueError("--roots asks for the lowest states, so it cannot go with targets")
    if arguments.multiplicity is not None:
        checks.integer(arguments.multiplicity, "--multiplicity", minimum=1)
    checks.integer(arguments.root_iterations, "--root-iterations", minimum=1)
    for value, flag in ((arguments.root_tol, "--root-tol"), (arguments.width, "--width")):
        if value is not None:
            checks.positive(value, flag)
    transitions.check_picture(arguments.spectrum, arguments)


def _target(text: str) -> dict[int, int]:
    try:
        pairs = [word.split(":") for word in text.split(",")]
        if len(target := {int(m): int(state) for m, state in pairs}) == len(pairs):
            return target
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a target such as 3:1 or 0:1,2:1")
