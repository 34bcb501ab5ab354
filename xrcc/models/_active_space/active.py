"""Which atomic functions the active space stands for."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.pi import pi_directions
from xrcc.models._active_space.system import System
from xrcc.models._chemistry.atomic import AtomicFunctions, atomic_functions

# A function is missed if less than this share of it lies in the active orbitals. Pi functions have
# over 0.95, and the 2pz of the usual six orbitals of N2, which mix with 2s, have 0.6.
_MISSED = 0.5
# A p function is askew if it is further than this both from an atom's plane and from its normal.
# So far off, the pi energy of ethylene has changed by nearly 1 mhartree.
_ASKEW = np.sin(np.radians(5)) ** 2


class Functions(NamedTuple):
    """The `chosen` functions, as rows like those of `atomic.projection`, on `atoms` and by `names`.

    If `selective`, occupied orbitals besides the cores may be left out.
    """

    atomic: AtomicFunctions
    chosen: Floats
    atoms: Integers
    names: list[str]
    selective: bool

    def sizes(self, system: System) -> list[int]:
        """How many lie on each fragment."""
        return [int(np.isin(self.atoms, group).sum()) for group in system.groups]

    def warn_if_missed(self, active: Floats) -> None:
        """Of a combination of the chosen functions that lies well outside the `active` orbitals."""
        overlaps = self.chosen @ active
        shares, combinations = np.linalg.eigh(overlaps @ overlaps.T)
        if self.selective and shares[0] < _MISSED:
            _warn(
                f"the active orbitals are not what `active` (--active) names: they hold only"
                f" {shares[0]:.0%} of {self.names[abs(combinations[:, 0]).argmax()]!r}, which"
                " mixes with functions that were not chosen; add the labels of those, use 'pi'"
                " for a pi system, or look at the orbitals with `molden`"
            )


def active_functions(system: System, active: Any) -> Functions:
    """Those of "valence", "pi" or AO labels; for None, all but the cores."""
    atomic = atomic_functions(system.molecule)
    keyword = active.lower() if isinstance(active, str) else None
    if system.given_space is not None and active is not None:
        raise ValueError("a CASCI or CASSCF object brings its own active space; leave out `active`")
    if keyword == "pi":
        functions = _pi_functions(system, atomic)
    else:
        if selective := active is not None and keyword != "valence":
            chosen = _labelled(atomic.labels, active)
        else:
            chosen = ~atomic.core if active is None else atomic.valence
        names = np.array(atomic.labels)[chosen].tolist()
        functions = Functions(
            atomic, atomic.projection[chosen], atomic.atoms[chosen], names, selective
        )
    if 0 in (sizes := functions.sizes(system)) and system.given_space is None:
        m = sizes.index(0)
        raise ValueError(
            f"fragment {m} (atoms {system.groups[m][:10]}, counted from 0) has no active"
            " orbital; join it to another fragment"
        )
    if functions.selective and keyword != "pi":
        _warn_if_askew(system, atomic, chosen)
    return functions


def _pi_functions(system: System, atomic: AtomicFunctions) -> Functions:
    found = [
        (direction @ atomic.projection[shell], atom)
        for atom, directions in pi_directions(system.molecule).items()
        if len(shell := _valence_p(atomic, atom))
        for direction in directions
    ]
    if not found:
        raise ValueError(
            "no atom has a pi orbital, which needs an element of groups 13 to 17 with at most three"
            " bonds; choose `active` (--active) by AO labels"
        )
    rows, atoms = map(np.array, zip(*found, strict=True))
    names = [f"{atom} {system.molecule.atom_pure_symbol(atom)} pi" for atom in atoms]
    return Functions(atomic, rows, atoms, names, True)


def _valence_p(atomic: AtomicFunctions, atom: int) -> Integers:
    """The numbers of an atom's valence px, py and pz."""
    own = np.flatnonzero(atomic.valence & (atomic.atoms == atom))
    return own[[atomic.labels[k][-2:] in ("px", "py", "pz") for k in own]]


def _warn_if_askew(system: System, atomic: AtomicFunctions, chosen: np.ndarray) -> None:
    for atom, directions in pi_directions(system.molecule).items():
        shell = _valence_p(atomic, atom)
        if not len(shell) or not (axes := chosen[shell]).any():
            continue
        # The squared cosines of the angles between the chosen axes and the pi directions.
        for share in np.linalg.svd(directions[:, axes], compute_uv=False) ** 2:
            # One axis within a plane is the commonest mistake; along a line it is a sigma bond.
            if share < 1 - _ASKEW and (share > _ASKEW or axes.sum() == len(directions) == 1):
                _warn(
                    f"labels follow the input's axes, and {atomic.labels[shell[axes][0]]!r} lies"
                    f" askew to its molecule: it is {share:.0%} pi and the rest sigma;"
                    " active='pi' (--active pi) takes each molecule's own plane"
                )
                return


def _labelled(names: list[str], active: Any) -> np.ndarray:
    patterns = [active] if isinstance(active, str) else active
    if not isinstance(patterns, list | tuple) or not all(isinstance(x, str) for x in patterns):
        raise TypeError(
            f"active must be None, 'valence', 'pi', or AO labels as 'C 2pz', not {active!r}"
        )
    chosen = np.zeros(len(names), bool)
    for pattern in patterns:
        try:
            # From the start of a word, so that "1 C" is not also "11 C".
            search = re.compile(rf"(?<!\w)(?:{' '.join(pattern.split())})").search
        except re.error as error:
            raise ValueError(
                f"the AO label {pattern!r} is no regular expression: {error}"
            ) from None
        if not pattern.strip() or not any(found := [bool(search(name)) for name in names]):
            last = [name for name in names if name][-1]
            raise ValueError(f"no atomic orbital has the label {pattern!r}; one is {last!r}")
        chosen |= found
    return chosen


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
