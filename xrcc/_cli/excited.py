"""`xrcc excited`."""

import argparse
import functools
import math
import sys
import warnings
from collections import Counter

from xrcc._base import checks
from xrcc._cli import (
    accuracy,
    band_table,
    error_lines,
    inputs,
    output,
    solving,
    state_table,
    transitions,
)
from xrcc._cli.more_states import Source
from xrcc._methods.response.bright import dipoles_of
from xrcc._methods.response.doubts import revised_verdict
from xrcc._methods.response.excited import Asked, found_states
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.states import ExcitedStates
from xrcc._methods.response.targets import checked_targets
from xrcc._objects.result import Result
from xrcc.models._vibrational.levels import is_label

PARALLEL = True

EXAMPLES = """\
FILE may also be a result of `xrcc run --output`; its order and its screening are then the
defaults. After screening, only the tuples that were kept can be excited.

examples:
  xrcc excited chain.h5 --roots 12 --spectrum chain.png
  xrcc excited water.mop --fundamentals --accuracy 1
  xrcc excited water.mop --order SDT --target 2v2 --target v2+v3 --operator q0
  xrcc excited result.h5 --roots 4 --charge 0 --json
  xrcc excited dimer.h5 --roots 4 --charge 0 --multiplicity 1
  mpiexec -n 2 xrcc excited chain.h5 --roots 12
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument_group("the excited states").add_argument
    add("--roots", type=int, metavar="N", help="how many of the lowest (default 5)")
    add("--fundamentals", action="store_true", help="the roots that hold state 1 of a fragment")
    add("--bright", action="store_true", help="the roots that hold the strength of the dipole")
    add(
        "--target",
        type=_target,
        action="append",
        metavar="M:N,...",
        help="the roots that hold state N of fragment M, or a band such as 2v1+v3; repeatable",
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
    accuracy.add_argument(parser, "eV")
    transitions.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    if arguments.fundamentals or any(isinstance(x, str) for x in arguments.target or ()):
        option = "--fundamentals" if arguments.fundamentals else "--target"
        inputs.warn_if_electronic(arguments, option)
    source = Source(arguments) if arguments.accuracy else None
    h = transitions.read(arguments, source.h if source else None)
    if arguments.bright:
        dipoles_of(h)
    targets = checked_targets("fundamentals", h.dims) if arguments.fundamentals else []
    targets += (
        checked_targets(band_table.targets(arguments.target, h), h.dims) if arguments.target else []
    )
    # Strengths need the left vectors, which would double the time of a search for targets.
    names = transitions.chosen_operators(h, arguments.operator, or_all=not targets)
    find = functools.partial(_states, arguments, targets)
    report = functools.partial(_report, arguments, bool(targets), names)
    if source is None:
        return transitions.respond(h, arguments, lambda result: report(result, find(result)))
    answer = accuracy.reach(source, h, arguments, find, max(map(len, targets), default=1))
    return transitions.lead(answer.result, arguments, lambda x: report(x, answer.states or find(x)))


def _states(
    arguments: argparse.Namespace,
    targets: list[dict[int, int]],
    result: Result,
    accuracy: float = math.inf,
    earlier: ExcitedStates | None = None,
) -> ExcitedStates:
    ground = Ground(result, arguments.root_tol, arguments.root_iterations)
    wanted = "bright" if arguments.bright else targets or None
    roots = None if wanted else arguments.roots or 5
    asked = Asked.checked(ground, roots, wanted, arguments.charge, arguments.multiplicity)
    states, messages = found_states(ground, asked, accuracy, earlier)
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return states


def _report(
    arguments: argparse.Namespace,
    has_targets: bool,
    names: list[str],
    result: Result,
    states: ExcitedStates,
) -> None:
    h, result = result.hamiltonian, revised_verdict(result, states._roots)
    unit, summary = transitions.unit_of(h), solving.summary(result)
    entries = state_table.entries(states, h, names)
    orders = [(root.origin or result).order for root in states._roots]
    if is_mixed := set(orders) - {result.order}:
        entries = [entry | {"order": order} for entry, order in zip(entries, orders, strict=True)]
    if arguments.json:
        unassigned = [*map(state_table.excitation_keys, states.unassigned)]
        more = {"unassigned": unassigned} if has_targets else {}
        output.print_json(
            summary | band_table.keys(h) | {"operators": names, "states": entries} | more
        )
    else:
        reason = "none: FILE has no " + ("dipole" if h.operators else "operator")
        fields = {"strengths of": ", ".join(names) or reason}
        if is_mixed:
            counts = (f"{n} at {order}" for order, n in Counter(orders).items())
            fields["orders of the roots"] = ", ".join(counts) + ", as their errors require"
        fields |= band_table.fields(h, intensities=transitions.are_dipoles(names))
        output.print_fields(solving.summary_fields(summary, h.info) | fields)
        print()
        if entries and "label" in entries[0]:
            band_table.print_bands(entries, result.order, h)
        elif entries:
            state_table.print_states(entries, unit, result.order)
        # The levels of harmonic modes show no error, and no option reduces theirs.
        shown = [entry for entry in entries if not entry.get("treated_harmonically")]
        if errors := [entry["errors"] for entry in shown if "errors" in entry]:
            scale = transitions.PER_HARTREE[unit]
            output.print_fields(error_lines.fields(errors, result.order, h.info, scale, unit))
        for target in states.unassigned:
            label = band_table.name(h, target)
            print(f"no root holds a tenth of {label}; `xrcc spectrum` shows its band")
    sys.stdout.flush()  # the numbers are safe even if the picture fails
    if arguments.spectrum is not None:
        from xrcc._cli.plotting import draw_states

        draw_states(arguments.spectrum, entries, arguments, result)


def _check(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the calculation."""
    if arguments.roots is not None:
        checks.integer(arguments.roots, "--roots", minimum=1)
        if arguments.fundamentals or arguments.target or arguments.bright:
            raise ValueError("--roots asks for the lowest states, so it cannot go with targets")
    if arguments.bright and (arguments.fundamentals or arguments.target):
        raise ValueError("--bright chooses its own targets, so it cannot go with others")
    if arguments.multiplicity is not None:
        checks.integer(arguments.multiplicity, "--multiplicity", minimum=1)
    checks.integer(arguments.root_iterations, "--root-iterations", minimum=1)
    for value, flag in ((arguments.root_tol, "--root-tol"), (arguments.width, "--width")):
        if value is not None:
            checks.positive(value, flag)
    transitions.check_picture(arguments.spectrum, arguments)


def _target(text: str) -> dict[int, int] | str:
    if is_label(text):
        return text
    try:
        pairs = [word.split(":") for word in text.split(",")]
        if len(target := {int(m): int(state) for m, state in pairs}) == len(pairs):
            return target
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a target such as 3:1 or 0:1,2:1, or 2v1+v3")
