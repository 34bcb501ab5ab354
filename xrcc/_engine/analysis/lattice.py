"""Finds what an operator conserves, from the transitions that it makes."""

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers

Columns = NDArray[np.uint8]

# Transitions that are eliminated together; each pivot passes over all of them.
_AT_ONCE = 64
# Once transitions hold, ever more are tested at a time, up to so many bytes of changes.
_TESTED = 2**22


class Lattice:
    """Each column of `labels[state]` is a quantity, modulo 256, that no transition so far changes.

    Charge and spin count in steps of 1, and a parity in steps of 128.
    """

    def __init__(self, labels: Columns) -> None:
        self.labels = labels

    @property
    def is_empty(self) -> bool:
        return not self.labels.shape[1]

    def allow(self, bras: Integers, kets: Integers) -> None:
        """Add the transitions between the states kets[:, n] and bras[:, n]."""
        start, length = 0, _AT_ONCE
        while start < bras.shape[1] and not self.is_empty:
            piece = slice(start, start + length)
            changes = np.zeros((len(bras[0, piece]), self.labels.shape[1]), np.uint8)
            for states in bras[:, piece]:
                changes += self.labels.take(states, axis=0)
            for states in kets[:, piece]:
                changes -= self.labels.take(states, axis=0)
            if changes.any():  # with fewer columns, most of the others will hold, so look again
                broken = np.flatnonzero(changes.any(axis=1))
                self._eliminate(changes[broken[:: 1 + len(broken) // _AT_ONCE]])
                continue
            start, length = start + length, min(4 * length, _TESTED // (1 + self.labels.shape[1]))

    def _eliminate(self, changes: Columns) -> None:
        """Combine the columns until none of them changes."""
        while len(changes):
            change = changes[0]
            columns = np.flatnonzero(change)
            values = change[columns].astype(np.int64)
            # The change with the fewest factors of 2 divides all the others.
            twos = values & -values
            best = len(twos) - 1 - int(twos[::-1].argmin())
            factors = values // twos[best] * pow(int(values[best] // twos[best]), -1, 256)
            factors[best] = 1 - 256 // twos[best]
            for array in (self.labels, changes):
                rows = np.flatnonzero(array[:, columns[best]])
                steps = np.outer(array[rows, columns[best]], factors).astype(np.uint8)
                array[rows[:, None], columns] -= steps
            changes = changes[changes.any(axis=1)]
        self.labels = np.ascontiguousarray(self.labels[:, self.labels.any(axis=0)])
