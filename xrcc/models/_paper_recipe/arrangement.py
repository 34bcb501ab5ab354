"""Where the fragments stand: their kinds and frames, their distinct pairs, and their neighbours."""

import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._paper_recipe.geometry import Fragment
from xrcc.models._paper_recipe.shapes import FLIPS, TOLERANCE, Flip, Shape, frame_along

# Fragments within this multiple of the nearest one's distance are neighbours too.
_NEIGHBOURLY = 1.3
# In bohr. An atom nearer to an axis than this gives no sharp direction across it.
_OFF_AXIS = 100 * TOLERANCE


@dataclass(frozen=True, eq=False)
class Pair:
    """Two kinds: the first at the origin, the second turned by `frame` and moved by `shift`."""

    kinds: tuple[int, int]
    frame: Floats
    shift: Floats

    def mirrors(self, first: Sequence[Flip], second: Sequence[Flip]) -> list[tuple[Flip, Flip]]:
        """The symmetries of the pair that are one of the `first` flips and one of the `second`.

        Each is given twice: in the axes of the first fragment, and in those of the second.
        """
        found = []
        for flip in first:
            turned = self.frame.T * flip @ self.frame
            other = tuple(1 if element > 0 else -1 for element in np.diag(turned))
            error = max(
                abs(turned - np.diag(other)).max(), abs(self.shift * flip - self.shift).max()
            )
            if error < 2 * TOLERANCE and other in second:
                found.append((flip, other))
        return found

    @property
    def key(self) -> bytes:
        """Equal for equal pairs."""
        numbers = [np.array(self.kinds), _rounded(self.shift), _rounded(self.frame).ravel()]
        return np.concatenate(numbers).tobytes()

    def reversed(self) -> "Pair":
        """The same pair, seen from its second fragment."""
        return Pair(self.kinds[::-1], self.frame.T, -self.shift @ self.frame)


class Arrangement:
    """Fragments as copies of `shapes`, which starts with the `known` ones.

    `order` is the order in which the fragments' electrons are antisymmetrized.
    """

    def __init__(self, fragments: Sequence[Fragment], known: Sequence[Shape] = ()) -> None:
        self._positions = [fragment.positions for fragment in fragments]
        self.centres = np.array([positions.mean(axis=0) for positions in self._positions])
        axes, self.is_line = _system_frame(self.centres, np.vstack(self._positions))
        # In their order along a line, an electron that hops to a neighbour passes no fragment.
        along = self.centres @ axes[:, 2] if self.is_line else np.arange(len(fragments))
        self.order = np.argsort(along, kind="stable")
        self.shapes = list(known)
        self.kinds: list[int] = []
        self.frames: list[Floats] = []
        for fragment in fragments:
            self._place(fragment, axes)

    def pairs(self) -> list[tuple[Pair, Integers]]:
        """Each distinct pair, with the rows of two fragments that stand as it does."""
        # A pose is a kind with a frame. Pairs are grouped by their two poses and their shift,
        # which is cheap, and then those groups that differ by a rotation are merged.
        poses = np.column_stack([self.kinds, _rounded(np.reshape(self.frames, (-1, 9)))])
        pose = np.unique(poses, axis=0, return_inverse=True)[1].ravel()
        translates: dict[bytes, array.array[int]] = {}
        for place, m in enumerate(self.order.tolist()):
            later = self.order[place + 1 :]
            shifts = _rounded(self.centres[later] - self.centres[m])
            keys = np.column_stack([np.full(len(later), pose[m]), pose[later], shifts])
            for key, n in zip(map(bytes, keys), later.tolist(), strict=True):
                if key not in translates:
                    translates[key] = array.array("q")
                translates[key].extend((m, n))
        distinct: dict[bytes, tuple[Pair, array.array[int]]] = {}
        for members in translates.values():
            pair = self._pair(members[0], members[1])
            distinct.setdefault(pair.key, (pair, array.array("q")))[1].extend(members)
        return [(pair, np.array(members).reshape(-1, 2)) for pair, members in distinct.values()]

    def contacts(self) -> list[Pair]:
        """The distinct pairs of neighbours, and the closest pair of any two kinds."""
        atoms = np.vstack(self._positions)
        starts = np.cumsum([0, *map(len, self._positions[:-1])])
        gaps = np.empty((len(starts),) * 2)
        for m, positions in enumerate(self._positions):
            distances = np.linalg.norm(atoms[:, None] - positions, axis=2).min(axis=1)
            gaps[m] = np.minimum.reduceat(distances, starts)
        np.fill_diagonal(gaps, np.inf)
        near = gaps < _NEIGHBOURLY * gaps.min(axis=1)
        copies = [np.flatnonzero(np.equal(self.kinds, kind)) for kind in set(self.kinds)]
        for between in (np.ix_(first, second) for first in copies for second in copies):
            near[between] |= gaps[between] < gaps[between].min() + 2 * TOLERANCE
        distinct: dict[bytes, Pair] = {}
        for m, n in np.argwhere(np.triu(near | near.T)).tolist():
            pair = max(self._pair(m, n), self._pair(n, m), key=lambda side: side.key)
            distinct.setdefault(pair.key, pair)
        return list(distinct.values())

    def _pair(self, m: int, n: int) -> Pair:
        shift = (self.centres[n] - self.centres[m]) @ self.frames[m]
        return Pair((self.kinds[m], self.kinds[n]), self.frames[m].T @ self.frames[n], shift)

    def _place(self, fragment: Fragment, axes: Floats) -> None:
        for kind, shape in enumerate([*self.shapes, None]):
            if shape is None:
                self.shapes.append(shape := Shape.of(fragment))
            if (frame := shape.frame(fragment, axes)) is not None:
                self.kinds.append(kind)
                self.frames.append(frame)
                return
        raise ValueError(f"fragment {len(self.kinds)} is too nearly linear to be given a frame")


