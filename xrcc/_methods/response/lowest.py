"""The lowest roots of the Jacobian, over all of its sectors."""

import itertools
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Integers
from xrcc._data.space import Space
from xrcc._linalg.davidson import Subspace
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.charges import by_charge
from xrcc._methods.response.eigenvectors import eigenvectors
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.multiplets import with_spin
from xrcc._methods.response.root import Root, normalized
from xrcc._methods.response.search import Search

_log = logging.getLogger("xrcc")

# The Jacobian keeps a spin if it leads no more than this share of a vector out of it. That moves a
# root in second order only, and is above what a builder's thresholds leave.
_SPIN_LEAK = 1e-5


class _Found(NamedTuple):
    """Right vectors of one sector; their charge is None unless it is conserved."""

    search: Search
    charge: int | None
    right: Subspace


def lowest_roots(
    ground: Ground, count: int, charge: int | None, multiplicity: int | None = None, spare: int = 0
) -> list[Root]:
    """At least `count` roots, in any order, all of that kind below them, and any `spare` more."""
    if count > (size := excitation_count(ground)):
        order = ground.result.order
        raise ValueError(f"{count} roots were asked for, but order {order} has only {size}")
    # Beside open shells, a search cannot keep out higher multiplicities, and may have to go on.
    for searched in ((count + spare) * 2**n for n in itertools.count()):
        found = roots_below(ground, searched, math.inf, charge, multiplicity)
        roots = [x for x in found if not multiplicity or (x.spin and x.spin[1] == multiplicity)]
        if len(roots) >= count or len(found) < searched:
            break
    if len(roots) < count:
        asked = {"charge": charge, "multiplicity": multiplicity}
        kind = " and ".join(f"{name} {x}" for name, x in asked.items() if x is not None)
        which = f"have {kind}" if kind else "are on the tuples of the result"
        raise ValueError(f"too many roots: only {len(roots)} excitations {which}")
    return roots


def roots_below(
    ground: Ground,
    count: int,
    ceiling: float,
    charge: int | None,
    multiplicity: int | None = None,
    *,
    twice_sz: int | None = None,
    strict: bool = True,
    own_only: bool = False,
) -> list[Root]:
    """Up to `count` roots and their ties. The lowest so far set how far a sector is searched.

    A `multiplicity` is sought in its component of largest Sz, where higher ones may turn up too.
    `twice_sz` and `strict` are those of `by_charge`; `own_only` keeps to the reference's sector.
    """
    if multiplicity and ground.spin is not None and ground.spin.twice_sz is not None:
        own = ground.spin.reference_twice_sz
        twice_sz = (multiplicity - 1) * (-1 if own < 0 else 1) - own
    found: list[_Found] = []
    spaces = ground.spaces(own_only=own_only)
    for search, jacobian, label in _searches(
        ground, spaces, charge, multiplicity, twice_sz, strict
    ):
        found.append(_Found(search, label, search.right(jacobian, count, ceiling)))
        values = np.sort(np.concatenate([sector.right.values for sector in found]))
        ceiling = float(values[count - 1 : count].min(initial=ceiling))
        found = [
            sector._replace(right=sector.right.first(kept))
            for sector in found
            if (kept := int((sector.right.values <= ceiling + sector.search.tol).sum()))
        ]
    return with_spin(ground, [root for sector in found for root in _with_left(ground, sector)])


def excitation_count(ground: Ground) -> int:
    """How many there are at the order of T, on all tuples."""
    orders = ground.amplitudes._space.orders
    counts = [1] + [0] * max(orders)
    for states in ground.dims:
        counts = [1] + [b + (states - 1) * a for a, b in itertools.pairwise(counts)]
    return sum(counts[order] for order in orders)


def _searches(
    ground: Ground,
    spaces: Iterator[Space],
    charge: int | None,
    multiplicity: int | None,
    twice_sz: int | None,
    strict: bool,
) -> Iterator[tuple[Search, Multiply, int | None]]:
    """One for each sector and charge."""
    wanted, spin = None if charge is None else [charge], ground.spin
    for number, space in enumerate(spaces, 1):
        for jacobian, elements, label in by_charge(
            ground, space, wanted, strict=strict and bool(wanted or multiplicity), twice_sz=twice_sz
        ):
            basis = None
            if multiplicity and spin is not None and spin.is_closed:
                basis = spin.adapted(space, elements, multiplicity)
                if not basis.shape[1]:
                    continue
                basis = basis if _keeps(jacobian, space, elements, basis) else None
            size = len(elements) if basis is None else basis.shape[1]
            _log.info("excited states: sector %d, %d excitations", number, size)
            yield Search(ground, space, elements, basis), jacobian, label


def _keeps(jacobian: Multiply, space: Space, elements: Integers, basis: Any) -> bool:
    """Whether the Jacobian stays among the columns of `basis`."""
    vector = np.zeros(space.size)
    vector[elements] = basis @ np.random.default_rng(0).normal(size=basis.shape[1])
    image = jacobian(vector)[elements]
    outside = image - basis @ (basis.T @ image)
    return bool(abs(outside).max() <= _SPIN_LEAK * abs(image).max())


def _with_left(ground: Ground, sector: _Found) -> Iterator[Root]:
    search, charge, right = sector
    _log.info("excited states: left vectors of %d root(s)", len(right.values))
    transposed = ground.jacobian(search.space, transposed=True)
    energies, *vectors = eigenvectors(right, search.left(transposed, right), search.tol)
    for energy, *rows in zip(energies, *vectors, strict=True):
        ket, bra = normalized(*map(search.expanded, rows))
        if not energy.imag:
            ket, bra = ket.real.copy(), bra.real.copy()
        yield Root(complex(energy), charge, search.space, ket, bra)
