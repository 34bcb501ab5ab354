"""The options that turn a geometry or an FCIDUMP into the exact electronic Hamiltonian."""

import argparse
import re
from typing import Any

from xrcc import models
from xrcc._base.threads import set_threads
from xrcc._cli import cas_options
from xrcc._cli.force_field_options import GEOMETRY, MODAL, TERMS, given, is_xyz, members, refuse
from xrcc._cli.output import check_output
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._parallel.workers import Workers
from xrcc.models._active_space.fcidump import read_fcidump
from xrcc.models._active_space.integrals import by_spin
from xrcc.models._active_space.namelist import looks_like_fcidump

# Below a pair's lowest singlet may lie four local triplets, and three spins of the triplet pair.
_OTHER_SPINS = 7
# Each option's name in `arguments`, and in the function that takes it.
_BOTH = {"threshold": "threshold", "max_states": "max_states", "excited_states": "excited"}
_FRAGMENTS = {"fragments": "fragments"}
_ATOMS = {name: name for name in ("active", "charges", "spins", "molden")}
_BASIS = {"basis_set": "basis"}
_INTEGRALS = {"electrons": "electrons"}


def add_molecule_arguments(parser: argparse.ArgumentParser) -> None:
    """Those of `models.active_space` and `models.from_integrals`, but for --basis."""
    add = parser.add_argument_group("the electrons of an XYZ file or an FCIDUMP").add_argument
    add(
        "--fragments",
        nargs="+",
        type=members,
        metavar="LIST",
        help="each one's atoms (default by bonds) or orbitals, from 0, as in 0-2 3,5 4",
    )
    add("--threshold", type=float, metavar="P", help="keep states more probable (default 1e-6)")
    add("--max-states", type=int, metavar="N", help="and at most so many in a fragment")
    add("--excited-states", type=int, metavar="N", help="add those that N excited states need")
    add("--active", nargs="+", metavar="LABEL", help="valence, pi, or AO labels such as 'C 2pz'")
    add("--charges", nargs="+", type=int, metavar="Q", help="of each fragment of a geometry")
    add("--spins", nargs="+", type=int, metavar="2SZ", help="of each fragment of a geometry")
    add("--molden", metavar="FILE", help="write the active orbitals of a geometry")
    cas_options.add_orbital_arguments(parser, add)
    add(
        "--electrons",
        nargs="+",
        type=_electrons,
        metavar="N",
        help="of each fragment of an FCIDUMP: a number, or ALPHA,BETA (default by Hartree-Fock)",
    )


def is_molecule(arguments: argparse.Namespace) -> bool:
    """Whether FILE is an FCIDUMP, or a geometry whose vibrations are not asked for."""
    path = arguments.file
    if is_xyz(path):
        found = not (arguments.vibrational or arguments.method)
    else:
        found = looks_like_fcidump(path)
    if found:
        refuse(arguments, f"is for vibrations, but {path} gives electrons", MODAL, TERMS, GEOMETRY)
    else:
        reason = "is for the electrons of an XYZ file or an FCIDUMP"
        refuse(arguments, reason, _BOTH, _FRAGMENTS, _ATOMS, _INTEGRALS, cas_options.OPTIONS)
    return found


def read_molecule(arguments: argparse.Namespace) -> Hamiltonian:
    """The Hamiltonian of FILE. The first rank builds it for all, so that they agree."""
    if getattr(arguments, "threads", None) is not None:
        set_threads(arguments.threads)
    with Workers(arguments.comm, progress=False) as workers:
        return workers.gathered(lambda: [] if workers.rank else [_built(arguments)])[0][0]


def _built(arguments: argparse.Namespace) -> Hamiltonian:
    path = arguments.file
    options = given(arguments, _BOTH, _FRAGMENTS) | {"progress": not arguments.quiet}
    if hasattr(arguments, "roots"):
        # The builder counts multiplets of any spin, and others lie below those that are wanted.
        is_chosen = arguments.multiplicity is not None or arguments.bright
        options.setdefault("excited", (arguments.roots or 5) + _OTHER_SPINS * is_chosen)
    elif (
        hasattr(arguments, "operator")
        and not options.get("excited")
        and options.get("threshold") != 0
    ):
        raise ValueError("a spectrum needs --excited-states, the number of states that it covers")
    if looks_like_fcidump(path):
        reason = f"is for a geometry, and {path} is an FCIDUMP"
        refuse(arguments, reason, _ATOMS, _BASIS, cas_options.OPTIONS)
        if arguments.fragments is None:
            raise ValueError("an FCIDUMP needs --fragments, the orbitals of each, as in 0-5 6-11")
        source = _aligned(path, arguments.electrons) if hasattr(arguments, "high_spin") else path
        return models.from_integrals(source, **options, **given(arguments, _INTEGRALS))
    refuse(arguments, "is for an FCIDUMP; a geometry takes --charges and --spins", _INTEGRALS)
    options |= given(arguments, _ATOMS, _BASIS)
    if arguments.molden is not None:
        check_output(arguments.molden, path, getattr(arguments, "output", None))
    if cas_options.is_wanted(arguments):
        return cas_options.built(arguments, options)
    return models.active_space(path, **options)


def _aligned(path: str, electrons: list[Any] | None) -> Any:
    """The integrals of an FCIDUMP, which serve every spin, with the Sz of `electrons`."""
    if electrons is None:
        return path
    file = read_fcidump(path)
    unpaired = sum(x[0] - x[1] if isinstance(x, tuple) else x % 2 for x in electrons)
    return file.h1, file.eri, file.constant, by_spin(sum(file.electrons), unpaired, len(file))


def _electrons(text: str) -> Any:
    if not re.fullmatch("[0-9]{1,4}(,[0-9]{1,4})?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor a pair such as 3,2")
    return tuple(map(int, text.split(","))) if "," in text else int(text)
