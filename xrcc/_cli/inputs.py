"""The FILE of a command: a Hamiltonian file, a force field, a geometry or an FCIDUMP."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

from xrcc import models
from xrcc._base.threads import set_threads
from xrcc._cli.force_field_options import (
    GEOMETRY,
    MODAL,
    TERMS,
    add_force_field_arguments,
    given,
    is_xyz,
    refuse,
)
from xrcc._cli.molecule_options import add_molecule_arguments, is_molecule, read_molecule
from xrcc._files import container, foreign
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational.advice import too_soft
from xrcc.models._vibrational.arguments import written_modes
from xrcc.models._vibrational.model import treated_modes
from xrcc.models._vibrational.readers.formats import looks_like_force_field

_BASIS_SET = {"basis_set": "basis"}
_FORMATS = (
    "its own HDF5 files, geometries whose names end in .xyz, FCIDUMPs, and the force fields of"
    " MidasCpp (.mop), Gaussian (log or .fchk), ORCA (.vpt2), VHCI, and CFOUR and SINDO (folders)"
)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """FILE, and the options that make a Hamiltonian of it."""
    parser.add_argument(
        "file", metavar="FILE", help="a Hamiltonian file, a force field, an XYZ file or an FCIDUMP"
    )
    add_force_field_arguments(parser)
    add_molecule_arguments(parser)


def built(arguments: argparse.Namespace) -> Hamiltonian | None:
    """The Hamiltonian that FILE defines, or None if it is a stored one."""
    if is_molecule(arguments):
        return read_molecule(arguments)
    if is_force_field(arguments):
        return read_force_field(arguments)
    if container.is_foreign(arguments.file):
        raise ValueError(f"{foreign.refusal(arguments.file, 'hamiltonian')}. xrcc reads {_FORMATS}")
    return None


def read_force_field(arguments: argparse.Namespace) -> Hamiltonian:
    """The Hamiltonian of the force field that FILE holds or leads to."""
    return force_field_hamiltonian(force_field(arguments), arguments)


def force_field_hamiltonian(
    field: models.ForceField, arguments: argparse.Namespace, **overrides: Any
) -> Hamiltonian:
    """The Hamiltonian that the options ask for; `overrides` are passed to `models.vibrational`."""
    return models.vibrational(field, **given(arguments, MODAL) | terms(arguments) | overrides)


def force_field(arguments: argparse.Namespace) -> models.ForceField:
    """The force field in FILE, or that of the geometry in it.

    With --accuracy its soft modes join --harmonic-modes, since no order or basis would mend them.
    """
    field = _read_or_computed(arguments)
    only = arguments.active_modes if is_xyz(arguments.file) else None
    numbers = field._option_numbers = sorted(only or range(len(field.frequencies)))
    if getattr(arguments, "accuracy", None) is not None:
        chosen = terms(arguments)
        if soft := treated_modes(field, chosen.get("active"), chosen.get("harmonic"))[2]:
            modes = sorted([*(arguments.harmonic_modes or ()), *(numbers[m] for m in soft)])
            arguments.harmonic_modes = modes
            warnings.warn(
                f"{too_soft(field, soft)}, so --accuracy adds --harmonic-modes"
                f" {written_modes(modes)}. The errors do not cover what that leaves out",
                RuntimeWarning,
                stacklevel=1,
            )
    return field


def _read_or_computed(arguments: argparse.Namespace) -> models.ForceField:
    path = arguments.file
    if not is_xyz(path):
        refuse(arguments, f"is for an XYZ file, and {path} is not one", GEOMETRY)
        refuse(arguments, f"names a basis set, but {path} is not an XYZ file", _BASIS_SET)
        return models.ForceField.read(path)
    if (arguments.method or "").lower().endswith("xtb"):
        reason = f"is for PySCF's methods; {arguments.method} has its own basis set, and no grid"
        refuse(arguments, reason, _BASIS_SET, {"grid": "grid"})
    if getattr(arguments, "threads", None) is not None:
        set_threads(arguments.threads)
    options = {"store": f"{Path(path).stem}.points"} | given(arguments, GEOMETRY, _BASIS_SET)
    return models.ForceField.compute(
        path,
        active=arguments.active_modes,
        progress=not arguments.quiet,
        comm=arguments.comm,
        **options,
    )


def terms(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that choose terms. A computed force field has only its active modes already."""
    chosen = given(arguments, TERMS)
    if is_xyz(arguments.file) and (active := chosen.pop("active", None)):
        harmonic = chosen.pop("harmonic", ())
        if harmonic := [n for n, m in enumerate(sorted(active)) if m in harmonic]:
            chosen["harmonic"] = harmonic
    return chosen


def is_force_field(arguments: argparse.Namespace) -> bool:
    """Whether FILE is a force field, or a geometry whose force field the options ask for."""
    path = arguments.file
    if os.path.isdir(path):
        return True
    if container.has_signature(path):
        reason = f"is for a .mop or other force field, and {path} is not one"
        refuse(arguments, reason, MODAL, TERMS, GEOMETRY, _BASIS_SET)
        return False
    if not is_xyz(path):
        return looks_like_force_field(path)
    if arguments.vibrational or arguments.method:
        return True
    raise ValueError(
        f"{path} is a geometry; `xrcc build molecule` makes its Hamiltonian,"
        " and --vibrational asks for that of its vibrations"
    )


def warn_if_electronic(arguments: argparse.Namespace, option: str) -> None:
    """Warn if an `option` that suggests vibrations comes with an electronic calculation."""
    if is_xyz(arguments.file) and is_molecule(arguments):
        warnings.warn(
            f"this finds the electronic states of {arguments.file}, although {option} suggests"
            " vibrations. For those, add --method (xtb, hf, b3lyp, ...) or --vibrational",
            RuntimeWarning,
            stacklevel=1,
        )
