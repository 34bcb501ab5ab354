"""The operators by which a fragment couples to the others, grouped by what they change.

With spin orbitals p, q, r and s of the fragment, and x of another one, they are

    one field     q
    two fields    p+ q - <p+ q>, and s q for q < s
    three fields  T[x] = (xq|rs) r+ s q + fock[x, q] q / 2, so that H holds x+ T[x]

and their adjoints. The other half of the hopping is in the T of the fragment of x. A change of one
electron has the operators q and then T[x]; `two_field_places` orders those of other changes.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import (
    CREATE,
    REMOVE,
    Change,
    Sector,
    changed,
    field,
    opposite,
    shape_of,
    step_of,
    summed_field,
)
from xrcc.models._active_space.multiplets import Basis, rows
from xrcc.models._active_space.reference import ALL, Reference

ODD = [(-1, 0), (0, -1), (1, 0), (0, 1)]
# Two field operators as (spin, step), in the order in which they act.
_STRINGS = {
    (1, -1): ((1, REMOVE), (0, CREATE)),
    (-1, 1): ((0, REMOVE), (1, CREATE)),
    (-2, 0): ((0, REMOVE), (0, REMOVE)),
    (-1, -1): ((0, REMOVE), (1, REMOVE)),
    (0, -2): ((1, REMOVE), (1, REMOVE)),
    (2, 0): ((0, CREATE), (0, CREATE)),
    (1, 1): ((1, CREATE), (0, CREATE)),
    (0, 2): ((1, CREATE), (1, CREATE)),
}
EVEN = [(0, 0), *_STRINGS]
# Numbers in one array of vectors; more than this leave the cache for no gain.
_BATCH = 2**22

Elements = dict[Change, dict[Sector, Floats]]  # [change][sector of the ket][operator, bra, ket]


class Operators:
    """Those of fragment m. `outer` lists the orbitals x."""

    def __init__(self, reference: Reference, m: int) -> None:
        part, integrals = reference.ranges[m], reference.integrals
        self.n: int = part.stop - part.start
        self.outer = np.delete(np.arange(len(integrals)), part)
        self._density = reference.densities[m] / 2
        eri = integrals.block(ALL, part, part, part)[self.outer]
        self._hopping = reference.fock[self.outer, part] / 2
        # r+ s q = q r+ s - delta(q, r) s
        self._reordered = self._hopping - np.einsum("xqqs->xs", eri)
        self._eri = (eri * (1 - np.eye(self.n) / 2))[:, :, *np.tril_indices(self.n)]

    def three_field_places(self, part: slice) -> Integers:
        """Where T[x] stands, for the orbitals x of another fragment."""
        return self.n + np.searchsorted(self.outer, np.arange(part.start, part.stop))

    def images(
        self, sector: Sector, kets: Floats, changes: Collection[Change]
    ) -> Iterator[tuple[Change, Floats]]:
        """[operator, ket, ...] for each of `changes` that leads anywhere."""
        n = self.n
        changes = [c for c in changes if math.prod(shape_of(n, changed(sector, c)))]

        def twice(
            first: tuple[int, int], second: tuple[int, int], out: Floats | None = None
        ) -> Floats:
            between = changed(sector, step_of(*first))
            return field(n, between, *second, field(n, sector, *first, kets), out)

        odd = [change for change in changes if change in ODD]
        if odd or (0, 0) in changes:
            counts = np.empty((2, n, n, *kets.shape))
            for spin in (0, 1):
                twice((spin, REMOVE), (spin, CREATE), counts[spin])
            yield from self._odd_images(sector, kets, odd, counts)
            if (0, 0) in changes:
                for p, q in zip(*np.nonzero(self._density), strict=True):
                    counts[:, p, q] -= self._density[p, q] * kets
                yield (0, 0), counts.reshape(-1, *kets.shape)
            del counts
        for change in changes:
            if change in _STRINGS:
                first, second = _STRINGS[change]
                both = twice(first, second)
                both = both.swapaxes(0, 1) if second[1] == REMOVE else both
                if first == second:
                    yield change, both[np.triu_indices(n, 1)]
                else:
                    yield change, both.reshape(n * n, *both.shape[2:])

    def _odd_images(
        self, sector: Sector, kets: Floats, changes: list[Change], counts: Floats
    ) -> Iterator[tuple[Change, Floats]]:
        """`counts` holds p+ q on the kets, as [spin, p, q, ket, ...]."""
        n, parts = self.n, defaultdict(list)
        summed = np.empty((n * (n + 1) // 2, *kets.shape))
        for total, r, s in zip(summed, *np.tril_indices(n), strict=True):
            np.add(counts[0, r, s], counts[0, s, r], out=total)
            total += counts[1, r, s]
            total += counts[1, s, r]
        steps = {change: (int(not change[0]), sum(change)) for change in changes}
        batch = max(4, _BATCH // (n * kets.size))
        for x in range(0, len(self.outer) if changes else 0, batch):
            contracted = np.tensordot(self._eri[x : x + batch].swapaxes(0, 1), summed, 1)
            for change in changes:
                parts[change].append(summed_field(n, sector, *steps[change], contracted))
        for change in changes:
            single = field(n, sector, *steps[change], kets)
            result = np.concatenate([single, *parts.pop(change, [])])
            hopping = self._hopping if sum(change) == CREATE else self._reordered
            result[n:] += np.tensordot(hopping, single, 1)
            yield change, result

    def batches(self, kets: Floats) -> Iterator[slice]:
        """As many kets at a time as `images` should be given."""
        size = max(1, _BATCH // (self.n**2 * kets[0].size))
        return (slice(k, k + size) for k in range(0, len(kets), size))

    def elements(self, bras: Basis, kets: Basis) -> Elements:
        """The matrices of all the operators."""
        found: Elements = {change: {} for change in ODD + EVEN}
        # Within one basis, an operator's adjoint is its transpose.
        changes = [c for c in found if bras is not kets or sum(c) <= 0]
        bra_signs, ket_signs = (
            functools.cache(bras.mirror_signs),
            functools.cache(kets.mirror_signs),
        )
        for sector, vectors in kets.vectors.items():
            if sector[0] < sector[1]:
                continue
            wanted = [change for change in changes if changed(sector, change) in bras.vectors]
            parts = defaultdict(list)
            for batch in self.batches(vectors):
                for change, images in self.images(sector, vectors[batch], wanted):
                    target = rows(bras.vectors[changed(sector, change)])
                    product = images.reshape(-1, target.shape[1]) @ target.T
                    parts[change].append(product.reshape(*images.shape[:2], len(target)))
            for change, listed in parts.items():
                block = found[change][sector] = np.concatenate(listed, axis=1).mT
                if sector[0] > sector[1]:
                    signs = np.outer(bra_signs(changed(sector, change)), ket_signs(sector))
                    found[change[::-1]][sector[::-1]] = signs * _mirrored(self.n, change, block)
        for change in found.keys() - changes:
            for sector, block in found[opposite(change)].items():
                found[change][changed(sector, opposite(change))] = block.mT
        return found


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


def _mirrored(n: int, change: Change, block: Floats) -> Floats:
    """The operators in the order of those that they become when alpha and beta are swapped."""
    if change == (0, 0):
        return np.roll(block, n * n, axis=0)
    if change[0] == change[1]:
        return -block[np.arange(n * n).reshape(n, n).T.ravel()]
    return block
