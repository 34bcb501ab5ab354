"""Heisenberg, XXZ, XYZ and Ising models on any lattice."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._lattices import fragments as parts
from xrcc.models._lattices.bonds import Bond, SiteGraph, site_graph
from xrcc.models._lattices.pattern import spin_pattern

# Energies within this share of each other count as equal, so that rounding decides nothing.
_SAME = 10.0**-parts.LEVEL_DIGITS


class _Site(NamedTuple):
    """A site's fields, its `sign` in the pattern, and the field of other fragments' patterns."""

    field: float
    transverse: float
    sign: int
    pinning: float


class _Solved(NamedTuple):
    """A fragment, with its own energy and each site's (Sz, S+, S-) in its reference."""

    cluster: parts.Cluster
    energy: float
    means: list[list[float]]


def spin_lattice(
    bonds: Iterable[Sequence[Any]],
    fragments: Iterable[Iterable[Hashable]],
    j: float | Sequence[float] = 1.0,
    *,
    spin: float = 0.5,
    field: float | Mapping[Any, float] = 0.0,
    transverse_field: float | Mapping[Any, float] = 0.0,
    up: Iterable[Hashable] | None = None,
) -> Hamiltonian:
    """jx Sx Sx + jy Sy Sy + jz Sz Sz per bond, minus field Sz + transverse_field Sx per site.

    `j` is one number or (jx, jy, jz). A bond is (i, k), or (i, k, j) with a coupling of its own.
    `fragments` lists the sites of each fragment, which keeps all its states. The fields may be
    {site: value}, with zero for the other sites.

    The states are those of the bare fragments, or of the fragments in the field of a classical
    pattern along z, whichever gives the lower reference. `up` lists the sites that point up in the
    pattern. If H conserves Sz, `up` also fixes that of each reference, and a state's charge is its
    Sz above the lowest. The operators are "sz", and "order", which is Sz times the pattern's signs.
    """
    graph = site_graph(bonds, fragments, j, _checked_coupling)
    steps = 2 * checks.positive(spin, "the spin")
    if steps != round(steps):
        raise ValueError(f"the spin must be a multiple of 1/2, not {spin}")
    parts.require_size(graph, round(steps) + 1)
    fields = graph.per_site(field, "the field")
    transverse = graph.per_site(transverse_field, "the transverse field")
    # Sz is conserved modulo this number, where 0 stands for exactly.
    period = 1 if any(transverse) else 2 * any(jx != jy for _, _, (jx, jy, _) in graph.bonds)
    signs = _signs(graph, [value / spin for value in fields], up, conserved=not period)
    pinning = [0.0] * len(signs)
    for (m, n), outer in graph.outer.items():
        for a, b, (_, _, jz) in outer:
            i, k = graph.members[m][a], graph.members[n][b]
            pinning[i] -= jz * spin * signs[k]
            pinning[k] -= jz * spin * signs[i]
    solved, choices = cache(_solved), []
    for outside in ([0.0] * len(signs), pinning):
        sites = list(map(_Site, fields, transverse, signs, outside))
        choices.append([
            solved(tuple(sites[i] for i in members), inner, round(steps), period, up is not None)
            for members, inner in zip(graph.members, graph.inner, strict=True)
        ])  # fmt: skip
    bare, pinned = (_energy(graph, choice) for choice in choices)
    chosen = choices[pinned < bare - _SAME * abs(bare)]
    clusters = [fragment.cluster for fragment in chosen]
    labels = [cluster.labels for cluster in clusters]
    h = Hamiltonian(map(len, labels), charges=None if period else labels)
    parts.fill(h, graph, clusters, _exchange)
    h.info.update(kind="spins", sites=len(signs), spin=float(spin))
    is_isotropic = all(len(set(j)) == 1 for _, _, j in graph.bonds)
    if not is_isotropic or len(set(fields)) > 1 or len(set(transverse)) > 1:
        h.info["conserves_spin"] = 0
    if not period:
        h.info["sz"] = sum(states[0] for states in labels) - float(spin) * len(signs)
        if up is not None:
            h.info["fixed_sz"] = 1
    if any(fields + transverse):
        h.info["in_field"] = 1
    return h


