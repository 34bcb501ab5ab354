"""The options that decide which states and terms are kept."""

from typing import Any, NamedTuple

from xrcc._base import checks
from xrcc._data.terms import MAX_STATES

# Below this, probabilities are lost in rounding errors.
MIN_THRESHOLD = 1e-14
# The integrals that may be left out, as (hartree for each unit of the threshold, hartree at most).
# Terms on pairs are few, and shift excited states in first order. Those on more fragments are most
# of the cost, and act in second order.
_ON_PAIRS, _ON_MORE = (0.01, 1e-6), (100, 1e-3)
# The noise of integrals, in hartree: from that of rounding to that of a converged mean field.
_LEAST_NOISE, _MOST_NOISE = 1e-11, 1e-7


class Recipe(NamedTuple):
    """The public builders' options of these names."""

    threshold: float
    max_states: int | None
    excited: int

    @classmethod
    def checked(cls, threshold: Any, max_states: Any, excited: Any) -> "Recipe":
        """From a user's values."""
        if not 0 <= checks.real(threshold, "the threshold") < 1:
            raise ValueError(f"the threshold is a probability, from 0 to below 1, not {threshold}")
        most = None if max_states is None else checks.integer(max_states, "max_states", minimum=1)
        return cls(
            float(threshold), most, checks.integer(excited, "`excited`, a number of states,")
        )

    @property
    def keeps_all(self) -> bool:
        """Whether no state is left out."""
        return not self.threshold and self.max_states is None

    @property
    def most_states(self) -> int:
        """The most states that a fragment may keep."""
        return min(self.max_states or MAX_STATES, MAX_STATES)

    @property
    def smallest_probability(self) -> float:
        """The threshold, as far as it can be resolved."""
        return max(self.threshold, MIN_THRESHOLD)

    def negligible(self, rank: int) -> float:
        """A term on so many fragments is left out if no integral exceeds this, in hartree."""
        factor, most = _ON_MORE if rank > 2 else _ON_PAIRS
        return min(factor * self.threshold, most)

    @property
    def noise(self) -> float:
        """An integral up to this, in hartree, does not break a symmetry."""
        return min(max(self.threshold, _LEAST_NOISE), _MOST_NOISE)
