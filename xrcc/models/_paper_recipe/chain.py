"""Equal atoms at equal steps along a line, in time and memory that are linear in their number."""

from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Integers
from xrcc.models._paper_recipe.arrangement import Arrangement, Pair
from xrcc.models._paper_recipe.geometry import Fragment
from xrcc.models._paper_recipe.shapes import Shape

# Atoms more places apart than this are not coupled. Neutral atoms attract as 1/R^6, so all of those
# pairs together hold 1 / (5 REACH^5) = 2e-11 of the dispersion energy of two neighbours.
REACH = 99


class Chain(Arrangement):
    """`count` atoms that go on as the first one or two of them, `start`, begin."""

    def __init__(self, start: Sequence[Fragment], known: Sequence[Shape], count: int) -> None:
        super().__init__(start, known)
        self._contacts = super().contacts()
        self.order = np.arange(count)
        self.centres = self.centres[0] + np.outer(self.order, self.centres[-1] - self.centres[0])
        self.kinds, self.frames = self.kinds[:1] * count, self.frames[:1] * count

    def pairs(self) -> list[tuple[Pair, Integers]]:
        """One pair for each distance within reach, with the rows of two atoms that far apart."""
        return [
            (self._pair(0, step), np.column_stack([self.order[:-step], self.order[step:]]))
            for step in range(1, min(len(self.order), REACH + 1))
        ]

    def contacts(self) -> list[Pair]:
        """The one pair of neighbours, if there are two atoms."""
        return self._contacts
