"""Amplitudes of which each member of a team holds the tuples that it owns."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Excited, Space
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team

Value = TypeVar("Value")


class Divided(Amplitudes):
    """Amplitudes in `space`, with this member's as `own`. All members call a method together."""

    def __init__(self, space: Space, own: Amplitudes, team: Team) -> None:
        self._space, self.own, self._team = space, own, team

    def gathered(self) -> Amplitudes:
        """The whole, on every member."""
        vector = self.own._in(self._space)
        vector[0] = 0.0
        self._team.sum(vector)
        return Amplitudes(self._space, vector)

    def for_first(self, action: Callable[[], Value]) -> Value | None:
        """Member 0 does something that reads these amplitudes; the others supply the pieces."""
        if self._team.member:
            while (request := self._team.gather(None)[0]) is not None:
                self._supply(*request)
            return None
        try:
            return action()
        finally:
            self._team.gather(None)

    def _read(self, tuples: Integers, states: Excited) -> Floats:
        self._team.gather((tuples, states))
        values = np.empty((len(tuples), states.shape[1]))
        owners = Share.within(self._team).owners(tuples, len(self._space.dims))
        for member, parcel in enumerate(self._supply(tuples, states)):
            values[owners == member] = parcel.reshape(-1, states.shape[1])
        return values

    def _supply(self, tuples: Integers, states: Excited) -> list[Floats]:
        owned = tuples[Share.within(self._team).owns(tuples, len(self._space.dims))]
        others = [np.zeros(0)] * (self._team.members - 1)
        return self._team.exchange([self.own._read(owned, states).ravel(), *others])


def gathered(amplitudes: Amplitudes) -> Amplitudes:
    """The whole, whether or not they are divided."""
    return amplitudes.gathered() if isinstance(amplitudes, Divided) else amplitudes


def own_part(amplitudes: Amplitudes) -> Amplitudes:
    """What this member holds."""
    return amplitudes.own if isinstance(amplitudes, Divided) else amplitudes


def for_first(amplitudes: Amplitudes, action: Callable[[], Value]) -> Value | None:
    """`Divided.for_first`, or simply the action."""
    return amplitudes.for_first(action) if isinstance(amplitudes, Divided) else action()


def scattered(amplitudes: Amplitudes | None, whole: Space, own: Space, team: Team) -> Floats:
    """Member 0's amplitudes, as each member's vector in its `own` part of the `whole` space."""
    if team.members == 1:
        return np.zeros(own.size) if amplitudes is None else amplitudes._in(own)
    parcels = [np.zeros(0)] * team.members
    if amplitudes is not None and whole.symmetry is not None:
        shares = (Share(member, team.members) for member in range(team.members))
        parcels = [
            amplitudes._in(Space.of(whole.symmetry, s.of_tuples(whole.tuples))) for s in shares
        ]
    received = team.exchange(parcels)[0]
    return received if len(received) else np.zeros(own.size)
