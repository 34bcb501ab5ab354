"""The tuples next to those that are kept, and the energy that each would bring."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Part, Space
from xrcc._data.symmetry import product_signs
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Equations
from xrcc._methods.ground.screening.couplings import Links
from xrcc._parallel.divided import gathered, own_part
from xrcc._parallel.shares import Share

# The residuals that are found at a time, and the elements that are weighed at a time.
_RESIDUALS, _PIECE = 2**25, 2**18


class Weighed(NamedTuple):
    """Tuples of one length, with their energies and a `weight` that cannot cancel."""

    tuples: Integers
    energy: Floats
    weight: Floats

    def only(self, chosen: np.ndarray) -> "Weighed":
        return Weighed(*(array[chosen] for array in self))


def joined(parts: list[Weighed]) -> dict[int, Weighed]:
    """By length."""
    lengths = sorted({part.tuples.shape[1] for part in parts})
    alike = ([part for part in parts if part.tuples.shape[1] == k] for k in lengths)
    return {
        k: Weighed(*map(np.concatenate, zip(*x, strict=True)))
        for k, x in zip(lengths, alike, strict=True)
    }


def neighbours(
    parents: Mapping[int, Weighed], links: Links, highest: int, least: float
) -> dict[int, Integers]:
    """Tuples that a link leads to from the parents, by moving a fragment or by adding some.

    They are followed for as long as the weight that is guessed for them reaches `least`.
    """
    found: dict[int, Integers] = {}
    grown, scores = np.zeros((0, 1), np.int64), np.zeros(0)
    for length in range(1, highest + 1):
        none = Weighed(np.zeros((0, length), np.int64), np.zeros(0), np.zeros(0))
        own = parents.get(length, none)
        moved = [
            np.delete(rows, a, axis=1)
            for a, rows, _ in _extended(own.tuples, own.weight, links, least, length)
        ]
        found[length] = np.sort(np.vstack([grown, *moved]), axis=1)
        if length < highest:
            # Those that were only grown may grow further, as symmetry can leave them no amplitudes.
            sources = np.vstack([own.tuples, grown]), np.append(own.weight, scores)
            _, rows, weights = zip(*_extended(*sources, links, least, length + 1), strict=True)
            grown, scores = _best(
                np.sort(np.vstack(rows), axis=1), np.concatenate(weights), len(links.first) - 1
            )
    return found


def _extended(
    tuples: Integers, weights: Floats, links: Links, least: float, length: int
) -> Iterator[tuple[int, Integers, Floats]]:
    """For each position: the tuples with a partner of that fragment appended, and their weights.

    A link multiplies the residual by its strength, and Lambda too, unless the new tuple of this
    `length` is long enough for Lambda to be a product of two pairs.
    """
    power = 2 if length < 4 else 1
    tuples, weights = tuples[weights >= least], weights[weights >= least]
    for position, fragments in enumerate(tuples.T):
        parent, link = links.above(fragments, (least / weights) ** (1 / power))
        is_new = (tuples[parent] != links.partner[link, None]).all(axis=1)
        parent, link = parent[is_new], link[is_new]
        yield (
            position,
            np.column_stack([tuples[parent], links.partner[link]]),
            weights[parent] * links.strength[link] ** power,
        )


def _best(tuples: Integers, scores: Floats, fragments: int) -> tuple[Integers, Floats]:
    length = tuples.shape[1]
    distinct = Tuples(fragments, (length,), {length: tuples})
    best = np.zeros(distinct.count(length))
    np.maximum.at(best, distinct.find(tuples), scores)
    return distinct.of(length), best


class Scales:
    """Weighs tuples by perturbation theory around amplitudes `t`. Gaps are kept above `floor`."""

    def __init__(self, operator: NormalOrdered, t: Amplitudes, floor: float) -> None:
        self._operator, self._floor = operator, floor
        self._own, self._t = own_part(t), gathered(t)

    def singles(self) -> Floats:
        """[fragment, excited state]."""
        singles = np.zeros(self._operator.gaps.shape)
        for tuples, states, values in self._t._tables():
            if len(states) == 1:
                singles[tuples, states[0]] = values
        return singles

    def of_kept(self) -> dict[int, Weighed]:
        """What each kept tuple brings: without its amplitudes, its residual would be -gap t."""
        return self._shared([
            self._weighed(piece, -self._gaps(piece) * values)
            for piece, values in _pieces(self._own)
        ])  # fmt: skip

    def of_border(self, border: Tuples) -> dict[int, Weighed]:
        """What each of these other tuples would bring, from its residual."""
        symmetry, share = self._t._space.symmetry, Share.within(self._operator.team)
        assert symmetry is not None
        size = Space.of(symmetry, border, vectors=0).size
        batches, found = 1 + size // max(_RESIDUALS * share.members, 3 * self._t._space.size), []
        for batch in range(batches if size > 1 else 0):
            listed = {k: np.array_split(border.of(k), batches)[batch] for k in border.orders}
            tuples = border if batches == 1 else Tuples(border.fragments, border.orders, listed)
            space, whole = (
                Space.of(symmetry, share.of_tuples(tuples)),
                {"t": self._t._space.tuples, "w": tuples},
            )
            omega = Equations(self._operator, self._own._space, space, vectors=1, whole=whole)(
                self._own._vector
            )
            found += [self._weighed(*piece) for piece in _pieces(Amplitudes(space, omega))]
        return self._shared(found)

    def _shared(self, found: list[Weighed]) -> dict[int, Weighed]:
        return joined([*itertools.chain(*self._operator.team.gather(found))])

    def _gaps(self, part: Part) -> Floats:
        gaps = self._operator.gaps
        return np.asarray(
            sum(gaps[m][:, u] for m, u in zip(part.tuples.T, part.states, strict=True))
        )

    def _weighed(self, part: Part, omega: Floats) -> Weighed:
        """The energy is Lambda omega. Lambda is taken as the coefficient in exp(T)."""
        gaps = self._gaps(part)
        # Two levels that are nearer than their coupling move apart by about that coupling.
        first = -omega / np.copysign(
            np.maximum(np.maximum(abs(gaps), abs(omega)), self._floor), gaps
        )
        plain = np.einsum("ij,ij->i", first, omega)
        energy, symmetry = plain.copy(), self._t._space.symmetry
        assert symmetry is not None
        present = {own.order for own in self._t._space.parts}
        for size in (size for size in present if part.order - size in present):
            for others in itertools.combinations(range(1, part.order), size):
                b, a = list(others), [n for n in range(part.order) if n not in others]
                product = self._t._read(part.tuples[:, a], part.states[a]) * omega
                product *= product_signs(symmetry, part.tuples[0], part.states, a, b)
                energy += np.einsum(
                    "ij,ij->i", product, self._t._read(part.tuples[:, b], part.states[b])
                )
        return Weighed(
            part.tuples,
            energy,
            np.maximum(abs(energy), np.einsum("ij,ij->i", abs(first), abs(omega))),
        )


def _pieces(amplitudes: Amplitudes) -> Iterator[tuple[Part, Floats]]:
    for part in amplitudes._space.parts:
        step, values = 1 + _PIECE // part.width, part.of(amplitudes._vector)
        for start in range(0, len(values), step):
            yield (
                part._replace(tuples=part.tuples[start : start + step]),
                values[start : start + step],
            )
