"""Finds what an operator conserves, from the transitions that it makes."""

import numpy as np

from xrcc._base.checks import Integers


class Lattice:
    """The changes in the counts of states that a set of transitions can add up to.

    `labels[state]` is a vector of integers, zero for state 0. Two sets of states can be turned into
    each other only if their labels have the same `reduced` sum. Charge and spin appear as free
    columns, and parities as columns with a modulus. The relations are in Hermite normal form.
    """

    def __init__(self, states: int) -> None:
        self.labels: Integers = np.eye(states, states - 1, -1, np.int64)
        self._relations: dict[int, Integers] = {}  # by the column of the leading element

    def allow(self, bras: Integers, kets: Integers) -> None:
        """Add transitions between the states kets[:, n] and bras[:, n]."""
        start, length = 0, 16
        while start < bras.shape[1] and self.labels.size:
            piece = slice(start, start + length)
            changes = self.labels[bras[:, piece]].sum(0) - self.labels[kets[:, piece]].sum(0)
            changes = self.reduced(changes)
            new = np.flatnonzero(changes.any(axis=1))
            if len(new):
                self._add(changes[new[0]])
                start, length = start + int(new[0]) + 1, 16
            else:
                start, length = start + length, min(4 * length, 2**14)

    def coarsen(self, columns: int) -> None:
        """Forget conserved quantities until this many are left; sectors then merge."""
        while (count := self.labels.shape[1]) > columns:
            self._add(np.eye(1, count, count - 1, np.int64)[0])

    def reduced(self, labels: Integers, first: int = 0) -> Integers:
        """The one representative of each row of `labels`."""
        for column, row in sorted(self._relations.items()):
            if column >= first:
                labels = labels - labels[..., column, None] // row[column] * row
        return labels

    def _add(self, change: Integers) -> None:
        relations = self._relations
        while change.any():
            column = int(np.flatnonzero(change)[0])
            row = relations.get(column, np.zeros_like(change))
            while change[column]:
                row, change = change, row - row[column] // change[column] * change
            relations[column] = row * np.sign(row[column])
        for column in relations:
            relations[column] = self.reduced(relations[column], first=column + 1)
        # A column whose modulus is 1 is zero in every reduced label.
        kept = [
            c for c in range(self.labels.shape[1]) if c not in relations or relations[c][c] != 1
        ]
        self.labels = self.reduced(self.labels)[:, kept]
        self._relations = {n: relations[c][kept] for n, c in enumerate(kept) if c in relations}
