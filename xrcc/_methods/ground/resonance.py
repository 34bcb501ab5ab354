"""Whether a state-specific solution is resonant with a state that its order cannot describe."""

from collections import defaultdict
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.matrix import matrix_between
from xrcc._data.terms import Terms
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.low_elements import BRA, read
from xrcc._objects.result import Result

# A partner is resonant if the energies of its fragments' excitations cancel to this share.
_RESONANT = 0.2
# The total weight that resonant partners may have. Those outside the order are missed altogether.
# Those of its highest rank have no correlation of their own, so their energies are off.
_OUTSIDE, _AT_THE_EDGE = 0.01, 0.08
# Partners with this share of those weights, judging by mean-field gaps, are then given their exact
# energies; at most so many, since a hundred such shares already make a warning.
_WORTH_A_LOOK, _CANDIDATES = 0.01, 100


def resonance_doubt(result: Result) -> str | None:
    """The reason, if there is one, to distrust the energy of an excited reference.

    Each product state that H couples to the reference mixes with it as in a model of two levels.
    """
    terms = result.hamiltonian._terms
    orders = result.amplitudes._space.orders
    movable = sum(states > 1 for states in terms.dims)
    limits = {rank: _OUTSIDE for rank in range(1, terms.rank + 1) if rank not in orders}
    if max(orders) < movable:
        limits[max(orders)] = _AT_THE_EDGE
    if not limits or not (partners := _partners(terms, limits)):
        return None
    excitations, couplings = zip(*partners, strict=True)
    gaps = matrix_between(terms, excitations).diagonal()
    weights = _weight(np.array(couplings), gaps)
    excess = weights / [limits[len(excitation)] for excitation in excitations]
    if excess.sum() <= 1:
        return None
    worst = int(excess.argmax())
    rank, gap = len(excitations[worst]), gaps[worst]
    fate = "cannot correlate" if rank in orders else "leaves out"
    return (
        f"the reference is in resonance with states that order {result.order} {fate}, which take"
        f" about {min(weights.sum(), 1):.0%} of its weight. The chief one, {excitations[worst]},"
        f" lies {abs(gap):.2g} away and is coupled by {abs(couplings[worst]):.2g}; the energy may"
        " be off by as much as that coupling. Raise the order, or solve for the ground state and"
        " give this state to xrcc.excited_states as a target"
    )


def _weight(couplings: Floats, gaps: Floats) -> Floats:
    """The lesser weight in an eigenstate of two levels."""
    return np.sin(np.arctan2(2 * abs(couplings), abs(gaps)) / 2) ** 2


def _partners(terms: Terms, limits: dict[int, float]) -> list[tuple[dict[int, int], float]]:
    """The resonant excitations of these ranks that mix most, each with its coupling."""
    operator = normal_order(terms)
    gaps = [row[: states - 1] for row, states in zip(operator.gaps, terms.dims, strict=True)]
    couplings: dict[tuple[int, ...], Any] = defaultdict(float)
    for rank in limits:
        for tuples, entries, tables in read(operator, [(BRA,) * rank]):
            for subset, entry in zip(tuples.tolist(), entries, strict=True):
                couplings[tuple(subset)] += tables[entry, 0]
    found = []
    for subset, values in couplings.items():
        sums = np.asarray(sum(np.ix_(*(gaps[m] for m in subset))))
        is_resonant = abs(sums) < _RESONANT * sum(np.ix_(*(abs(gaps[m]) for m in subset)))
        scores = (is_resonant * _weight(values, sums)).ravel() / limits[len(subset)]
        for n in np.flatnonzero(scores > _WORTH_A_LOOK):
            states = [int(state) + 1 for state in np.unravel_index(n, values.shape)]
            found.append((scores[n], dict(zip(subset, states, strict=True)), values.flat[n]))
    found.sort(key=lambda entry: -entry[0])
    return [(excitation, float(coupling)) for _, excitation, coupling in found[:_CANDIDATES]]
