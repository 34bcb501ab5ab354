"""The polynomials of the potential and of the dipole, from their derivatives."""

from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._vibrational.monomials import Polynomial, factorials
from xrcc.models._vibrational.surface.differences import Derivatives

# In atomic units: what rounding leaves of a derivative that symmetry forbids.
_FORBIDDEN = 1e-11


class Constants(NamedTuple):
    """The derivative along modes[row]: the mean of its estimates, and how far apart they lie."""

    modes: Integers
    means: Floats
    spreads: Floats

    @classmethod
    def of(cls, along: Integers, estimates: Floats) -> "Constants":
        """Rows of `along` that differ only in their order estimate the same number."""
        ascending = np.sort(along, axis=1)
        keys = ascending @ (along.max(initial=0) + 1) ** np.arange(along.shape[1])[::-1]
        order = np.argsort(keys)
        _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        total, high, low = (
            f.reduceat(estimates[order], starts) for f in (np.add, np.maximum, np.minimum)
        )
        return cls(ascending[order[starts]], total / counts, high - low)

    def terms(self) -> Polynomial:
        """The terms of the Taylor series."""
        present = abs(self.means) > _FORBIDDEN
        pairs = zip(self.modes[present].tolist(), self.means[present].tolist(), strict=True)
        return {tuple(modes): mean / factorials(tuple(modes)) for modes, mean in pairs}


def force_constants(derivatives: Derivatives) -> Constants:
    """The derivatives of the potential, from those of its slopes, which are one order lower."""
    along, slopes = derivatives.along, derivatives.values[:, :-3]
    last = np.tile(np.arange(slopes.shape[1]), len(along))
    return Constants.of(np.c_[along.repeat(slopes.shape[1], axis=0), last], slopes.ravel())


def dipole_terms(derivatives: list[Derivatives]) -> list[Polynomial]:
    """The Taylor series of the dipole's x, y and z."""
    return [
        {
            monomial: coefficient
            for along, values in derivatives
            for monomial, coefficient in Constants.of(along, values[:, axis]).terms().items()
        }
        for axis in (-3, -2, -1)
    ]