def seen_from(kind: int, pairs: Sequence[Pair]) -> list[Pair]:
    """The pairs as each of their fragments of this kind sees them."""
    return [side for pair in pairs for side in (pair, pair.reversed()) if side.kinds[0] == kind]


def common_flips(kind: int, shapes: Sequence[Shape], contacts: Sequence[Pair]) -> list[Flip]:
    """The flips under which a kind's averaged density matrix is unchanged."""
    own = shapes[kind].flips()
    if not shapes[kind].is_atom:
        return own
    for pair in seen_from(kind, contacts):
        own = [flip for flip, _ in pair.mirrors(own, shapes[pair.kinds[1]].flips())]
    # An atom's density is also averaged over inversion, which adds -f for each f, and -1 itself.
    return [f for f in FLIPS if f in own or tuple(-x for x in f) in [*own, (1, 1, 1)]]


def _system_frame(centres: Floats, atoms: Floats) -> tuple[Floats, bool]:
    """Axes that turn with the system, and whether its centres lie on a line, which is then z."""
    offsets = centres - centres[0]
    lengths = np.linalg.norm(offsets, axis=1)
    if lengths.max() < TOLERANCE:
        return np.eye(3), len(centres) <= 2
    z = offsets[lengths.argmax()] / lengths.max()
    is_line = bool(np.linalg.norm(np.cross(offsets, z), axis=1).max() < TOLERANCE)
    first = int((lengths >= TOLERANCE).argmax())
    z = z * np.sign(z @ offsets[first]) if is_line else offsets[first] / lengths[first]
    toward = np.vstack([offsets, atoms - centres[0], np.eye(3)])
    off_axis = np.linalg.norm(np.cross(toward, z), axis=1) > _OFF_AXIS
    return frame_along(z, toward[off_axis.argmax()]), is_line


def _rounded(values: Floats) -> Integers:
    return np.rint(values / TOLERANCE).astype(np.int64)
