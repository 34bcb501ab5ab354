"""The operators by which a fragment couples to the others, grouped by what they change.

With spin orbitals p, q, r and s of the fragment, and x of another one, they are

    one field     q
    two fields    p+ q - <p+ q>, and s q for q < s
    three fields  T[x] = (xq|rs) r+ s q + fock[x, q] q / 2, so that H holds x+ T[x]

and their adjoints. The other half of the hopping is in the T of the fragment of x. A change of one
electron has the operators q and then T[x]; `two_field_places` orders those of other changes.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import (
    Change,
    Sector,
    changed,
    opposite,
    shape_of,
)
from xrcc.models._active_space.images import OddFields, Piece, spin_first, two_fields
from xrcc.models._active_space.multiplets import Basis, rows
from xrcc.models._active_space.reference import ALL, Reference

ODD = [(-1, 0), (0, -1), (1, 0), (0, 1)]
EVEN = [(0, 0), (1, -1), (-1, 1), (-2, 0), (-1, -1), (0, -2), (2, 0), (1, 1), (0, 2)]
# Kets are taken in batches on which one field makes so many numbers; more leave the cache.
_BATCH = 2**22

Elements = dict[Change, dict[Sector, Floats]]  # [change][sector of the ket][operator, bra, ket]


class Operators:
    """Those of fragment m. `outer` lists the orbitals x."""

    def __init__(self, reference: Reference, m: int) -> None:
        part, integrals = reference.ranges[m], reference.integrals
        self.n: int = part.stop - part.start
        self.outer = np.delete(np.arange(len(integrals)), part)
        self._density = reference.densities[m] / 2
        self._eri = integrals.block(ALL, part, part, part)[self.outer]
        self._hopping = reference.fock[self.outer, part] / 2

    def three_field_places(self, part: slice) -> Integers:
        """Where T[x] stands, for the orbitals x of another fragment."""
        return self.n + np.searchsorted(self.outer, np.arange(part.start, part.stop))

    def images(self, sector: Sector, kets: Floats, change: Change, weights: Floats) -> Floats:
        """[k, ket, ...]: the sum of weights[k, operator] times the operators of one change."""
        weights = weights.astype(kets.dtype)
        shape = len(weights), len(kets), *shape_of(self.n, changed(sector, change))
        result = np.zeros(shape, kets.dtype)
        for piece in self._pieces(sector, kets, change):
            target = result.mT if piece.spin else result
            for part, images in piece.images(weights):
                target[:, :, part] += images
        if change == (0, 0):
            for images, mean in zip(result, weights @ self._means(), strict=True):
                images -= mean * kets
        return result

    def batches(self, kets: Floats) -> Iterator[slice]:
        """As many kets at a time as `images` should be given."""
        size = max(1, _BATCH // (self.n * kets[0].size))
        return (slice(k, k + size) for k in range(0, len(kets), size))

    def elements(self, bras: Basis, kets: Basis, dtype: type = np.float64) -> Elements:
        """The matrices of all the operators, computed in the precision `dtype`."""
        found: Elements = {change: {} for change in ODD + EVEN}
        # Within one basis, an operator's adjoint is its transpose.
        changes = [c for c in found if bras is not kets or sum(c) <= 0]
        bra_signs, ket_signs = map(functools.cache, (bras.mirror_signs, kets.mirror_signs))
        for target, vectors in bras.vectors.items():
            # The other sectors follow by swapping alpha and beta.
            wanted = [
                (change, sector)
                for change in changes
                if (sector := changed(target, opposite(change))) in kets.vectors
                and (sector[0], target[0]) >= (sector[1], target[1])
            ]
            by_spin = functools.cache(functools.partial(spin_first, vectors, dtype))
            for change, sector in wanted:
                block = self._block(by_spin, sector, kets.vectors[sector], change)
                found[change][sector] = block
                if (sector, change) != (sector[::-1], change[::-1]):
                    signs = np.outer(ket_signs(sector), bra_signs(target))
                    found[change[::-1]][sector[::-1]] = (
                        signs * mirrored(self.n, change, block.mT)
                    ).mT
        for change in found.keys() - changes:
            for sector, block in found[opposite(change)].items():
                found[change][changed(sector, opposite(change))] = block.mT
        return found

    def _means(self) -> Floats:
        """<p+ q> for both spins."""
        return np.tile(self._density.ravel(), 2)

    def _block(
        self, by_spin: Callable[[int], Floats], sector: Sector, kets: Floats, change: Change
    ) -> Floats:
        """[operator, bra, ket]; by_spin(spin) are the bras with the strings of that spin first."""
        n, bras = self.n, by_spin(0)
        kets = kets.astype(bras.dtype, copy=False)
        count = n + len(self.outer) if change in ODD else len(two_field_places(n)[change])
        block = np.zeros((count, len(kets), len(bras)))
        for batch in self.batches(kets):
            for piece in self._pieces(sector, kets[batch], change):
                block[:, batch] += piece.between(by_spin(piece.spin), count)
        if change == (0, 0):
            block -= self._means()[:, None, None] * (rows(kets) @ rows(bras).T)
        return block.mT

    def _pieces(self, sector: Sector, kets: Floats, change: Change) -> Iterator[Piece]:
        if change in ODD:
            return iter([OddFields(self._eri, self._hopping, sector, kets, change)])
        return two_fields(self.n, sector, kets, change)


@functools.cache
def two_field_places(n: int) -> dict[Change, Integers]:
    """Where the operators of each change stand in the list of all with two fields.

    That list has p+ q for all p and q, then s q for q < s, then q+ s+; alpha orbitals come first.
    """
    spin = np.repeat(np.eye(2, dtype=np.int64), n, axis=0)
    q, s = np.triu_indices(2 * n, 1)
    moved = (spin[:, None] - spin).reshape(-1, 2)
    changes = np.concatenate([moved, -spin[q] - spin[s], spin[q] + spin[s]])
    return {change: np.flatnonzero((changes == change).all(axis=1)) for change in EVEN}


def mirrored(n: int, change: Change, block: Floats) -> Floats:
    """The operators in the order of those that they become when alpha and beta are swapped."""
    if change == (0, 0):
        return np.roll(block, n * n, axis=0)
    if change[0] == change[1]:
        return -block[np.arange(n * n).reshape(n, n).T.ravel()]
    return block
