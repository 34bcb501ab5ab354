"""Moves rows of a vector between the members that own them and those whose steps use them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Space
from xrcc._engine.tables.compiled import address, builders
from xrcc._linalg.indexing import starts
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team

# About so many values are under way at a time, so that messages need no room for a second vector.
_PIECE = 2**18

_Rounds = list[tuple[Integers, ...]]


class Halo:
    """`buffer` holds the rows that this member's kernel has claimed; those of a rank at `starts`.

    `rows[order]` is the compiled `Rows` of that excitation rank, and `space` has the tuples owned.
    """

    def __init__(self, rows: Mapping[int, Any], space: Space, team: Team) -> None:
        self._team, share = team, Share.within(team)
        self.starts, size = {0: 0}, 1
        # For each member: [row, (its offset in the buffer, in the owner's vector, its width)].
        used: list[list[Integers]] = [[] for _ in range(team.members)]
        lent: list[list[Integers]] = [[] for _ in range(team.members)]
        for order in space.orders:
            keys, offsets = rows[order].claimed_rows() if order in rows else (b"", b"")
            places = np.frombuffer(offsets, np.int64)
            tuples = np.frombuffer(keys, np.int32).reshape(-1, order)[places >= 0].astype(np.int64)
            places, owners = places[places >= 0] + size, share.owners(tuples, len(space.dims))
            self.starts[order], size = size, size + (rows[order].size if order in rows else 0)
            asked = team.exchange([tuples[owners == n].ravel() for n in range(team.members)])
            found = [_find(space, flat.reshape(-1, order)) for flat in asked]
            for n, answer in enumerate(team.exchange([answer.ravel() for answer in found])):
                used[n].append(np.column_stack([places[owners == n], answer.reshape(-1, 2)]))
                lent[n].append(found[n])
        self.buffer = np.zeros(size)
        self._own = np.vstack(used[team.member])
        used[team.member] = lent[team.member] = [np.zeros((0, 3), np.int64)]
        sides = [np.vstack(x)[:, [0, -1]] for x in used], [np.vstack(x)[:, [0, -1]] for x in lent]
        most = max(team.gather(max(sum(int(x[:, 1].sum()) for x in side) for side in sides)))
        # For each round of messages and each member: the rows used, and those lent.
        self._used, self._lent = (
            list(
                zip(
                    *(map(_parcel, np.array_split(x, 1 + most // _PIECE)) for x in side),
                    strict=True,
                )
            )
            for side in sides
        )

    def fetch(self, vector: Floats) -> None:
        """Fill the buffer from the members' vectors, whose element 0 is the same for all."""
        _move(self.buffer, vector, self._own, adds=False)
        self.buffer[0] = vector[0]
        self._send(vector, self._lent, self.buffer, self._used, adds=False)

    def deliver(self, vector: Floats) -> None:
        """Add the buffer to the members' vectors; every member gets the sum of element 0."""
        _move(vector, self.buffer, self._own[:, [1, 0, 2]], adds=True)
        self._send(self.buffer, self._used, vector, self._lent, adds=True)
        vector[0] += sum(self._team.gather(float(self.buffer[0])))

    def _send(
        self, source: Floats, sent: _Rounds, target: Floats, placed: _Rounds, *, adds: bool
    ) -> None:
        for outgoing, incoming in zip(sent, placed, strict=True):
            received = self._team.exchange([_packed(source, rows) for rows in outgoing])
            for parcel, rows in zip(received, incoming, strict=True):
                _move(target, parcel, rows[:, [1, 0, 2]], adds=adds)


def _find(space: Space, tuples: Integers) -> Integers:
    """[tuple, (its offset, its width)]."""
    part, row = space.locate(tuples)
    assert (part >= 0).all()
    first, width = np.array([(p.start, p.width) for p in space.parts], np.int64).reshape(-1, 2).T
    return np.column_stack([first[part] + row * width[part], width[part]])


def _parcel(rows: Integers) -> Integers:
    """Rows (offset, width), each after its offset in a message that holds them one by one."""
    return np.column_stack([starts(rows[:, 1]), rows])


def _packed(vector: Floats, rows: Integers) -> Floats:
    parcel = np.empty(int(rows[:, 2].sum()))
    _move(parcel, vector, rows, adds=False)
    return parcel


def _move(target: Floats, source: Floats, rows: Integers, *, adds: bool) -> None:
    rows = np.ascontiguousarray(rows)
    builders().move_rows(address(target), address(source), address(rows), len(rows), adds)
