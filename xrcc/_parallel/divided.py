"""Amplitudes of which each member of a team holds the tuples that it owns."""

from collections.abc import Callable, Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes, Table
from xrcc._data.space import Excited, Space
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team, Value

# Values that are sent at a time.
_PIECE = 2**20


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

    def on_first(self) -> Amplitudes | None:
        """The whole, on member 0 alone."""
        vector = Places(self._space, self.own._space, self._team).collect(self.own._vector)
        return None if vector is None else Amplitudes(self._space, vector)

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


class Places:
    """Where the elements of each member's `own` space lie in the `whole` one, held by member 0.

    Element 0 is the same in all of the vectors.
    """

    def __init__(self, whole: Space, own: Space, team: Team) -> None:
        self._team, self._size = team, whole.size
        places = np.zeros(own.size, np.int64)
        for part in own.parts:
            numbers, rows = whole.locate(part.tuples)
            first = whole.parts[numbers[0]].start + rows * part.width
            np.add(first[:, None], np.arange(part.width), out=part.of(places))
        self._places = team.exchange([places, *[places[:0]] * (team.members - 1)])

    def divide(self, vector: Floats | None) -> Floats:
        """This member's part of member 0's vector."""
        source = np.zeros(0) if vector is None else vector
        return self._team.exchange([source.take(places) for places in self._places])[0]

    def collect(self, own: Floats) -> Floats | None:
        """The inverse of `divide`."""
        parcels = self._team.exchange([own, *[own[:0]] * (self._team.members - 1)])
        if self._team.member:
            return None
        vector = np.empty(self._size)
        for places, parcel in zip(self._places, parcels, strict=True):
            vector[places] = parcel
        return vector


def gathered(amplitudes: Amplitudes) -> Amplitudes:
    """The whole, whether or not they are divided."""
    return amplitudes.gathered() if isinstance(amplitudes, Divided) else amplitudes


def own_part(amplitudes: Amplitudes) -> Amplitudes:
    """What this member holds."""
    return amplitudes.own if isinstance(amplitudes, Divided) else amplitudes


def for_first(amplitudes: Amplitudes, action: Callable[[], Value]) -> Value | None:
    """`Divided.for_first`, or simply the action."""
    return amplitudes.for_first(action) if isinstance(amplitudes, Divided) else action()


def scattered(amplitudes: Amplitudes | None, own: Space, team: Team) -> Floats:
    """Member 0's amplitudes, as each member's vector in its `own` space. They go piece by piece."""
    if team.members == 1:
        return np.zeros(own.size) if amplitudes is None else amplitudes._in(own)
    vector, share, pieces = np.zeros(own.size), Share.within(team), _pieces(amplitudes)
    while True:
        piece = next(pieces, None)
        if (states := team.gather(None if piece is None else piece.states)[0]) is None:
            return vector
        tuples, _, values = piece or (np.zeros((0, len(states)), np.int64), None, np.zeros(0))
        owners = share.owners(tuples, len(own.dims))
        tuples, values = (
            team.exchange([rows[owners == n].ravel() for n in range(team.members)])[0]
            for rows in (tuples.astype(np.int64), values.astype(np.float64, copy=False))
        )
        values = values.reshape(-1, states.shape[1])
        for rows, columns, part, places, slots in own.matches(
            tuples.reshape(-1, len(states)), states
        ):
            part.of(vector)[places[:, None], slots] = values[rows][:, columns]


def _pieces(amplitudes: Amplitudes | None) -> Iterator[Table]:
    for tuples, states, values in () if amplitudes is None else amplitudes._tables():
        step = 1 + _PIECE // max(states.shape[1], 1)
        for start in range(0, len(tuples) if values.size else 0, step):
            yield Table(tuples[start : start + step], states, values[start : start + step])
