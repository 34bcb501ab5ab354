"""The correction of excited states for the next rank.

With the new amplitudes of the ground state at -w / D, a root e with vectors L and R goes to

    L J R + sum (L J)[m] (J R)[m] / (e - D[m])

over the new excitations m. Those amplitudes enter L J R, to first order. In the sum they are of a
higher order, unless symmetry puts m at a higher rank than theirs, as for a magnon; then they enter
(J R)[m] too. mixing.py treats the m that are too near to e for this.
"""

import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order import panels
from xrcc._methods.response.next_order.between import amplitudes_beside, jacobian_between
from xrcc._methods.response.next_order.energy import ground_ranks, is_reached, residuals, widened
from xrcc._methods.response.next_order.estimate import (
    Surroundings,
    by_fragment,
    least_error,
    root_error,
    weights_of,
)
from xrcc._methods.response.next_order.mixing import Mixing

_log = logging.getLogger("xrcc")

# The elements of (J R)[m] that are held for all roots of a sector, and as many of (L J)[m]: 0.5 GB
# in all. Each further panel repeats the tables and the intermediates of a product.
_HELD = 2**25
# Where H has a rank high enough for J to be quadratic in the new amplitudes, the linear part is
# found as a finite difference with this step. That leaves 1e-6 of the square, and 1e-10 of e.
_STEP = 2.0**-20


class Corrected(NamedTuple):
    """A root's energy, the error of its order, and the share of resonant excitations in it."""

    energy: complex
    error: float
    share: float


