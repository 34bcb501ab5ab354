"""How much the energy may hang on the order of the fragments.

An electron that hops between two fragments changes sign once for each electron on the fragments
that lie between them in the order. XR2' leaves that sign out.
"""

import warnings

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._electronic.blocks import Monomer

# An estimate above this, in hartree, brings a warning.
NOTICEABLE = 1e-6


class Hops:
    """The probability and the energy of charge transfer in each pair, by perturbation theory."""

    def __init__(self, count: int) -> None:
        self._probability, self._energy = np.zeros((2, count, count))

    def add(self, members: Integers, first: Monomer, second: Monomer, block: Floats) -> None:
        """Record the pairs that share `block`."""
        levels = np.add.outer(np.diag(first.active), np.diag(second.active))
        levels += np.einsum("abab->ab", block)
        odd = first.states.charges % 2 == 1
        gaps = np.maximum(levels[odd] - levels[0, 0], 1e-2)
        squares = abs(block[odd, :, 0, 0] * block[0, 0, odd, :])
        for m, n in (members.T, members.T[::-1]):
            self._probability[m, n] = (squares / gaps**2).sum()
            self._energy[m, n] = (squares / gaps).sum()

    def sign_error(self, order: Integers) -> float:
        """The size of the terms in the energy that lack a sign, in this order of the fragments."""
        probability, energy = (x[np.ix_(order, order)] for x in (self._probability, self._energy))
        total = 0.0
        for m, n in np.argwhere(np.triu(energy > 1e-16, 2)):
            between = slice(m + 1, n)
            # An electron goes round the three; or the third is ionized by some other neighbour.
            rings = np.sqrt(energy[m, n] * energy[m, between] * probability[between, n]).sum()
            total += rings + energy[m, n] * probability[between].sum()
        return float(total)


def warn_of_order(estimate: float, is_line: bool) -> None:
    """Warn where the order matters. A line is put in its natural order, whatever the input's."""
    if estimate > NOTICEABLE and not is_line:
        warnings.warn(
            "XR2' drops the fermionic signs between pairs, and in this geometry electrons hop past"
            f" other fragments: the energy may be off by about {estimate:.0e} hartree, and change"
            " by as much with the order of the fragments",
            RuntimeWarning,
            stacklevel=4,
        )
