"""The verdict on a solution, and the warning that goes with it.

The quick check's work is linear in the terms of H and the amplitudes, except at strong coupling.
Where the squared amplitudes on some fragment add up to 0.1, it compares with the order before. With
at most 3000 amplitudes it also seeks a negative root: at such coupling, after over 30 iterations,
or if doubling the hops and attractions could bring an excitation below the reference. A small
system at a high order is spared both if its energy agrees with that of exact diagonalization.
"""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Integers
from xrcc._base.errors import ConvergenceError
from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._methods.response.doubts import DEGENERATE, free_sz
from xrcc._methods.response.together import led
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.divided import gathered, own_part

EFFORTS = ("none", "quick", "thorough")

# Past this norm, the excitations of one tuple have a quarter of the reference's weight.
_LARGE_AMPLITUDE = 0.5
# Coupling is strong where the squared amplitudes on one fragment add up to this. Below it,
# the orders converge quickly, and a second solve is not worth its time.
_STRONG = 0.1
# An order is far above the one before by this share of the correlation energy.
_FAR_ABOVE = 0.1
# The series has not settled if a rank past the doubles brings this share of the correlation energy.
_FAR_BELOW = 1 / 3
# After more iterations than these, the mean-field gaps, on which the estimates rest, are poor.
_SLOW = 30
# From this order on, setting up another kernel takes longer than diagonalizing a small H.
_HIGH_ORDER = 6

_CATASTROPHE = (
    "the coupled oscillators are unstable in the mean field, as past a polarization catastrophe,"
    " where only the finite basis keeps the energy finite; see if it changes with more states"
)
_OTHER_CHARGE = "charges, if the lower state is one that you do not count"
_LOWER_SPIN = "xrcc.exchange_couplings (xrcc couplings) for the states of lower spin"

LowerOrder = Callable[[Result], tuple[int, float] | None]


class _Finding(NamedTuple):
    """A sign of trouble in words for the user, and what may help against it in particular."""

    words: str
    advice: str = ""


def checked_effort(check: Any) -> str:
    """The argument `check` of `solve`."""
    if not isinstance(check, str) or check not in EFFORTS:
        raise ValueError(f'check must be "none", "quick" or "thorough", not {check!r}')
    return check


