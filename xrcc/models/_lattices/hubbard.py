"""The Hubbard model on any lattice."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._lattices import fragments as parts
from xrcc.models._lattices.bonds import Bond, SiteGraph, site_graph
from xrcc.models._lattices.pattern import spin_pattern


def hubbard(
    bonds: Iterable[Sequence[Any]],
    fragments: Iterable[Iterable[Hashable]],
    u: float | Mapping[Any, float],
    t: float = 1.0,
    *,
    potential: float | Mapping[Any, float] = 0.0,
    electrons: int | Sequence[int | tuple[int, int]] | None = None,
) -> Hamiltonian:
    """-t (a+_i a_j + a+_j a_i) per bond and spin, plus u n_up n_down + potential n per site.

    A bond is (i, j), or (i, j, t) with a hopping of its own. `fragments` lists the sites of each
    fragment, which keeps all its 4^sites eigenstates. Its reference is the lowest with its
    `electrons`: a total to spread evenly, or for each fragment a number or (up, down). The default
    is half filling. `u` and `potential` may be {site: value}, with zero for the other sites.

    A state's charge is its sites minus its electrons. `operators["double_occupancy"]` is the sum
    of n_up n_down.
    """
    graph = site_graph(bonds, fragments, t, lambda value: (checks.real(value, "the hopping t"),))
    on_sites = list(
        zip(graph.per_site(u, "u"), graph.per_site(potential, "potential"), strict=True)
    )
    parts.require_size(graph, 4)
    filling = _filling(graph, electrons)
    made = cache(_cluster)
    clusters = [
        made(tuple(on_sites[i] for i in sites), inner, *spins)
        for sites, inner, spins in zip(graph.members, graph.inner, filling, strict=True)
    ]
    charges = {c: [len(c.operators) - count for count in c.labels] for c in set(clusters)}
    h = Hamiltonian(
        [len(cluster.labels) for cluster in clusters],
        charges=[charges[cluster] for cluster in clusters],
        fermions=[cluster.labels for cluster in clusters],
    )
    parts.fill(h, graph, clusters, _hopping)
    up, down = map(sum, zip(*filling, strict=True))
    h.info.update(kind="hubbard", sites=len(on_sites), electrons=up + down, sz=(up - down) / 2)
    return h


def _hopping(strength: tuple[float, ...]) -> Floats:
    """[p, q] for the operators (a+_up, a+_down, a_up, a_down) of two sites i and j.

    The hop back has the other sign, since a+_j a_i = -a_i a+_j.
    """
    return np.kron([[0, -strength[0]], [strength[0], 0]], np.eye(2)).astype(float)


def _cluster(
    sites: tuple[tuple[float, float], ...], bonds: tuple[Bond, ...], up: int, down: int
) -> parts.Cluster:
    """`sites` gives u and the potential of each. Spin orbital 2 i is site i with spin up."""
    count, lower, parity = 2 * len(sites), np.diag([1.0], 1), np.diag([1.0, -1.0])
    remove = [parts.on_site(lower, p, count, parity) for p in range(count)]
    number = [a.T @ a for a in remove]
    doubles = [number[p] @ number[p + 1] for p in range(0, count, 2)]
    own: Any = sum(
        u * doubles[i] + potential * (number[2 * i] + number[2 * i + 1])
        for i, (u, potential) in enumerate(sites)
    )
    for i, j, (t,) in bonds:
        for spin in (0, 1):
            hop = remove[2 * i + spin].T @ remove[2 * j + spin]
            own = own - t * (hop + hop.T)
    ups, downs = (sum(n.diagonal() for n in number[spin::2]).astype(np.int64) for spin in (0, 1))
    sectors = ups * count + downs
    energies, vectors = parts.eigenstates(own.tocsr(), sectors)
    reference = np.where((ups == up) & (downs == down), energies, np.inf).argmin()
    order = parts.state_order(energies, sectors, int(reference))
    operators = [[a.T, b.T, a, b] for a, b in zip(remove[::2], remove[1::2], strict=True)]
    named = {None: own, "double_occupancy": sum(doubles)}
    sz = sum(number[p] - number[p + 1] for p in range(0, count, 2)) / 2
    raising = sum(remove[p].T @ remove[p + 1] for p in range(0, count, 2))
    labels = tuple((ups + downs)[order].tolist())
    return parts.Cluster(vectors[:, order], operators, named, labels, (sz, raising))


def _filling(graph: SiteGraph, electrons: Any) -> list[tuple[int, int]]:
    """The up and down electrons of each reference. Unpaired spins follow a Neel pattern."""
    sites = len(graph.numbers)
    if isinstance(electrons, str | Mapping) or not np.iterable(electrons):
        total = sites if electrons is None else checks.integer(electrons, "electrons")
        if total > 2 * sites:
            raise ValueError(f"{total} electrons do not fit on {sites} sites")
        ends = [(total * members.stop + sites // 2) // sites for members in graph.members]
        electrons = np.diff(ends, prepend=0).tolist()
    if len(given := list(electrons)) != len(graph.members):
        raise ValueError(
            f"electrons has {len(given)} entries; expected {len(graph.members)}, one per fragment"
        )
    filling, unpaired = [], []
    for m, entry in enumerate(given):
        if not np.iterable(entry):
            half, odd = divmod(checks.integer(entry, "electrons"), 2)
            spins = [half, half]
            if odd:
                unpaired.append(m)
        else:
            spins, odd = [checks.integer(count, "electrons") for count in entry], 0
        if len(spins) != 2:
            raise ValueError(f"the electrons of fragment {m} must be a number or (up, down)")
        if max(spins) + odd > len(graph.members[m]):
            raise ValueError(f"{entry} electrons do not fit on the sites of fragment {m}")
        filling.append(spins)
    if unpaired:
        signs = spin_pattern([(i, j, t * t) for i, j, (t,) in graph.bonds], [0.0] * sites)
        leaning = [sum(signs[i] for i in graph.members[m]) for m in unpaired]
        ranked = sorted(range(len(unpaired)), key=lambda n: (-leaning[n], n % 2))
        # Every multiplet has a state of the least |Sz|, so the ground state is among those.
        ups = (len(unpaired) + 1 - sum(up - down for up, down in filling)) // 2
        for place, n in enumerate(ranked):
            filling[unpaired[n]][place >= ups] += 1
    return [(up, down) for up, down in filling]
