"""A polynomial force field in dimensionless normal coordinates."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc.models._vibrational.monomials import Monomial, checked_monomial
from xrcc.models._vibrational.mop import read_mop

WAVENUMBERS_PER_HARTREE = 219474.6313705

# No vibration comes near this many hartree, and few lie below this many cm-1.
_IMPLAUSIBLE = 20.0


class ForceField:
    """H = -sum_m (frequencies[m] / 2) d2/dq_m2 + V(q), in hartree, with q = (a + a+) / sqrt 2.

    `monomials` gives V as {modes: coefficient}, or as (modes, coefficient) pairs. Modes count from
    0 and repeat for powers: {(0, 0, 2): c} is c q0^2 q2, factorials included. Equal monomials are
    summed. The harmonic potential is not implied: every (m, m) must be there, usually with
    frequencies[m] / 2.
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        monomials: Mapping[Any, float] | Iterable[tuple[Sequence[int], float]],
    ) -> None:
        self._frequencies = _checked_frequencies(frequencies)
        if isinstance(monomials, str) or not isinstance(monomials, Iterable):
            raise TypeError("monomials must map modes to a coefficient, as in {(0, 0, 1): 1e-4}")
        self._monomials: dict[Monomial, float] = {}
        for term in monomials.items() if isinstance(monomials, Mapping) else monomials:
            monomial, coefficient = _checked_term(term, len(self._frequencies))
            self._monomials[monomial] = self._monomials.get(monomial, 0.0) + coefficient
        for m, frequency in enumerate(self._frequencies):
            if (m, m) not in self._monomials:
                raise ValueError(
                    f"mode {m} has no quadratic term, and the harmonic potential is not implied:"
                    f" add ({m}, {m}): {frequency / 2}, or 0 if there is none"
                )

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "ForceField":
        """Read a MidasCpp operator file (.mop), in either dialect."""
        frequencies, terms = read_mop(path)
        return cls(frequencies, [*(((m, m), 0.0) for m in range(len(frequencies))), *terms])

    @property
    def frequencies(self) -> Floats:
        """The frequency that scales each mode's coordinate and kinetic energy, in hartree."""
        return self._frequencies.copy()

    @property
    def monomials(self) -> dict[Monomial, float]:
        """A copy of the coefficients, by ascending modes."""
        return dict(self._monomials)

    def __repr__(self) -> str:
        return f"<ForceField: {len(self._frequencies)} modes, {len(self._monomials)} monomials>"


def _checked_frequencies(frequencies: ArrayLike) -> Floats:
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
