"""The options that say how a force field is made, and how it becomes a Hamiltonian."""

import argparse
import os
import re
from typing import Any

# Each option's name in `arguments`, and in the function that takes it.
MODAL = {"basis": "basis", "modals": "modals", "occupation": "occupation"}
TERMS = {
    "dipole": "dipole",
    "coriolis": "coriolis",
    "active_modes": "active",
    "harmonic_modes": "harmonic",
    "drop_below": "threshold",
}
GEOMETRY = {
    "method": "method",
    "isotopes": "isotopes",
    "molecular_charge": "charge",
    "unpaired": "unpaired",
    "grid": "grid",
    "store": "store",
}


def add_force_field_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `models.vibrational` and of `ForceField.compute`.

    --basis gives `basis` if it is numbers, and `basis_set` if it is a name; it may give both.
    """
    parser.set_defaults(basis_set=None)
    add = parser.add_argument_group(
        "force fields (N is one number, or one per mode as in 6,4,4)"
    ).add_argument
    add(
        "--basis",
        action=_Basis,
        metavar="N",
        help="harmonic-oscillator functions per mode (default 11); or a geometry's basis set",
    )
    add("--modals", type=_one_or_many, metavar="N", help="VSCF modals kept per mode (default 6)")
    add("--occupation", type=_integers, metavar="N", help="quanta in each mode of the reference")
    add(
        "--dipole",
        nargs=3,
        type=lambda text: None if text == "-" else text,
        metavar=("X", "Y", "Z"),
        help="a .mop file for each component, or - where it is zero",
    )
    add("--coriolis", action="store_true", default=None, help="add the Coriolis terms")
    add("--active-modes", type=_modes, metavar="MODES", help="only these, from 0, as in 0,3-5")
    add("--harmonic-modes", type=_modes, metavar="MODES", help="keep only the q^2 of these")
    add("--drop-below", type=float, metavar="E", help="leave out smaller terms; hartree")

    add = parser.add_argument_group("a force field from an XYZ file").add_argument
    add("--vibrational", action="store_true", help="compute one; --method implies this")
    add("--method", help="xtb, hf, mp2, ccsd or a functional (default b3lyp, in --basis cc-pvdz)")
    add("--isotopes", type=_isotopes, metavar="LIST", help="by atom or element, as in 1=2,O=18")
    add("--molecular-charge", type=int, metavar="Q", help="(default 0)")
    add("--unpaired", type=int, metavar="N", help="unpaired electrons (default 0)")
    add("--grid", type=int, metavar="LEVEL", help="PySCF's DFT grid, 0 to 9 (default 4)")
    add("--store", metavar="FOLDER", help="keep progress here, and resume (default NAME.points)")


def given(arguments: argparse.Namespace, *tables: dict[str, str]) -> dict[str, Any]:
    """The keyword arguments for those of these options that the user gave."""
    values = vars(arguments)
    return {
        keyword: values[name]
        for table in tables
        for name, keyword in table.items()
        if values[name] is not None
    }


def refuse(arguments: argparse.Namespace, reason: str, *tables: dict[str, str]) -> None:
    """Raise ValueError if one of these options was given, where it would have no effect."""
    for name in (name for table in tables for name in table):
        if getattr(arguments, name) is not None:
            option = "basis" if name == "basis_set" else name.replace("_", "-")
            raise ValueError(f"--{option} {reason}")


def is_xyz(path: str) -> bool:
    """Whether FILE is a geometry."""
    return os.path.splitext(path)[1].lower() == ".xyz"


def members(text: str, example: str = "such as 0-2,5") -> list[int]:
    """The atoms, orbitals or modes of a list such as 0-2,5."""
    ranges = [re.fullmatch("([0-9]{1,5})(?:-([0-9]{1,5}))?", part) for part in text.split(",")]
    listed = [range(int(x[1]), int(x[2] or x[1]) + 1) if x else range(0) for x in ranges]
    if not all(listed):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list {example}")
    return [member for part in listed for member in part]


class _Basis(argparse.Action):
    def __call__(self, parser: Any, arguments: Any, text: Any, option: Any = None) -> None:
        if re.search("[a-zA-Z]", text):
            arguments.basis_set = text
            return
        try:
            arguments.basis = _one_or_many(text)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def _integers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of integers") from None


def _one_or_many(text: str) -> int | list[int]:
    numbers = _integers(text)
    return numbers[0] if len(numbers) == 1 else numbers


def _modes(text: str) -> list[int]:
    return members(text, "of modes such as 0,3-5")


def _isotopes(text: str) -> dict[int | str, float]:
    isotopes: dict[int | str, float] = {}
    for part in text.split(","):
        match = re.fullmatch(r"(?:([0-9]{1,5})|([A-Za-z]{1,2}))=([0-9]{1,3})(\.[0-9]*)?", part)
        if not match:
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of isotopes such as 1=2,O=18")
        atom, element, number, fraction = match.groups()
        isotopes[element or int(atom)] = float(number + fraction) if fraction else int(number)
    return isotopes