def _checked_coupling(j: Any) -> tuple[float, ...]:
    values = list(j) if np.iterable(j) and not isinstance(j, str) else [j] * 3
    if len(values) != 3:
        raise ValueError(f"the coupling j must be one number or (jx, jy, jz), not {j!r}")
    return tuple(checks.real(value, "the coupling j") for value in values)


def _exchange(j: tuple[float, ...]) -> Floats:
    """[p, q]: the coefficient of operator p on one site times q on the other, of (Sz, S+, S-)."""
    same, opposite = (j[0] - j[1]) / 4, (j[0] + j[1]) / 4
    return np.array([[j[2], 0, 0], [0, same, opposite], [0, opposite, same]])


def _signs(graph: SiteGraph, fields: list[float], up: Any, conserved: bool) -> list[int]:
    if up is not None:
        if not np.iterable(up):
            raise TypeError(f"up must list the sites whose spins point up, not {up!r}")
        chosen = {graph.number(site, "up") for site in up}
        return [1 if i in chosen else -1 for i in range(len(fields))]
    # Spins that prefer the xy plane have no net Sz, so they alternate whatever the sign of jz.
    bonds = [
        (i, k, abs(j[0]) if conserved and abs(j[0]) > abs(j[2]) else j[2])
        for i, k, j in graph.bonds
    ]
    planar = all(-abs(jx) < jz <= abs(jx) for _, _, (jx, _, jz) in graph.bonds if jx or jz)
    return spin_pattern(bonds, fields, balanced=conserved and planar and not any(fields))


def _energy(graph: SiteGraph, fragments: list[_Solved]) -> float:
    """The mean of H in the product of the references."""

    @cache
    def of_bond(first: tuple[float, ...], second: tuple[float, ...], j: tuple[float, ...]) -> float:
        return float(np.array(first) @ _exchange(j) @ second)

    return sum(fragment.energy for fragment in fragments) + sum(
        of_bond(tuple(fragments[m].means[a]), tuple(fragments[n].means[b]), j)
        for (m, n), bonds in graph.outer.items()
        for a, b, j in bonds
    )


def _solved(
    sites: tuple[_Site, ...], bonds: tuple[Bond, ...], steps: int, period: int, fixed: bool
) -> _Solved:
    """Spins of `steps` / 2. With `fixed`, the reference has the pattern's Sz, if H keeps it."""
    spin, sz = steps / 2, np.arange(steps + 1) - steps / 2
    raised = np.diag(np.sqrt(spin * (spin + 1) - sz[:-1] * sz[1:]), -1)
    operators = [
        [parts.on_site(matrix, i, len(sites)) for matrix in (np.diag(sz), raised, raised.T)]
        for i in range(len(sites))
    ]

    def total(weights: Iterable[float], which: int = 0) -> Any:
        return sum(weight * site[which] for weight, site in zip(weights, operators, strict=True))

    fields, transverse, signs, pinning = zip(*sites, strict=True)
    own = -total(fields) - (total(transverse, 1) + total(transverse, 2)) / 2
    for i, k, j in bonds:
        core = _exchange(j)
        for p, q in np.argwhere(core):
            own = own + core[p, q] * operators[i][p] @ operators[k][q]
    named = {None: own, "sz": total([1] * len(sites)), "order": total(signs)}
    labels = np.rint(named["sz"].diagonal() + spin * len(sites)).astype(np.int64)
    sectors = labels % period if period else labels
    energies, vectors = parts.eigenstates((own - total(pinning)).tocsr(), sectors)
    allowed = labels == steps * signs.count(1) if fixed and not period else labels >= 0
    lowest = allowed & (energies <= energies[allowed].min() + _SAME * abs(energies).max())
    # Within a degenerate level, the state that follows the pattern best.
    reference = int(np.where(lowest, named["order"].diagonal() @ vectors**2, -np.inf).argmax())
    order, state = parts.state_order(energies, sectors, reference), vectors[:, reference]
    own_spin = named["sz"], total([1] * len(sites), 1)
    cluster = parts.Cluster(
        vectors[:, order], operators, named, tuple(labels[order].tolist()), own_spin
    )
    means = [[float(state @ (matrix @ state)) for matrix in site] for site in operators]
    return _Solved(cluster, float(state @ (own @ state)), means)
