"""The verdict on a solution, and the warning that goes with it."""

import itertools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from xrcc._base.checks import Integers
from xrcc._base.errors import ConvergenceError
from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.terms import Terms
from xrcc._methods.response.excited import excited_states
from xrcc._methods.response.together import led
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.divided import gathered, own_part
from xrcc._parallel.team import Team

EFFORTS = ("none", "quick", "thorough")

# Past this norm, the excitations of one tuple have a quarter of the reference's weight.
_LARGE_AMPLITUDE = 0.5
# States nearer than this share of the scale of H count as degenerate.
_DEGENERATE = 1e-6

_CATASTROPHE = (
    "the coupled oscillators are unstable in the mean field, as past a polarization catastrophe,"
    " where only the finite basis keeps the energy finite; see if it changes with more states"
)


def checked_effort(check: Any) -> str:
    """The argument `check` of `solve`."""
    if not isinstance(check, str) or check not in EFFORTS:
        raise ValueError(f'check must be "none", "quick" or "thorough", not {check!r}')
    return check


class Judge:
    """Reads what it needs of this rank's `part` of H at once, so that the part can be freed."""

    def __init__(self, effort: str, h: Hamiltonian, part: Terms, scale: float, team: Team) -> None:
        # Imported here, since scipy.sparse would slow `import xrcc`.
        from xrcc._methods.verdict import excitations, modes

        self._effort, self._team, self._margin = effort, team, _DEGENERATE * scale
        self._requested = bool(h.info.get("excited_reference"))
        self._h = None
        if effort != "none" and not self._requested and max(h.dims) > 1:
            with serial_blas():
                self._h = excitations.Excitations(part, _labels(h, part), scale, team)
                mode = team.gather(modes.soft_mode(self._h, self._margin))[0]
                self._unstable = mode is not None
                self._harmonic = mode is not None and modes.is_harmonic(self._h, mode, part, team)

    def __call__(self, result: Result, *, warn: bool) -> Result:
        """The result with its verdict."""
        if self._effort == "none":
            return result
        estimate, doubts = self._quick(result)
        lowest = None
        if self._effort == "thorough" and self._h is not None:
            try:
                lowest = led(result, self._team, self._lowest_excitation)
            except (ConvergenceError, MemoryError) as error:
                doubts.append(f"the thorough check failed ({error})")
        if lowest is None:
            doubts = [estimate, *doubts] if estimate else doubts
        findings = [] if lowest is None else [f"the lowest excitation energy is {lowest:.6g}"]
        if self._requested:
            verdict = "requested"
        elif lowest is not None and lowest < -self._margin:
            verdict = "excited"
        else:
            verdict = "doubtful" if doubts else "plausible" if lowest is None else "confirmed"
        verdict, finding = self._team.gather((verdict, "; ".join(findings + doubts)))[0]
        if warn and (doubts or verdict == "excited"):
            warnings.warn(self._message(verdict, finding, result), RuntimeWarning, stacklevel=4)
        return replace(result, verdict=verdict, finding=finding)

    def _quick(self, result: Result) -> tuple[str | None, list[str]]:
        """A doubt that the lowest excitation energy would settle, and those that it would not."""
        from xrcc._methods.verdict import lower, modes

        doubts, h, t = [], self._h, result.amplitudes
        if (amplitude := max(self._team.gather(_largest_norm(own_part(t))))) > _LARGE_AMPLITUDE:
            doubts.append(
                f"the largest amplitude has norm {amplitude:.2g}, so the reference does not"
                " dominate, and a truncated order may be poor"
            )
        if h is None:
            return None, doubts
        correlation = result.energy - result.reference_energy
        with serial_blas():
            if self._unstable and self._harmonic:
                doubts.append(_CATASTROPHE)
            elif self._unstable and (amplitude := modes.collective_amplitude(h, gathered(t))) > 1:
                doubts.append(
                    f"a collective mode has an amplitude of {amplitude:.3g}, and one above 1 marks"
                    " a spurious root of the equations"
                )
            estimate = lower.lower_excitation(h, correlation, self._margin)
        if not estimate and (product := lower.lower_product(h, correlation, self._margin)):
            doubts.append(product)
        return estimate, doubts

    def _lowest_excitation(self, result: Result) -> float | None:
        """Among the states with the reference's labels, if H conserves them."""
        assert self._h is not None
        h = result.hamiltonian._snapshot()
        ends = np.cumsum([states - 1 for states in h.dims])[:-1]
        h._charges = tuple((0, *row.tolist()) for row in np.split(self._h.labels, ends))
        labelled = replace(result, hamiltonian=h)
        try:
            found = excited_states(labelled, charge=0, tol=self._margin)
        except ValueError as error:
            if "roots" in str(error):  # there is no such state
                return None
            found = excited_states(result, tol=self._margin)
        return float(found.energies[0].real)

    def _message(self, verdict: str, finding: str, result: Result) -> str:
        if verdict == "requested":
            return f"this may not be the state that you want: {finding}"
        advice = ["a better reference from xrcc.mean_field", "larger fragments"]
        if self._effort == "quick":
            advice.append('check="thorough" (--check thorough)')
        if result.hamiltonian.charges is None and "below" in finding:
            advice.append("charges, if the lower state is one that you do not count")
        *advice, last = advice
        claim = "is not" if verdict == "excited" else "may not be"
        return f"this {claim} the ground state: {finding}. Try {', '.join(advice)}, or {last}"


def _labels(h: Hamiltonian, part: Terms) -> Integers:
    """For each excited state, its change of charge and of fermions, as one additive number."""
    dims = np.array(h.dims)
    references = np.cumsum(dims) - dims
    labels = np.zeros(dims.sum(), np.int64)
    for counts in filter(None, [h.charges, part.fermions]):
        flat = np.fromiter(itertools.chain.from_iterable(counts), np.int64)
        changes = flat - flat[references].repeat(dims)
        labels = labels * (abs(changes).max() * len(dims) + 1) + changes
    return np.delete(labels, references)


def _largest_norm(t: Amplitudes) -> float:
    """Of the amplitudes of one tuple."""
    parts = (table.values for table in t._tables())
    return max((np.einsum("ij,ij->i", part, part).max() for part in parts), default=0.0) ** 0.5
