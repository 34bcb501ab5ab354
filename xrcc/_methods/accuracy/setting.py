"""The order and the screening of one step toward an accuracy."""

import math
import os
from typing import Any, NamedTuple

from xrcc._data.orders import split_order, with_correction
from xrcc.kernels._generator import Method

# From so many tuples of the next rank, screening is tried first. Below, it does not pay.
_MANY_TUPLES = 200_000
# The share of the accuracy that screening may take at first.
_FOR_SCREENING = 0.2
# A step tightens the screening by a factor within these.
_TIGHTER = 0.01, 0.3


class Setting(NamedTuple):
    """The `highest` iterated rank for so many `fragments` that have excited states.

    `screening` is 0 for none. `step` counts from 1.
    """

    fragments: int
    highest: int
    screening: float
    step: int = 1

    @property
    def order(self) -> str:
        """With a correction, unless the order is complete."""
        corrected = with_correction(self.highest)
        return corrected if self.highest < self.fragments else str(split_order(corrected)[0])

    @property
    def is_large(self) -> bool:
        return math.comb(self.fragments, self.highest + 1) >= _MANY_TUPLES

    def why_highest(self, rank: int) -> str | None:
        """Why no order can follow this one, for an H of this `rank`; None if one can."""
        following = self._replace(highest=self.highest + 1)
        try:
            Method.from_order(following.order, max(rank, 1)).require_derivable()
        except ValueError as error:
            return str(error) if self.highest < self.fragments else None
        return None

    def screened(self, accuracy: float) -> "Setting":
        return self._replace(screening=self.screening or _FOR_SCREENING * accuracy / self.fragments)

    def tighter(self, factor: float) -> "Setting":
        """For an error of the screening that is smaller by `factor`."""
        return self._replace(screening=self.screening * min(max(factor, _TIGHTER[0]), _TIGHTER[1]))

    def checkpoint(self, path: Any) -> Any:
        """Each step has its own, so that a repeated command passes quickly through the first."""
        return f"{os.fspath(path)}.{self.step}" if isinstance(path, str | os.PathLike) else path

    def __str__(self) -> str:
        return f"order {self.order}" + f" with screening {self.screening:.1e}" * (
            self.screening > 0
        )
