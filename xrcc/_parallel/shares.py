"""Divides fragments, and with them tuples and the terms of H, among the members of a team."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Integers
from xrcc._data.terms import SharedBlock, Terms
from xrcc._data.tuples import Tuples
from xrcc._parallel.team import Team

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Share:
    """Part `member` of `members`: consecutive fragments, so that neighbours stay together."""

    member: int = 0
    members: int = 1

    @classmethod
    def within(cls, team: Team) -> "Share":
        return cls(team.member, team.members)

    def owners(self, tuples: Integers, fragments: int) -> Integers:
        """The member that has each tuple: that of one of its fragments, chosen by their sum."""
        chosen = tuples[np.arange(len(tuples)), tuples.sum(axis=1) % tuples.shape[1]]
        return chosen * self.members // fragments

    def owns(self, tuples: Integers, fragments: int) -> Mask:
        return self.owners(tuples, fragments) == self.member

    def touches(self, tuples: Integers, fragments: int) -> Mask:
        """Whether each tuple has a fragment of this member's."""
        return np.asarray((tuples * self.members // fragments == self.member).any(axis=1))

    def of_tuples(self, tuples: Tuples) -> Tuples:
        """The tuples that this member owns."""
        if self.members == 1:
            return tuples
        listed = {k: tuples.of(k)[self.owns(tuples.of(k), tuples.fragments)] for k in tuples.orders}
        return Tuples(tuples.fragments, tuples.orders, listed)

    def of(self, terms: Terms) -> Terms:
        """The terms that this member owns. Those of all members add up to H."""
        if self.members == 1:
            return terms
        return replace(_chosen(terms, self.owns), constant=0.0 if self.member else terms.constant)

    def touching(self, terms: Terms) -> Terms:
        """The terms that this member's equations need."""
        return terms if self.members == 1 else _chosen(terms, self.touches)


def _chosen(terms: Terms, test: Callable[[Integers, int], Mask]) -> Terms:
    count = len(terms.dims)
    blocks = (SharedBlock(tuples[test(tuples, count)], block) for tuples, block in terms.blocks)
    ranks = np.array([len(term.fragments) for term in terms.factored])
    is_kept = np.zeros(len(ranks), bool)
    for rank in set(ranks.tolist()):
        tuples = np.array([term.fragments for term in compress(terms.factored, ranks == rank)])
        is_kept[ranks == rank] = test(tuples, count)
    return replace(
        terms,
        blocks=tuple(shared for shared in blocks if len(shared.tuples)),
        factored=tuple(compress(terms.factored, is_kept)),
    )
