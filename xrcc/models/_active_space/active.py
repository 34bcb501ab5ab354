"""Which atomic functions the active space stands for."""

import bisect
import re
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto

from xrcc._base.checks import Integers
from xrcc.models._active_space.system import System

# The atomic numbers that end the periods.
_NOBLE = (0, 2, 10, 18, 36, 54, 86)
# How many periods after its own number a shell fills: 3d in the fourth.
_DELAY = {"s": 0, "p": 0, "d": 1, "f": 2}


class Functions(NamedTuple):
    """The active atomic functions of each fragment, and the number of its core orbitals.

    `by_label` if occupied orbitals besides the cores may be left out.
    """

    by_fragment: list[Integers]
    cores: list[int]
    by_label: bool


def active_functions(system: System, active: Any) -> Functions:
    """For None all but the cores; for "valence" the shells of each atom's period; or AO labels."""
    molecule = system.molecule
    labels = molecule.ao_labels(fmt=False)
    atoms = np.array([label[0] for label in labels])
    periods = np.array([bisect.bisect_left(_NOBLE, gto.charge(x)) for x in molecule.elements])[
        atoms
    ]
    filled = np.array([_period(label[2]) for label in labels])
    core = filled < periods
    by_label = active is not None and not (isinstance(active, str) and active.lower() == "valence")
    if by_label:
        chosen = _labelled(molecule, active)
    else:
        chosen = ~core if active is None else filled == periods
    members = [np.isin(atoms, group) for group in system.groups]
    for m, own in enumerate(members):
        if not (own & chosen).any():
            raise ValueError(
                f"fragment {m} (atoms {system.groups[m][:10]}, counted from 0) has no active"
                " orbital; join it to another fragment"
            )
    # Functions that are asked for by name are active even if they are cores.
    cores = [0 if by_label else int((own & core).sum()) for own in members]
    return Functions([np.flatnonzero(own & chosen) for own in members], cores, by_label)


def _period(shell: str) -> int:
    """The period in which a shell such as 3d fills; a late one for shells that never do."""
    return int(shell[:-1]) + _DELAY.get(shell[-1], len(_NOBLE))


def _labelled(molecule: gto.Mole, active: Any) -> np.ndarray:
    patterns = [active] if isinstance(active, str) else active
    if not isinstance(patterns, list | tuple) or not all(isinstance(x, str) for x in patterns):
        raise TypeError(f"active must be None, 'valence', or AO labels as 'C 2pz', not {active!r}")
    # Without the numbers that tell a list's atoms apart.
    names = [
        f"{a} {molecule.atom_pure_symbol(a)} {n}{m}" for a, _, n, m in molecule.ao_labels(False)
    ]
    chosen = np.zeros(molecule.nao, bool)
    for pattern in patterns:
        try:
            # From the start of a word, so that "1 C" is not also "11 C".
            search = re.compile(rf"(?<!\w)(?:{' '.join(pattern.split())})").search
        except re.error as error:
            raise ValueError(
                f"the AO label {pattern!r} is no regular expression: {error}"
            ) from None
        if not pattern.strip() or not any(found := [bool(search(name)) for name in names]):
            raise ValueError(f"no atomic orbital has the label {pattern!r}; one is {names[-1]!r}")
        chosen |= found
    return chosen