class Judge:
    """Reads what it needs of this rank's `part` of H at once, so that the part can be freed."""

    def __init__(
        self, effort: str, h: Hamiltonian, operator: NormalOrdered, part: Terms, scale: float
    ) -> None:
        # Imported here, since scipy.sparse would slow `import xrcc`.
        from xrcc._methods.verdict import excitations, modes

        self._effort, self._team, self._margin = effort, operator.team, DEGENERATE * scale
        self._requested = bool(h.info.get("excited_reference"))
        self._if_lower = _OTHER_CHARGE if h.charges is None else ""
        self._h, team = None, operator.team
        if effort != "none" and not self._requested and max(h.dims) > 1:
            with serial_blas():
                self._h = excitations.Excitations(operator, part, _labels(h, part), scale)
                mode = team.gather(modes.soft_mode(self._h, self._margin))[0]
                self._unstable = mode is not None
                self._harmonic = mode is not None and modes.is_harmonic(self._h, mode, part, team)

    def __call__(self, result: Result, lower_order: LowerOrder, *, warn: bool) -> Result:
        """The result with its verdict. All members of the team call `lower_order`, or none."""
        if self._effort == "none":
            return result
        largest, weight = self._sizes(own_part(result.amplitudes))
        estimate, doubts = self._team.gather(self._quick(result, largest))[0]
        is_strong = self._h is not None and weight > _STRONG
        is_settled = bool(estimate or doubts) or (is_strong and self._is_exact(result))
        if is_strong and not is_settled:
            doubts += _against_lower_order(result, lower_order)
        lowest = None
        try:
            lowest = self._lowest_root(result, is_strong, is_settled or bool(doubts))
        except (ConvergenceError, MemoryError, ImportError) as error:
            if self._effort == "thorough":
                doubts.append(_Finding(f"the thorough check failed ({error})"))
        if lowest is None:
            findings = doubts = [estimate, *doubts] if estimate else doubts
            verdict = "requested" if self._requested else "doubtful" if doubts else "plausible"
        else:
            advice = _LOWER_SPIN if lowest.is_spin_flip else self._if_lower
            words = f"the lowest excitation energy is {lowest.energy:.6g}{_sector(result)}"
            findings = [_Finding(words, advice * lowest.is_lower), *doubts]
            if lowest.beyond:
                findings.append(_Finding(lowest.beyond.words))
                doubts += findings[-1:] * lowest.beyond.is_doubt
            verdict = "excited" if lowest.is_lower else "doubtful" if doubts else "confirmed"
        verdict, findings = self._team.gather((verdict, findings))[0]
        finding = "; ".join(x.words for x in findings)
        if warn and (doubts or verdict == "excited"):
            message = self._message(verdict, finding, [x.advice for x in findings if x.advice])
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        return replace(result, verdict=verdict, finding=finding)

    def _sizes(self, t: Amplitudes) -> tuple[float, float]:
        """The largest norm of one tuple, and the largest sum of squares on one fragment."""
        largest, weights = 0.0, np.zeros(len(t._space.dims))
        for tuples, _, values in t._tables():
            squares = np.einsum("ij,ij->i", values, values)
            largest = max(largest, squares.max())
            weights += np.bincount(tuples.ravel(), squares.repeat(tuples.shape[1]), len(weights))
        self._team.sum(weights)
        return max(self._team.gather(largest)) ** 0.5, self._team.gather(weights.max())[0]

    def _quick(self, result: Result, largest: float) -> tuple[_Finding | None, list[_Finding]]:
        """A doubt that the lowest excitation energy would settle, and those that it would not."""
        from xrcc._methods.verdict import lower, modes

        doubts, h, t = [], self._h, result.amplitudes
        if largest > _LARGE_AMPLITUDE:
            doubts.append(
                _Finding(
                    f"the largest amplitude has norm {largest:.2g}, so the reference does not"
                    " dominate, and a truncated order may be poor"
                )
            )
        if h is None:
            return None, doubts
        correlation = result.energy - result.reference_energy
        with serial_blas():
            if self._unstable and self._harmonic:
                doubts.append(_Finding(_CATASTROPHE))
            elif self._unstable and (amplitude := modes.collective_amplitude(h, gathered(t))) > 1:
                doubts.append(
                    _Finding(
                        f"a collective mode has an amplitude of {amplitude:.3g}, and one above 1"
                        " marks a spurious root of the equations"
                    )
                )
            if estimate := lower.lower_excitation(h, correlation, self._margin):
                return _Finding(estimate, self._if_lower), doubts
        if product := lower.lower_product(h, correlation, self._margin):
            doubts.append(_Finding(product, self._if_lower))
        return None, doubts

    def _is_exact(self, result: Result) -> bool:
        """Whether diagonalization, where it is the quicker way, shows this is the ground state."""
        from xrcc._methods.verdict.exact import is_exact_ground_state

        order = result.amplitudes._space.orders[-1]
        if self._h is None or self._effort != "quick" or order < _HIGH_ORDER:
            return False
        with serial_blas():
            is_exact = not self._team.member and is_exact_ground_state(self._h, result)
        return self._team.gather(is_exact)[0]

    def _lowest_root(self, result: Result, is_strong: bool, is_settled: bool) -> Any:
        """The lowest root; in the quick check, only a negative one, where signs point to it."""
        from xrcc._methods.verdict import lower, roots

        if self._h is None:
            return None
        if self._effort == "thorough":
            search = roots.lowest_root
        elif is_settled or result.amplitudes._space.size > roots.MOST_AMPLITUDES:
            return None
        elif self._team.gather(
            is_strong or result.iterations > _SLOW or lower.is_near(self._h, self._margin)
        )[0]:
            search = roots.negative_root
        else:
            return None
        return led(result, self._team, functools.partial(search, self._h, self._margin))

    def _message(self, verdict: str, finding: str, particular: list[str]) -> str:
        if verdict == "requested":
            return f"this may not be the state that you want: {finding}"
        general = ["a better reference from xrcc.mean_field", "larger fragments"]
        if self._effort == "quick" and verdict != "excited":
            general.append('check="thorough" (--check thorough)')
        *advice, last = dict.fromkeys(general + particular)
        claim = "is not" if verdict == "excited" else "may not be"
        return f"this {claim} the ground state: {finding}. Try {', '.join(advice)}, or {last}"


def _sector(result: Result) -> str:
    """The words that say which states the checks count."""
    h = result.hamiltonian
    if free_sz(h) or (h.charges is None and h.fermions is None):
        return ""
    if h.info.get("kind") == "spins":
        return " at the same Sz"
    return " at the same charge" if h.charges else " with as many fermions"


def _against_lower_order(result: Result, lower_order: LowerOrder) -> Iterator[_Finding]:
    """Signs that the series of orders does not converge. The full order is exact anyway."""
    space = result.amplitudes._space
    if space.parts[-1].order == sum(states > 1 for states in space.dims):
        return
    rank, energy = lower_order(result) or (0, result.reference_energy)
    own, before = (
        x - result.reference_energy for x in (result.energy - result.screening_correction, energy)
    )
    share, name = (own - before) / (max(abs(own), abs(before)) or 1.0), f"that of order {rank}"
    if share > _FAR_ABOVE:
        words = f"the energy lies {own - before:.3g} above {name if rank else 'the reference'}"
        yield _Finding(f"{words}, so the orders do not converge", "another order")
    elif share < -_FAR_BELOW and rank > 1:
        words = f"the energy lies {before - own:.3g}, or {-share:.0%} of its correlation, below"
        yield _Finding(f"{words} {name}, so the orders have not settled", "a higher order")


def _labels(h: Hamiltonian, part: Terms) -> Integers:
    """For each excited state, its change of charge and of fermions, as one additive number."""
    dims = np.array(h.dims)
    references = np.cumsum(dims) - dims
    labels = np.zeros(dims.sum(), np.int64)
    for counts in filter(None, [None if free_sz(h) else h.charges, part.fermions]):
        flat = np.fromiter(itertools.chain.from_iterable(counts), np.int64)
        changes = flat - flat[references].repeat(dims)
        labels = labels * (abs(changes).max() * len(dims) + 1) + changes
    return np.delete(labels, references)
