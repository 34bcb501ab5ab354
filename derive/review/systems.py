"""The random systems on which equations are verified."""

import itertools
from typing import NamedTuple

import numpy as np

from derive.method import Method
from derive.notation import Class
from derive.review.brute_force import Blocks, Counts
from derive.terms import Kind

EXCITED_STATES = 2  # the fewest that tell apart the two indices of one fragment
MAX_ELEMENTS = 20_000_000  # of one dense tensor: 160 MB, of which a twin holds several


class System(NamedTuple):
    """A Hamiltonian, amplitudes and two more vectors. With fermions, H and t are even."""

    dims: list[int]
    fermions: Counts | None
    blocks: Blocks
    t: Blocks
    left: Blocks
    right: Blocks


def system_dimensions(method: Method) -> list[int]:
    """The states of each fragment of the test system, unless it would be too large."""
    order, rank = max(method.all_orders), method.rank
    size = (order + rank) * EXCITED_STATES
    elements = max(size**order, (size * EXCITED_STATES) ** rank)
    if elements > MAX_ELEMENTS:
        raise ValueError(
            f"{method.title} is too large to verify: it needs dense tensors of {elements:.1e} "
            f"elements, and the limit is {MAX_ELEMENTS:.0e}; diff it against the derived method"
        )
    return [1 + EXCITED_STATES] * (order + rank)


def random_vectors(method: Method, rng: np.random.Generator) -> System:
    """A system without fermions, and as yet without a Hamiltonian."""
    dims = system_dimensions(method)
    tuples = [f for k in method.all_orders for f in itertools.combinations(range(len(dims)), k)]
    vectors = [
        {f: rng.uniform(-0.7, 0.7, [EXCITED_STATES] * len(f)) for f in tuples} for _ in range(3)
    ]
    t, left, right = vectors
    # Only Lambda has a derivative by the amplitudes of a further rank.
    for vector in (t, left) if method.quantity == "lambda" else vectors:
        vector |= {f: 0 * vector[f] for f in tuples if len(f) == method.further}
    return System(dims, None, {}, t, left, right)


def random_class(kinds: Class, count: int, rng: np.random.Generator) -> Blocks:
    """Blocks that add up to random strings of these operators, with f_oo = 1 - tau_oo."""
    blocks: Blocks = {}
    tuples = itertools.combinations(range(count), len(kinds))
    for fragments, placed in itertools.product(tuples, sorted(set(itertools.permutations(kinds)))):
        values = rng.normal(size=[EXCITED_STATES] * sum(k.has_bra + k.has_ket for k in kinds))
        choices = [(True, False) if kind is Kind.FO else (True,) for kind in placed]
        for kept in itertools.product(*choices):
            key = tuple(itertools.compress(fragments, kept))
            acting = list(itertools.compress(placed, kept))
            excited = [kind.has_bra for kind in acting] + [kind.has_ket for kind in acting]
            block = blocks.setdefault(key, np.zeros([1 + EXCITED_STATES] * len(excited)))
            where = tuple(slice(1, None) if flag else 0 for flag in excited)
            block[where] += (-1) ** acting.count(Kind.FO) * values
    return blocks


def with_fermions(system: System) -> System:
    """The even part of a system, with an odd and an even excited state on every fragment.

    Two references in three are odd. The blocks become coefficients of operator products, in which
    each operator passes the fermions of the kets before it; so H stays within its class.
    """
    fermions = [
        [n, n + 1, n + 2] for n in itertools.islice(itertools.cycle((1, 1, 0)), len(system.dims))
    ]
    blocks, t = {}, {}
    for fragments, block in system.blocks.items():
        size, counts = len(fragments), np.ix_(*(fermions[m] for m in fragments * 2))
        bras, kets = counts[:size], counts[size:]
        swaps = sum((bras[n] + kets[n]) * sum(kets[:n]) for n in range(size))
        blocks[fragments] = block * (-1) ** swaps * (sum(counts) % 2 == 0)
    for fragments, amplitude in system.t.items():
        gained = np.ix_(*(np.subtract(fermions[m][1:], fermions[m][0]) for m in fragments))
        t[fragments] = amplitude * (sum(gained) % 2 == 0)
    return system._replace(fermions=fermions, blocks=blocks, t=t)
