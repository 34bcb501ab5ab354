"""The FILE of a command: a Hamiltonian file or a force field."""

import argparse
import os
from collections.abc import Callable
from typing import Any

from xrcc import models
from xrcc._files import container
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational.readers.formats import looks_like_force_field

_MODAL_OPTIONS = ("basis", "modals", "occupation")


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """FILE, and the options that a force field needs."""
    parser.add_argument("file", metavar="FILE", help="a Hamiltonian file, or a .mop force field")
    add_force_field_arguments(parser)


def add_force_field_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `models.vibrational`."""
    group = parser.add_argument_group("force fields (one number, or one per mode as in 6,4,4)")
    options: dict[str, tuple[Callable[[str], Any], str]] = {
        "basis": (_one_or_many, "harmonic-oscillator functions per mode (default 11)"),
        "modals": (_one_or_many, "VSCF modals kept per mode (default 6)"),
        "occupation": (_integers, "quanta in each mode of the reference (default none)"),
    }
    for name, (convert, text) in options.items():
        group.add_argument(f"--{name}", type=convert, metavar="N", help=text)


def read_hamiltonian(arguments: argparse.Namespace) -> Hamiltonian:
    """The Hamiltonian that FILE holds or defines."""
    if is_force_field(arguments):
        return read_force_field(arguments)
    return Hamiltonian.load(arguments.file)


def read_force_field(arguments: argparse.Namespace) -> Hamiltonian:
    """The Hamiltonian of the force field in FILE."""
    return models.vibrational(arguments.file, **_modal_options(arguments))


def is_force_field(arguments: argparse.Namespace) -> bool:
    """Whether FILE is a force field, by its name or else by its first bytes."""
    path = arguments.file
    if os.path.isdir(path):
        return True
    with open(path, "rb") as file:
        start = file.read(len(container.SIGNATURE))
    if start != container.SIGNATURE:
        if os.path.splitext(path)[1].lower() == ".xyz":
            raise ValueError(f"{path} is a geometry; `xrcc build electronic` makes its Hamiltonian")
        return looks_like_force_field(path)
    if given := _modal_options(arguments):
        raise ValueError(f"--{next(iter(given))} is for a .mop force field, and {path} is not one")
    return False


def _modal_options(arguments: argparse.Namespace) -> dict[str, Any]:
    given = vars(arguments)
    return {name: given[name] for name in _MODAL_OPTIONS if given[name] is not None}


def _integers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of integers") from None


def _one_or_many(text: str) -> int | list[int]:
    numbers = _integers(text)
    return numbers[0] if len(numbers) == 1 else numbers
