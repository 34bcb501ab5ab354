"""--accuracy, for `xrcc run` and `xrcc excited`."""

import argparse
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcc._cli import solving
from xrcc._cli.more_states import Source
from xrcc._cli.transitions import PER_HARTREE
from xrcc._methods import modal_errors
from xrcc._methods.accuracy.ladder import Ladder, Outcome
from xrcc._methods.accuracy.setting import Setting
from xrcc._methods.ground.corrected import errors_of_modes
from xrcc._methods.ground.options import checked_order
from xrcc._methods.ground.solver import with_all_amplitudes
from xrcc._methods.response import corrected
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.states import ExcitedStates
from xrcc._methods.response.together import led
from xrcc._objects.errors import Errors
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.team import Alone

_UNITS = {"hartree": 1.0} | PER_HARTREE


class Answer(NamedTuple):
    """Only the first rank has the `states`. The rest is what `Source.more` goes by."""

    result: Result
    states: ExcitedStates | None
    error_of_states: float
    of_modes: list[modal_errors.ModalErrors]
    short: list[int]


def add_argument(parser: argparse.ArgumentParser, unit: str) -> None:
    """`unit` is that of a number without one, except for a force field."""
    parser.add_argument(
        "--accuracy",
        type=_amount,
        metavar="E",
        help="raise the order, the states and the rest until the estimated error is below this;"
        f" in cm-1 for a force field and otherwise in {unit}, or as in 2cm-1, 0.01eV, 1e-4hartree",
    )
    parser.set_defaults(accuracy_unit=unit)


def reach(
    source: Source,
    h: Hamiltonian,
    arguments: argparse.Namespace,
    find: Callable[[Result, float, ExcitedStates | None], ExcitedStates] | None = None,
    lowest_order: int = 1,
) -> Answer:
    """For the ground state of `h`, or for the roots that `find` gives. It warns of what it must.

    `find` also gets the accuracy, and the states of the last step.
    """
    if arguments.equations is not None:
        raise ValueError("--accuracy chooses the method, so it cannot go with edited equations")
    number, unit = arguments.accuracy
    unit = unit or ("cm-1" if solving.is_vibrational(h) else arguments.accuracy_unit)
    accuracy = number / _UNITS[unit]

    def attempt(setting: Setting, last: Answer | None) -> Outcome[Answer]:
        own = argparse.Namespace(**vars(arguments))
        own.order, own.screening = setting.order, setting.screening or None
        own.checkpoint = setting.checkpoint(arguments.checkpoint)
        own.guess = source.guess(last.result) if last else arguments.guess
        # Given the file itself, each rank reads only its share.
        now = source.h or (h if h._blocks_file is None else arguments.file)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            earlier = last.states if last else None
            roots = (lambda result: find(result, accuracy, earlier)) if find else None
            outcome = _attempt(solving.ground_state(now, own), own, roots)
        messages = [*source.warnings, *(str(warning.message) for warning in caught)]
        return replace(outcome, warnings=messages)

    ladder = Ladder(
        accuracy,
        attempt,
        lambda last, aim: source.more(aim, *last[2:]),
        screens=find is None,
        show=lambda energy: f"{energy * _UNITS[unit]:.2g} {unit}",
    )
    highest = max(*checked_order(arguments.order)[0].orders, lowest_order)
    movable = sum(states > 1 for states in h.dims)
    answer, messages = ladder.climb(Setting(movable, highest, arguments.screening or 0.0))
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return answer


def _attempt(
    divided: Result, arguments: argparse.Namespace, find: Callable[[Result], ExcitedStates] | None
) -> Outcome[Answer]:
    """The first rank finds the states and their errors, and tells the others the errors."""
    result = with_all_amplitudes(divided)
    with teamwork(arguments.comm) as team:
        states = led(result, team, find) if find else None
        found = None if team.member else _errors(result, states, wants_ground=find is None)
        errors, of_modes, short, missing = team.gather(found)[0]  # type: ignore[misc]
    worst = max((own["states"] or 0.0 for own in errors), default=0.0)
    answer = Answer(result, states, worst, of_modes, short)
    return Outcome(answer, result.hamiltonian.rank, errors, (), missing)


def _errors(
    result: Result, states: ExcitedStates | None, *, wants_ground: bool
) -> tuple[list[Errors], list[modal_errors.ModalErrors], list[int], list[str]]:
    """A zero point counts beside the excitation energies, but no total electronic energy."""
    h, roots = result.hamiltonian, states._roots if states else []
    errors = [result.errors] * (wants_ground or solving.is_vibrational(h))
    errors += [root.errors for root in roots if root.errors]
    missing = list(states._missing) if states else []
    if not modal_errors.has_modals(h):
        return errors, [], [], missing
    ground = Ground(result, None, 1)
    gaps, short = ground.operator.gaps, []
    of_modes = [errors_of_modes(result, gaps, Alone())]
    of_modes += [corrected.errors_of_modes(ground, root) for root in roots]
    known = [own for own in of_modes if own is not None]
    # What harmonic modes leave out has been warned of, and no step reduces it.
    errors = [x | {"states": own.total - own.soft} for x, own in zip(errors, known, strict=True)]
    if "states" in missing:
        short = np.flatnonzero(modal_errors.next_levels(h, gaps) < roots[-1].energy.real).tolist()
    return errors, known, short, missing


def _amount(text: str) -> tuple[float, str | None]:
    match = re.fullmatch(f"(.*?) ?({'|'.join(_UNITS)})?", text, re.IGNORECASE)
    try:
        number = float(match[1]) if match else math.nan
    except ValueError:
        number = math.nan
    if not (match and 0 < number < math.inf):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a positive energy such as 1e-4, 2cm-1, 0.01eV or 1e-4hartree"
        )
    return number, next((unit for unit in _UNITS if unit.lower() == str(match[2]).lower()), None)
