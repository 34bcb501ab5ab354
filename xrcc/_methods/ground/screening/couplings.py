"""What H alone says of the tuples that it couples."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.diis import gap_floor
from xrcc._methods.ground.screening.weights import Weighed, Weights
from xrcc._methods.low_elements import exciting, with_singles
from xrcc._parallel.shares import Share

# A term with less than this share of the largest energy may be rounding, and says nothing of skew.
_ROUNDING = 1e-16


class Couplings:
    """The `tuples` of H, of every rank from 2, and positive `gaps` that are kept above `floor`.

    Lambda is about skew^k T on k fragments. The `skew` is 1 for a Hermitian H, and 1 / s^2 if all
    its excited states are then scaled by s. `scale` stands in for the gaps if all of them vanish.
    """

    def __init__(self, operator: NormalOrdered, scale: float) -> None:
        self.operator, self.floor = operator, gap_floor(operator.gaps, scale)
        self.gaps = np.maximum(abs(operator.gaps), self.floor)
        terms = self._by_rank(exciting(operator, self.gaps))
        self.tuples = Tuples(len(self.gaps), tuple(terms), {k: own[0] for k, own in terms.items()})
        self.skew, self._second_order = _skew(terms), Weights()
        for k, (tuples, up, down) in terms.items():
            # Terms on one tuple may reinforce each other, so for its weight their sizes add up.
            number = self.tuples.find(tuples)
            up, down, energy = (np.bincount(number, x) for x in (up, down, -up * down))
            weight = up * np.maximum(down, self.skew**k * up)
            self._second_order[k] = Weighed(self.tuples.of(k), energy.astype(float), weight)

    def weights(self, orders: tuple[int, ...], t: Amplitudes | None = None) -> Weights:
        """Of the `tuples` of these lengths, in their order: -sum <0|V|m> <m|V|0> / gap[m].

        Given amplitudes, Lambda holds the product of their singles t on any tuple. That adds
        sum <u v|V|0> t[u] t[v], which is of first order in V and so reaches further.
        """
        found = Weights({k: own for k, own in self._second_order.items() if k in orders})
        singles = np.zeros(self.gaps.shape)
        for tuples, states, values in t._tables() if t is not None else ():
            if len(states) == 1:
                singles[tuples, states[0]] = values
        if singles.any():
            terms = self._by_rank(with_singles(self.operator, self.skew * singles))
            for k in terms.keys() & found.keys():
                own, (tuples, values) = found[k], terms[k]
                more = np.bincount(self.tuples.find(tuples), values, len(own.tuples))
                found[k] = Weighed(own.tuples, own.energy + more, own.weight + abs(more))
        return found

    def _by_rank(self, records: Iterable[Sequence[Any]]) -> dict[int, list[Any]]:
        """Joins the records (tuples, values, ...) of all members of the team, each term once."""
        share, by_rank = Share.within(self.operator.team), defaultdict(list)
        if share.members > 1:
            records = ([a[share.owns(own[0], len(self.gaps))] for a in own] for own in records)
        for record in itertools.chain(*self.operator.team.gather(list(records))):
            by_rank[record[0].shape[1]].append(record)
        return {k: [*map(np.concatenate, zip(*by_rank[k], strict=True))] for k in sorted(by_rank)}


def _skew(terms: dict[int, list[Any]]) -> float:
    """Each term on k fragments says (down / up)^(1 / k). Of their range, the nearest to 1."""
    least = _ROUNDING * max(((up * down).max() for _, up, down in terms.values()), default=0.0)
    ends = []
    for k, (_, up, down) in terms.items():
        if (counts := up * down > least).any():
            ratios = down[counts] / up[counts]
            ends += [ratios.min() ** (1 / k), ratios.max() ** (1 / k)]
    return float(np.clip(1.0, min(ends), max(ends))) if ends else 1.0
