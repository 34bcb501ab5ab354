"""Checks on the parts of a force field that users give in Python."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import Monomial, Polynomial, checked_monomial, summed
from xrcc.models._vibrational.readers.dipoles import read_component

Monomials = Mapping[Any, float] | Iterable[tuple[Sequence[int], float]]
Component = Monomials | str | os.PathLike[str] | None
Dipole = Sequence[Component] | Mapping[str, Component]

# No vibration comes near this many hartree, and few lie below this many cm-1.
_IMPLAUSIBLE = 20.0


def checked_polynomial(monomials: Any, count: int) -> Polynomial:
    """{modes: coefficient} or (modes, coefficient) pairs, in `count` modes."""
    if isinstance(monomials, str) or not isinstance(monomials, Iterable):
        raise TypeError("monomials must map modes to a coefficient, as in {(0, 0, 1): 1e-4}")
    terms = monomials.items() if isinstance(monomials, Mapping) else monomials
    return summed(_checked_term(term, count) for term in terms)


def checked_dipole(dipole: Any, field: Contents, listed: Sequence[str]) -> list[Polynomial]:
    """From [x, y, z] or {"x": ...}, where each is monomials, a .mop file or None."""
    if isinstance(dipole, Mapping) and dipole.keys() <= set("xyz"):
        dipole = [dipole.get(axis) for axis in "xyz"]
    if not isinstance(dipole, list | tuple) or len(dipole) != 3:
        raise TypeError(
            'the dipole must be [x, y, z] or {"z": ...}, each monomials, a .mop file or None'
        )
    return [
        read_component(component, field, listed)
        if isinstance(component, str | os.PathLike)
        else checked_polynomial({} if component is None else component, len(field.names))
        for component in dipole
    ]


def checked_modes(active: Any, count: int, kind: str = "active") -> list[int]:
    """Distinct modes out of `count`, ascending."""
    if isinstance(active, str | Mapping) or not isinstance(active, Iterable):
        raise TypeError(f"the {kind} modes must be a list such as [0, 2], not {active!r}")
    modes = sorted(checks.integer(mode, f"each {kind} mode") for mode in active)
    if not modes or modes[-1] >= count or len(set(modes)) < len(modes):
        raise ValueError(f"the {kind} modes must be some of 0 to {count - 1}, each once")
    return modes


def written_modes(modes: Sequence[int]) -> str:
    """Ascending modes as the command line takes them: 0,3-5."""
    runs = np.split(np.array(modes), np.flatnonzero(np.diff(modes) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def checked_frequencies(frequencies: ArrayLike) -> Floats:
    """One positive number for each mode."""
    what = "the list of frequencies"
    checked = checks.finite(checks.real_array(frequencies, what), what).copy()
    if checked.ndim != 1 or not checked.size:
        raise ValueError(f"{what} must hold one number per mode, not have shape {checked.shape}")
    if checked.min() <= 0:
        raise ValueError(f"the frequency of mode {checked.argmin()} must be positive")
    if checked.max() > _IMPLAUSIBLE:
        warnings.warn(
            f"a frequency of {checked.max():g} looks like cm-1, but force fields are in hartree",
            RuntimeWarning,
            stacklevel=3,
        )
    return checked


def _checked_term(term: Any, count: int) -> tuple[Monomial, float]:
    try:
        modes, coefficient = term
        modes = tuple(modes)
    except (TypeError, ValueError):
        raise TypeError(f"a term must be like ((0, 0, 1), 1e-4), not {term!r}") from None
    checked = [checks.integer(mode, "a mode") for mode in modes]
    if max(checked, default=0) >= count:
        raise ValueError(f"unknown mode {max(checked)} in {modes}: modes are 0 to {count - 1}")
    monomial = checked_monomial((mode, 1) for mode in checked)
    return monomial, checks.real(coefficient, f"the coefficient of {modes}")
