"""The block of every distinct pair: in full where orbitals overlap, else in the Coulomb form."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.memory import require_memory
from xrcc._data.terms import Block
from xrcc._parallel.workers import Workers
from xrcc.models._paper_recipe.arrangement import Pair
from xrcc.models._paper_recipe.blocks import (
    Monomer,
    coulomb_coupling,
    full_coupling,
    orbital_overlap,
)

# The most, in hartree, by which an element of the Coulomb form may miss the full block's.
COULOMB_TOLERANCE = 1e-9

_Job = tuple[Monomer, Monomer, Pair]


class PairBlocks(NamedTuple):
    """A block for each pair, how many are in the Coulomb form, and its error where checked."""

    blocks: list[Block]
    coulomb_count: int
    coulomb_error: float


def couple(monomers: Sequence[Monomer], pairs: Sequence[Pair], workers: Workers) -> PairBlocks:
    """The couplings of `pairs`.

    Pairs whose orbitals hardly overlap are nominees for the cheap Coulomb form. For each two kinds,
    the nominee that overlaps most is also computed in full. If the forms differ, it keeps its full
    block and the next nominee is checked; once they agree, all the rest take the Coulomb form.
    """
    jobs = [(monomers[pair.kinds[0]], monomers[pair.kinds[1]], pair) for pair in pairs]
    workers.gathered(lambda: _check_memory(jobs, [False] * len(jobs)))
    neglected = workers.map("overlaps", _neglected, jobs)
    near = [size > COULOMB_TOLERANCE for size in neglected]
    workers.gathered(lambda: _check_memory(jobs, near))
    nominees = collections.defaultdict(list)
    # Where overlaps have sunk to zero, distance decides.
    for i in sorted(
        range(len(jobs)), key=lambda i: (neglected[i], -np.linalg.norm(pairs[i].shift))
    ):
        if not near[i]:
            nominees[frozenset(pairs[i].kinds)].append(i)
    blocks: dict[int, Block] = {}
    queues, error = list(nominees.values()), 0.0
    wanted = np.flatnonzero(near).tolist() + [queue[-1] for queue in queues]
    while wanted:
        both_ways = [(*jobs[i], not near[i]) for i in wanted]
        results = workers.map("full pair blocks", _full, both_ways, blas=True)
        blocks |= {i: block for i, (block, _) in zip(wanted, results, strict=True)}
        misses = {i: miss for i, (_, miss) in zip(wanted, results, strict=True)}
        error = max([error, *(miss for miss in misses.values() if miss <= COULOMB_TOLERANCE)])
        queues = [q[:-1] for q in queues if misses[q[-1]] > COULOMB_TOLERANCE and len(q) > 1]
        wanted = [queue[-1] for queue in queues]
    far = [i for i in range(len(jobs)) if i not in blocks]
    distant = workers.map("Coulomb pair blocks", _coulomb, [jobs[i] for i in far])
    blocks.update(zip(far, distant, strict=True))
    return PairBlocks([blocks[i] for i in range(len(jobs))], len(far), error)


def _neglected(first: Monomer, second: Monomer, pair: Pair) -> float:
    """The size of what the Coulomb form omits, for overlap S: S for a hop, and S^2 for exchange."""
    can_hop = first.states.charges.any() and second.states.charges.any()
    return orbital_overlap(first, second, pair) ** (1 if can_hop else 2)


def _full(first: Monomer, second: Monomer, pair: Pair, compare: bool) -> tuple[Block, float]:
    block = full_coupling(first, second, pair)
    miss = abs(block - coulomb_coupling(first, second, pair)).max() if compare else 0.0
    return Block.from_array(block), float(miss)


def _coulomb(first: Monomer, second: Monomer, pair: Pair) -> Block:
    return Block.from_array(coulomb_coupling(first, second, pair))


def _check_memory(jobs: Sequence[_Job], near: Sequence[bool]) -> None:
    """Refuse blocks that cannot fit, counting the elements that charge and spin allow."""
    counts = collections.Counter((a, b, full) for (a, b, _), full in zip(jobs, near, strict=True))
    stored = work = 0
    for (first, second, full), count in counts.items():
        sizes: collections.Counter[tuple[int, ...]] = collections.Counter()
        for a, left in first.states.sectors.items():
            for b, right in second.states.sectors.items():
                sizes[(a[0] + b[0], a[1] + b[1]) if full else a + b] += len(left) * len(right)
        stored += 16 * count * sum(size**2 for size in sizes.values())
        work = max(work, 4 * 8 * sizes.total() ** 2)
    most = max((len(monomer.states) for key in counts for monomer in key[:2]), default=0)
    require_memory(stored + work, f"building {len(jobs)} pair blocks, of {most} states a fragment,")
