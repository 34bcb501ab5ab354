"""The eigenstates of a group of sites, and the Hamiltonian of the lattice in them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.terms import MAX_STATES, Factored
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._lattices.bonds import Bond, SiteGraph

# Relative to the largest element. Below it lie the zeros that a fragment's shape or spin demands.
_ROUNDING = 1e-14
# Energies that agree to so many digits are one level.
LEVEL_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Cluster:
    """The states of a fragment, as columns of `vectors` in the products of its sites' states.

    `operators[site]` lists the sparse matrices by which a site couples to others, and `own` holds
    the fragment's part of H, under None, and of the named operators. `spin` is its Sz and S+.
    Equal fragments share one.
    """

    vectors: Floats
    operators: Sequence[Sequence[Any]]
    own: dict[str | None, Any]
    labels: tuple[int, ...]
    spin: tuple[Any, Any]

    def rotated(self, operator: Any) -> Floats:
        """A sparse matrix on the sites, in the fragment's states."""
        matrix = self.vectors.T @ (operator @ self.vectors)
        return np.where(abs(matrix) > _ROUNDING * abs(matrix).max(), matrix, 0.0)


def require_size(graph: SiteGraph, states_per_site: int) -> None:
    """Refuse a fragment that has too many states."""
    sites = max(map(len, graph.members))
    if states_per_site**sites > MAX_STATES:
        raise ValueError(
            f"a fragment of {sites} sites has {states_per_site}^{sites} states,"
            f" past the limit of {MAX_STATES}"
        )
    require_memory(8 * (6 + 4 * sites) * states_per_site ** (2 * sites), "the largest fragment")


def on_site(matrix: Floats, site: int, count: int, before: Floats | None = None) -> Any:
    """The sparse matrix of one of `count` sites, times `before` on each earlier one."""
    from scipy import sparse

    unit = np.eye(len(matrix))
    factors = [unit if before is None else before] * site + [matrix] + [unit] * (count - site - 1)
    return reduce(lambda a, b: sparse.kron(a, b, "csr"), map(sparse.csr_array, factors))


def eigenstates(matrix: Any, sectors: Integers) -> tuple[Floats, Floats]:
    """Energies and vectors. Each sector is solved alone, and state i lies in `sectors[i]`."""
    energies, vectors = np.zeros(len(sectors)), np.zeros(matrix.shape)
    for sector in np.unique(sectors):
        members = np.flatnonzero(sectors == sector)
        energies[members], part = np.linalg.eigh(matrix[members][:, members].toarray())
        # The largest element is made positive; of several equal but for rounding, the first.
        largest = abs(part).round(8).argmax(axis=0)
        vectors[np.ix_(members, members)] = part * np.sign(part[largest, np.arange(len(part))])
    return energies, vectors


def state_order(energies: Floats, sectors: Integers, reference: int) -> Integers:
    """The reference, and then the others by energy; within a level, by sector."""
    levels = (energies / (abs(energies).max() or 1)).round(LEVEL_DIGITS)
    return np.lexsort((sectors, levels, np.arange(len(levels)) != reference))


def fill(
    h: Hamiltonian,
    graph: SiteGraph,
    clusters: Sequence[Cluster],
    bond_core: Callable[[tuple[float, ...]], Floats],
) -> None:
    """Add the fragments' own terms, and one factored term for each pair that has bonds.

    `bond_core(strength)[p, q]` multiplies operator p of the first site and q of the second.
    """
    copies = defaultdict(list)
    for m, cluster in enumerate(clusters):
        copies[cluster].append((m,))
    h.operators = {name: h._snapshot() for name in clusters[0].own if name is not None}
    for cluster, fragments in copies.items():
        for name, matrix in cluster.own.items():
            (h if name is None else h.operators[name]).add_shared(
                fragments, cluster.rotated(matrix)
            )
    rotated = {cluster: list(map(cluster.rotated, cluster.spin)) for cluster in copies}
    spin = {cluster: (z, up, up.T) for cluster, (z, up) in rotated.items()}
    h.spin = [spin[cluster] for cluster in clusters]

    @cache
    def stack(cluster: Cluster, numbers: tuple[int, ...]) -> Floats:
        operators = [matrix for site in cluster.operators for matrix in site]
        return h._stack(np.array([cluster.rotated(operators[n]) for n in numbers]))

    @cache
    def coupling(first: Cluster, second: Cluster, bonds: tuple[Bond, ...]) -> Factored | None:
        width = len(first.operators[0])
        core = np.zeros((len(first.operators) * width, len(second.operators) * width))
        for a, b, strength in bonds:
            core[a * width : (a + 1) * width, b * width : (b + 1) * width] = bond_core(strength)
        rows, columns = (tuple(np.flatnonzero(core.any(axis=axis)).tolist()) for axis in (1, 0))
        if not rows:
            return None
        return Factored(
            core[np.ix_(rows, columns)], (), (stack(first, rows), stack(second, columns))
        )

    h._extend(
        Factored(term.core, (m, n), term.stacks)
        for (m, n), bonds in graph.outer.items()
        if (term := coupling(clusters[m], clusters[n], bonds))
    )
