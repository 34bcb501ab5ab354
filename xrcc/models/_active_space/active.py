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
_KEYWORDS = {"pi", "valence"}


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

    def outside(self, singly: Floats) -> Floats:
        """Those combinations of singly occupied orbitals that lie mostly outside the functions."""
        overlaps = self.chosen @ singly
        shares, combinations = np.linalg.eigh(overlaps.T @ overlaps)
        return singly @ combinations[:, (shares < _MISSED) & self.selective]

    def warn_if_added(self, outside: Floats) -> None:
        """Of singly occupied orbitals that are active without having been named."""
        if count := outside.shape[1]:
            weights = ((self.atomic.projection @ outside) ** 2).sum(axis=1)
            _warn(
                f"{count} unpaired electron(s) lie outside the orbitals that `active` (--active)"
                f" names, most of all in {self.atomic.labels[weights.argmax()]!r}. Their orbitals"
                " are made active too; if another state is meant, pass its PySCF mean field"
            )

    def warn_if_missed(self, active: Floats) -> None:
        """Of a combination of the chosen functions that lies well outside the `active` orbitals."""
        overlaps = self.chosen @ active
        shares, combinations = np.linalg.eigh(overlaps @ overlaps.T)
        if self.selective and shares[0] < _MISSED:
            name = self.names[abs(combinations[:, 0]).argmax()]
            for_pi = "" if name.endswith(" pi") else " use 'pi' for a pi system,"
            _warn(
                f"the active orbitals are not what `active` (--active) names: they hold only"
                f" {shares[0]:.0%} of {name!r}, which mixes with functions that were not chosen;"
                f" add the labels of those,{for_pi} or look at the orbitals with `molden`"
            )


def active_functions(system: System, active: Any) -> Functions:
    """Those of "valence", "pi", an AO label, or a list of these; for None, all but the cores."""
    atomic = atomic_functions(system.molecule)
    if system.given_space is not None and active is not None:
        raise ValueError("a CASCI or CASSCF object brings its own active space; leave out `active`")
    patterns = [] if active is None else _checked_patterns(active)
    keywords = {x.lower() for x in patterns} & _KEYWORDS
    labels = [x for x in patterns if x.lower() not in _KEYWORDS]
    chosen = ~atomic.core if active is None else _labelled(atomic.labels, labels)
    chosen |= atomic.valence & ("valence" in keywords)
    names = np.array(atomic.labels)[chosen].tolist()
    selective = active is not None and (bool(labels) or "valence" not in keywords)
    functions = Functions(atomic, atomic.projection[chosen], atomic.atoms[chosen], names, selective)
    if "pi" in keywords:
        functions = _with_pi(system, functions, chosen)
    if 0 in (sizes := functions.sizes(system)) and system.given_space is None:
        m = sizes.index(0)
        raise ValueError(
            f"fragment {m} (atoms {system.groups[m][:10]}, counted from 0) has no active"
            " orbital; join it to another fragment"
        )
    if selective and "pi" not in keywords:
        _warn_if_askew(system, atomic, chosen)
    return functions


def _with_pi(system: System, functions: Functions, chosen: np.ndarray) -> Functions:
    """The `functions`, which are the `chosen` atomic ones, and what the pi functions add."""
    atomic, rows, atoms, has_pi = functions.atomic, [], list[int](), False
    for atom, directions in pi_directions(system.molecule).items():
        if len(shell := _valence_p(atomic, atom)):
            has_pi = True
            _, lengths, rest = np.linalg.svd(directions * ~chosen[shell], full_matrices=False)
            rows += list(rest[lengths**2 > _ASKEW] @ atomic.projection[shell])
            atoms += [atom] * (len(rows) - len(atoms))
    if not has_pi:
        raise ValueError(
            "no atom has a pi orbital, which needs an element of groups 13 to 17 with at most three"
            " bonds; choose `active` (--active) by AO labels"
        )
    names = [f"{atom} {system.molecule.atom_pure_symbol(atom)} pi" for atom in atoms]
    return functions._replace(
        chosen=np.vstack([functions.chosen, *rows]),
        atoms=np.append(functions.atoms, np.array(atoms, int)),
        names=functions.names + names,
    )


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


def _checked_patterns(active: Any) -> list[str]:
    patterns = [active] if isinstance(active, str) else active
    if not isinstance(patterns, list | tuple) or not all(isinstance(x, str) for x in patterns):
        raise TypeError(
            f"active must be None, 'valence', 'pi', or AO labels as 'C 2pz', not {active!r}"
        )
    return list(patterns)


def _labelled(names: list[str], patterns: list[str]) -> np.ndarray:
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
            raise ValueError(
                f"no atomic orbital has the label {pattern!r}; {_hint(names, pattern)}"
            )
        chosen |= found
    return chosen


def _hint(names: list[str], pattern: str) -> str:
    """What there is of the atom or the element that a missed label names, or else the elements."""
    labels, words = [name.split() for name in names if name], pattern.lower().split()
    for part in (0, 1):  # an atom's number, or its element
        if own := [label for label in labels if label[part].lower() in words]:
            atom, element, _ = own[0]
            who = element if part else f"atom {atom}, counted from 0, is {element} and"
            return f"{who} has {', '.join(dict.fromkeys(label[2] for label in own))}"
    elements = ", ".join(dict.fromkeys(label[1] for label in labels))
    return (
        f"give 'pi', 'valence', or an element ({elements}) and its orbital, as in"
        f" {' '.join(labels[0][1:])!r}, or {' '.join(labels[0])!r} for one atom"
    )


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
