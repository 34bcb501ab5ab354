"""What the operators of `operators.py` make of some kets, a few strings at a time.

The images of all operators would be hundreds of times larger than a ket, so they are never held
whole. Each class works through the new strings of one `spin`, and has that spin's axis first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import CREATE, REMOVE, Change, Sector, chunks
from xrcc.models._active_space.multiplets import rows
from xrcc.models._active_space.strings import Signs, combined, links, recreated, spread

Parts = Iterator[tuple[slice, Floats]]  # some new strings, and [k, ket, those, the other spin's]


def spin_first(vectors: Floats, dtype: DTypeLike, spin: int) -> Floats:
    """[vector, string of `spin`, string of the other]."""
    return np.ascontiguousarray(vectors.mT if spin else vectors, dtype)


class OddFields:
    """The operators q and T[x] that make one change, for eri[x, q, r, s] and hopping[x, q]."""

    def __init__(
        self, eri: Floats, hopping: Floats, sector: Sector, kets: Floats, change: Change
    ) -> None:
        self.spin, step, n = int(not change[0]), sum(change), hopping.shape[1]
        count, self._others = sector[self.spin], sector[1 - self.spin]
        # A beta field passes the alpha electrons.
        self._kets = spin_first(kets, kets.dtype, self.spin) * (-1) ** (self.spin * sector[0])
        self._links = links(n, count, (step,))
        # With r and s of the same spin as q, the operators act on its strings alone.
        three = np.concatenate(
            [np.zeros((n,) * 4), eri if step == CREATE else np.moveaxis(eri, 1, 3)]
        )
        self._sources, elements = combined(
            n, count, ((step,), (CREATE, step, REMOVE)), [np.vstack([np.eye(n), hopping]), three]
        )
        self._elements = elements.astype(kets.dtype).mT
        by_q = eri.transpose(1, 3, 0, 2).astype(kets.dtype).reshape(n, n, -1)
        self._signed_eri = np.concatenate([by_q, -by_q])

    def images(self, weights: Floats) -> Parts:
        """The sums of weights[k, operator] times the operators."""
        return ((part, np.tensordot(weights, images, 1)) for part, images in self._all())

    def between(self, bras: Floats, count: int) -> Floats:
        """[operator, ket, bra], of `count` operators."""
        total = np.zeros((count * len(self._kets), len(bras)))
        for part, images in self._all():
            total += images.reshape(len(total), -1) @ rows(bras[:, part]).T
        return total.reshape(count, -1, len(bras))

    def _all(self) -> Parts:
        (orbitals, sources, signs), kets = self._links, self._kets
        n, count = self._signed_eri.shape[1], self._elements.shape[1]
        is_repelled = self._others and count > n
        removed = spread(n, self._others, REMOVE, kets) if is_repelled else kets
        for part in chunks(len(sources), count * kets[:, 0].size):
            images = self._elements[part] @ kets.take(self._sources[part], 1, mode="clip")
            # With r and s of the other spin, s acts first, then q with the integrals, and r+ last.
            if is_repelled:
                gathered, shape = removed.take(sources[part], 1, mode="clip"), images.shape[:2]
                eri = self._signed_eri[orbitals[part] + n * (signs[part] < 0)]
                eri = eri.reshape(shape[1], -1, eri.shape[3]).mT
                product = eri @ gathered.reshape(*shape, -1, removed.shape[3])
                images[:, :, n:] += recreated(
                    n, self._others, product.reshape(*shape, count - n, n, -1)
                )
            yield part, images.transpose(2, 0, 1, 3)


class TwoFields(NamedTuple):
    """Operators that are links on the strings of `spin`, times the fields q of the other spin.

    `kets` are [ket, string of `spin`, q, string of the other]: q has acted, or is the identity.
    places[new string, link, q] is the number of the operator.
    """

    spin: int
    sources: Integers
    signs: Signs
    places: Integers
    kets: Floats

    def images(self, weights: Floats) -> Parts:
        """The sums of weights[k, operator] times the operators."""
        for part in self._chunks():
            gathered = self.kets.take(self.sources[part], 1, mode="clip")
            gathered = gathered.reshape(*gathered.shape[:2], -1, gathered.shape[4])
            own = weights.T[self.places[part]] * self.signs[part, :, None, None]
            yield (
                part,
                (own.reshape(len(own), -1, len(weights)).mT @ gathered).transpose(2, 0, 1, 3),
            )

    def between(self, bras: Floats, count: int) -> Floats:
        """[operator, ket, bra], of `count` operators."""
        by_string = np.ascontiguousarray(self.kets.transpose(1, 2, 0, 3))
        shape = len(self.places), self.places[0].size * len(self.kets), len(bras)
        products = np.empty(shape, bras.dtype)
        for part in self._chunks():
            gathered = by_string.take(self.sources[part], 0, mode="clip")
            gathered = gathered.reshape(len(gathered), -1, gathered.shape[-1])
            np.matmul(gathered, bras[:, part].transpose(1, 2, 0), out=products[part])
        signs = np.broadcast_to(self.signs[..., None], self.places.shape).ravel().astype(bras.dtype)
        columns = np.arange(len(signs) + 1)
        adding = sparse.csc_array((signs, self.places.ravel(), columns), (count, len(signs)))
        return (adding @ products.reshape(len(signs), -1)).reshape(count, -1, len(bras))

    def _chunks(self) -> Iterator[slice]:
        return chunks(len(self.sources), self.sources.shape[1] * self.kets[:, 0].size)


Piece = OddFields | TwoFields


def two_fields(n: int, sector: Sector, kets: Floats, change: Change) -> Iterator[TwoFields]:
    """The operators of one change, in the order of `two_field_places`."""
    if all(change):
        orbitals, sources, signs = links(n, sector[0], change[:1])
        places = np.arange(n * n).reshape(n, n)
        places = places.T if change == (-1, 1) else places
        # Here the beta field acts first, and passes the alpha electrons. In the list of operators
        # an alpha removal acts first instead, which turns the sign.
        sign = (-1) ** sector[0] * change[0]
        yield TwoFields(
            0, sources, sign * signs, places[orbitals], spread(n, sector[1], change[1], kets)
        )
        return
    for spin in (0, 1) if change == (0, 0) else (int(not change[0]),):
        step = change[spin] // 2
        operators, sources, signs = links(
            n, sector[spin], (step, step) if step else (CREATE, REMOVE)
        )
        places = np.arange(n * n).reshape(n, n) + spin * n * n
        if step:
            p, q = np.triu_indices(n, 1)
            places[p, q] = places[q, p] = np.arange(len(p))
        if sources.size:
            own = spin_first(kets, kets.dtype, spin)
            yield TwoFields(spin, sources, signs, places.ravel()[operators, None], own[:, :, None])
