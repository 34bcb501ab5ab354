"""How much the energy may hang on the order of the fragments.

An electron that hops between two fragments changes sign once for each electron on the fragments
that lie between them in the order. XR2' leaves that sign out.
"""

import warnings

import numpy as np
from scipy.sparse import csr_array

from xrcc._base.checks import Floats, Integers
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.blocks import Monomer

# An estimate above this, in hartree, brings a warning.
NOTICEABLE = 1e-6
# In hartree. A smaller gap to an ion pair counts as this, so that the estimate stays finite.
_LEAST_GAP = 1e-2


class Hops:
    """The probability and the energy of charge transfer in each pair, by perturbation theory."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pairs: list[tuple[Integers, float, float]] = []

    def add(self, members: Integers, first: Monomer, second: Monomer, block: Floats) -> None:
        """Record the pairs that share `block`."""
        levels = np.add.outer(np.diag(first.active), np.diag(second.active))
        levels += np.einsum("abab->ab", block)
        odd = first.states.charges % 2 == 1
        gaps = np.maximum(levels[odd] - levels[0, 0], _LEAST_GAP)
        squares = abs(block[odd, :, 0, 0] * block[0, 0, odd, :])
        if squares.any():
            self._pairs.append((members, (squares / gaps**2).sum(), (squares / gaps).sum()))

    def sign_error(self, order: Integers) -> float:
        """The size of the terms in the energy that lack a sign, in this order of the fragments.

        With P and E the probability and energy of a pair, each m < k < n adds two terms:
        sqrt(E[m, n] E[m, k] P[k, n]) for an electron that goes round the three, and E[m, n] times
        the sum of P[k, :] for a hop past k while another fragment has ionized it.
        """
        if not self._pairs:
            return 0.0
        members, probabilities, energies = zip(*self._pairs, strict=True)
        m, n = np.sort(np.argsort(order)[np.vstack(members)], axis=1).T
        counts = [len(rows) for rows in members]
        probability, energy = np.repeat(probabilities, counts), np.repeat(energies, counts)
        root_p, root_e = (
            csr_array((np.sqrt(x), (m, n)), shape=(self._count,) * 2) for x in (probability, energy)
        )
        ionized = sum(np.bincount(end, probability, self._count) for end in (m, n))
        passed = np.cumsum(ionized)[n - 1] - np.cumsum(ionized)[m]
        return float((root_e * (root_e @ root_p)).sum() + energy @ passed)


def warn_of_order(estimate: float, is_line: bool) -> None:
    """Warn where the order matters. A line is put in its natural order, whatever the input's."""
    if estimate > NOTICEABLE and not is_line:
        warnings.warn(
            "XR2' drops the fermionic signs between pairs, and in this geometry electrons hop past"
            f" other fragments: the energy may be off by about {estimate:.0e} hartree, and change"
            " by as much with the order of the fragments;"
            f" {OTHER_BUILDER} has the exact signs",
            RuntimeWarning,
            stacklevel=4,
        )
