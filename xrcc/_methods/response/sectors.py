"""Splits the excitations into the symmetry sectors, which the Jacobian does not mix."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.symmetry import Labels, Symmetry, plus
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import NormalOrdered

# Each sector costs the set-up of a kernel, so past this many the symmetry is coarsened.
_MOST_SECTORS = 128


class Sectors:
    """Spaces on the tuples of the amplitudes; a guess may have broken a symmetry of H in those."""

    def __init__(
        self, operator: NormalOrdered, amplitudes: Amplitudes, symmetry: Symmetry | None = None
    ) -> None:
        self._symmetry = symmetry or find_symmetry(operator, amplitudes)
        self._tuples = amplitudes._space.tuples

    def ground(self, coarser: Callable[[Symmetry], Symmetry] | None = None) -> Space:
        """The sector of the reference."""
        return Space.of(coarser(self._symmetry) if coarser else self._symmetry, self._tuples)

    def ascending(
        self, gaps: Floats, coarser: Callable[[Symmetry], Symmetry] | None = None
    ) -> Iterator[Space]:
        """Spaces that hold every excitation once; those first in which gaps[state] add up least."""
        finest = coarser(self._symmetry) if coarser else self._symmetry
        for bits in range(64, 0, -8):
            mask = np.uint64(2**bits - 1)
            symmetry = replace(finest, labels=tuple(x & mask for x in finest.labels))
            if (sectors := self._by_energy(symmetry, gaps)) is not None:
                spaces = (Space.of(symmetry, self._tuples, sector) for sector in sectors)
                return (space for space in spaces if space.size > 1)
        raise AssertionError("parity alone gives two sectors")

    def _by_energy(self, symmetry: Symmetry, gaps: Floats) -> list[int] | None:
        """The sectors, as if a fragment could be excited twice; None if they are too many."""
        states = [(labels, gaps[: len(labels)]) for labels in symmetry.labels]
        single = reached = _lowest(*map(np.concatenate, zip(*states, strict=True)))
        found: tuple[Labels, Floats] = np.zeros(0, np.uint64), np.zeros(0)
        orders = [k for k in self._tuples.orders if self._tuples.count(k)]
        for order in range(1, max(orders, default=0) + 1):
            if order > 1:
                reached = _lowest(
                    plus(reached[0][:, None], single[0]), reached[1][:, None] + single[1]
                )
            if order in orders:
                found = _lowest(np.append(found[0], reached[0]), np.append(found[1], reached[1]))
            if max(len(found[0]), len(reached[0])) > _MOST_SECTORS:
                return None
        return found[0][np.argsort(found[1], kind="stable")].tolist()


def _lowest(labels: Labels, energies: Floats) -> tuple[Labels, Floats]:
    """Each label once, with the least of its energies."""
    distinct, number = np.unique(labels.ravel(), return_inverse=True)
    least = np.full(len(distinct), np.inf)
    np.minimum.at(least, number, energies.ravel())
    return distinct, least
