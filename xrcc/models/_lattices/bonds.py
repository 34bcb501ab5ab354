"""The sites, bonds and fragments of a lattice, checked and numbered."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from xrcc._base import checks

# Two sites, and the numbers that say how strongly they couple.
Bond = tuple[int, int, tuple[float, ...]]


class SiteGraph(NamedTuple):
    """Sites are numbered fragment after fragment, and `members[m]` are those of fragment m.

    `inner[m]` and `outer[m, n]`, for m < n, hold `bonds` with sites counted within each fragment.
    """

    numbers: dict[Hashable, int]
    members: list[range]
    bonds: list[Bond]
    inner: list[tuple[Bond, ...]]
    outer: dict[tuple[int, int], tuple[Bond, ...]]

    def number(self, site: Any, where: str) -> int:
        """The number of a site that the user names."""
        if not isinstance(site, Hashable) or site not in self.numbers:
            raise ValueError(f"site {site!r} of {where} is in no fragment")
        return self.numbers[site]

    def per_site(self, value: Any, what: str) -> list[float]:
        """From one number for all sites, or {site: number} with zero for the others."""
        if not isinstance(value, Mapping):
            return [checks.real(value, what)] * len(self.numbers)
        values = [0.0] * len(self.numbers)
        for site, number in value.items():
            values[self.number(site, what)] = checks.real(number, what)
        return values


def site_graph(
    bonds: Any, fragments: Any, default: Any, checked: Callable[[Any], tuple[float, ...]]
) -> SiteGraph:
    """A bond is two sites, and optionally a strength in the place of `default`."""
    graph = SiteGraph({}, [], [], [], {})
    for sites in _listed(fragments, "fragments must be lists of sites, such as [[0, 1], [2, 3]]"):
        start = len(graph.numbers)
        for site in _listed(sites, "a fragment must be a list of sites"):
            if not isinstance(site, Hashable):
                raise TypeError(f"a site must be a number, a string or a tuple, not {site!r}")
            if site in graph.numbers:
                raise ValueError(f"site {site!r} is listed twice among the fragments")
            graph.numbers[site] = len(graph.numbers)
        if len(graph.numbers) == start:
            raise ValueError(f"fragment {len(graph.members)} has no site")
        graph.members.append(range(start, len(graph.numbers)))
    if not graph.members:
        raise ValueError("a lattice needs at least one fragment")

    usual, seen = checked(default), set()
    for bond in list(bonds) if isinstance(bonds, Set) else _listed(bonds, "bonds must be a list"):
        words = "a bond must be (site, site) or (site, site, strength)"
        if len(entries := _listed(bond, words)) not in (2, 3):
            raise ValueError(f"{words}, not {bond!r}")
        i, j = sorted(graph.number(site, "a bond") for site in entries[:2])
        if i == j:
            raise ValueError(f"the bond {bond!r} joins a site to itself")
        if (i, j) in seen:
            raise ValueError(f"the bond {bond!r} is listed twice; give each once, in either order")
        seen.add((i, j))
        graph.bonds.append((i, j, checked(entries[2]) if len(entries) == 3 else usual))
    graph.bonds.sort()

    places = [(m, n) for m, sites in enumerate(graph.members) for n in range(len(sites))]
    local = defaultdict(list)
    for i, j, strength in graph.bonds:
        (m, a), (n, b) = places[i], places[j]
        local[m, n].append((a, b, strength))
    graph.inner.extend(tuple(local.pop((m, m), ())) for m in range(len(graph.members)))
    graph.outer.update((pair, tuple(found)) for pair, found in local.items())
    return graph


def _listed(value: Any, words: str) -> list[Any]:
    if isinstance(value, str | Mapping | Set) or not np.iterable(value):
        raise TypeError(f"{words}, not {value!r}")
    return value.tolist() if isinstance(value, np.ndarray) else list(value)
