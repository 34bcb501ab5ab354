"""What H alone says of the tuples that it couples."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._methods.ground.screening.second_order import Exciting, exciting, with_singles
from xrcc._methods.ground.screening.weights import Weighed, Weights
from xrcc._parallel.shares import Share

# A term with less than this share of the largest energy may be rounding, and says nothing of skew.
_ROUNDING = 1e-16


class Coupled:
    """The `tuples` of H, of every rank from 2, and positive `gaps` that are kept above `floor`.

    Lambda is about `skew`^k times T on k fragments. That is 1 for a Hermitian H, and 1 / s^2 if all
    its excited states are then scaled by s.
    """

    def __init__(self, operator: NormalOrdered, floor: float) -> None:
        self.operator, self.floor = operator, floor
        self.gaps = np.maximum(abs(operator.gaps), floor)
        terms = {
            k: Exciting(*map(np.concatenate, zip(*records, strict=True)))
            for k, records in self._of_all(exciting(operator, self.gaps)).items()
        }
        listed = {k: own.tuples for k, own in terms.items()}
        self.tuples = Tuples(len(operator.dims), tuple(terms), listed)
        self.skew, self._second_order = _skew(terms), Weights()
        for k, (tuples, *sizes) in terms.items():
            # Terms on one tuple may reinforce each other, so for its weight their sizes add up.
            number = self.tuples.find(tuples)
            up, down, energy = (np.bincount(number, x) for x in (*sizes, -sizes[0] * sizes[1]))
            weight = up * np.maximum(down, self.skew**k * up)
            self._second_order[k] = Weighed(self.tuples.of(k), energy.astype(float), weight)

    def estimates(self, orders: tuple[int, ...], singles: Floats | None = None) -> Weights:
        """For all `tuples` of these lengths, given t1[fragment, excited state] if it is known.

        Lambda holds a product of singles on any tuple, whose energy is of first order in H.
        """
        found = Weights({k: own for k, own in self._second_order.items() if k in orders})
        if singles is not None and singles.any():
            for k, records in self._of_all(
                with_singles(self.operator, self.skew * singles)
            ).items():
                if k in orders:
                    tuples, values = map(np.concatenate, zip(*records, strict=True))
                    own = found[k]
                    more = np.bincount(self.tuples.find(tuples), values, len(own.tuples))
                    found[k] = Weighed(own.tuples, own.energy + more, own.weight + abs(more))
        return found

    def _of_all(self, records: Iterable[Any]) -> dict[int, list[Any]]:
        """By rank, from each member's records, which start with their tuples: each term once."""
        share, count = Share.within(self.operator.team), len(self.operator.dims)
        if share.members > 1:
            records = ([a[share.owns(record[0], count)] for a in record] for record in records)
        by_rank = defaultdict(list)
        for record in itertools.chain(*self.operator.team.gather(list(records))):
            by_rank[record[0].shape[1]].append(record)
        return dict(sorted(by_rank.items()))


def _skew(terms: dict[int, Exciting]) -> float:
    """The part of (down / up)^(1 / k) that all terms share: of their range, the nearest to 1."""
    least = _ROUNDING * max(((up * down).max() for _, up, down in terms.values()), default=0.0)
    ratios = [np.zeros(0)]
    for k, (_, up, down) in terms.items():
        counts = up * down > least
        ratios.append((down[counts] / up[counts]) ** (1 / k))
    known = np.concatenate(ratios)
    return float(np.clip(1.0, known.min(), known.max())) if len(known) else 1.0