class Sector:
    """Roots of one `space`, with their vectors in rows."""

    def __init__(self, ground: Ground, space: Space, energies: Any, left: Any, right: Any) -> None:
        self._ground, self.space = ground, space
        self._rank: int | None = None
        self._left, self._right = np.array(left), np.array(right)
        self._left[:, 0] = 0.0
        self._energies = np.array(energies)
        if not (np.iscomplexobj(self._left) or np.iscomplexobj(self._right)):
            self._energies = self._energies.real
        self._mixing = Mixing(self._energies, ground.tol)
        self._t = amplitudes_beside(ground, space)
        self._before: NDArray[Any] | None = None

    def add_amplitudes(self, new: Amplitudes) -> None:
        """The ground state's, on one panel."""
        if self._before is None:
            self._before = _applied(
                self._ground.jacobian(self.space, transposed=False), self._right
            )
        self._mixing.add_first_order(self._left @ self._change(new, self.space, self._before).T)

    def add_next_rank(self, of_ground: int | None) -> None:
        """The lowest that H reaches from these roots. The ground state's is `of_ground`."""
        reach = max(self.space.orders) + self._ground.result.hamiltonian.rank - 1
        for rank in panels.next_ranks(self.space, reach):
            self._rank, is_above = rank, (of_ground or math.inf) < rank
            tuples = panels.around(self.space.tuples, rank)
            if sum(self._add_excitations(some, is_above) for some in tuples):
                return

    def _add_excitations(self, tuples: Tuples, is_above: bool) -> bool:
        """Whether H reaches any."""
        ground, space, reached = self._ground, self.space, False
        size = max(min(panels.PANEL, _HELD // len(self._right)), space.size)
        for panel in panels.panels(space, tuples, size):
            _log.info("correction: %d root(s), %d excitations", len(self._right), panel.size - 1)
            down, up = (
                _applied(jacobian_between(ground, self._t, space, panel, transposed=side), rows)
                for side, rows in ((True, self._left), (False, self._right))
            )
            if is_above:
                up += sum(self._change(new, panel, up) for new in _new_amplitudes(ground))
            levels = ground.estimates.diagonal(panel)
            reached = reached or any(is_reached(ground, row[1:]) for row in up)
            self._mixing.add_excitations(down[:, 1:], up[:, 1:], levels[1:])
        return reached

    def _change(self, new: Amplitudes, target: Space, before: NDArray[Any]) -> NDArray[Any]:
        """The part of (J R)[root, m] that is linear in the `new` amplitudes; `before` has none."""
        ground, old, (rank,) = self._ground, self.space.tuples, new._space.orders
        if old.is_complete and new._space.tuples.is_complete:
            tuples = Tuples(old.fragments, (*old.orders, rank))
        else:
            tuples = old.with_more({rank: new._space.tuples.of(rank)})
        # For a square to arise, H must take two new amplitudes and a single of R to the target.
        is_linear = 2 * rank + 1 - ground.result.hamiltonian.rank > max(target.orders)
        space, step = panels.in_sector(self.space, tuples, 0), 1.0 if is_linear else _STEP
        t = Amplitudes(space, self._t._in(space) + step * new._in(space))
        jacobian = jacobian_between(ground, t, self.space, target, transposed=False)
        return np.asarray(_applied(jacobian, self._right) - before) / step

    def change(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """That of L[i] J R[j], for vectors that together span roots of nearly one energy.

        With it comes the root of the sum of the squares of its second-order terms.
        """
        return self._mixing.change(), np.sqrt(self._mixing.squares)

    def solved(self, around: Surroundings) -> list[Corrected]:
        """Once everything has been added."""
        levels, found = self._ground.estimates.diagonal(self.space), []
        for before, left, right, energy, share, sensitivity, size, joined in zip(
            self._energies, self._left, self._right, *self._mixing.solve(), strict=True
        ):
            distances, figures = abs(levels - before), (abs(before), size, sensitivity)
            error = root_error(
                self._ground, around, self.space, self._rank, distances, (left, right), figures
            )
            # The joined excitations lack their own correlation, and may lie off the resonance.
            error = max(error + joined, least_error(self._ground))
            if not before.imag:  # the correction may make a complex pair of two close roots
                energy, error = energy.real, error + abs(energy.imag)
            found.append(Corrected(complex(energy), float(error), float(share)))
        return found


def correct(ground: Ground, sectors: list[Sector]) -> list[list[Corrected]]:
    """The roots of each sector."""
    own, space, sizes, rank = ground.t, ground.t._space, np.zeros(len(ground.dims)), None
    left = None if ground.is_hermitian else ground.left()._in(space)
    for new in _new_amplitudes(ground):
        (rank,), levels, dual = new._space.orders, ground.estimates.diagonal(new._space), None
        if left is not None:
            dual = jacobian_between(ground, own, space, new._space, transposed=True)(left)
            dual /= widened(levels, dual)
        sizes += by_fragment(new._space, weights_of(new._vector, dual) * abs(levels))[-1] / rank
        for sector in sectors:
            sector.add_amplitudes(new)
    for sector in sectors:
        sector.add_next_rank(rank)
    squares = weights_of(own._vector, left)
    # The series runs in Lambda as in T, so H and its transpose get the same share.
    weights = by_fragment(space, squares if left is None else np.maximum(squares, left**2))
    energies = by_fragment(space, squares * abs(ground.estimates.diagonal(space)))
    energies[1:] /= np.arange(1, len(energies))[:, None]
    around = Surroundings(weights.sum(axis=0), np.vstack([energies, sizes]), rank)
    return [sector.solved(around) for sector in sectors]


def _new_amplitudes(ground: Ground) -> Iterator[Amplitudes]:
    """-w / D, panel by panel."""
    reached = False
    for rank in ground_ranks(ground):
        for panel, w in residuals(ground, rank):
            reached = True
            yield Amplitudes(panel, -w / widened(ground.estimates.diagonal(panel), w))
        if reached:
            return


def _applied(jacobian: Multiply, rows: NDArray[Any]) -> NDArray[Any]:
    def image(row: NDArray[Any]) -> NDArray[Any]:
        real = jacobian(np.ascontiguousarray(row.real))
        return real + 1j * jacobian(np.ascontiguousarray(row.imag)) if row.imag.any() else real

    first = image(rows[0])
    images = np.empty((len(rows), len(first)), rows.dtype)
    for n, row in enumerate(rows):
        images[n] = image(row) if n else first
    return images
