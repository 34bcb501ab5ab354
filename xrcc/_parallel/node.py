"""Divides a machine's cores and memory among the members of a team that run on it."""

import contextlib
import platform
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import psutil

from xrcc._base import control_groups, memory, threads
from xrcc._parallel.team import Team


class Allowance(NamedTuple):
    """The cores and bytes that one process may use, perhaps with others, and is `using`."""

    node: str
    cores: frozenset[int]
    quotas: dict[str, float]
    free: float
    limits: dict[str, float]
    using: float

    @classmethod
    def own(cls) -> "Allowance":
        return cls(
            platform.node(),
            threads.allowed_cores(),
            control_groups.cpu_quotas(),
            psutil.virtual_memory().available,
            control_groups.memory_limits(),
            psutil.Process().memory_info().rss,
        )

    def thread_share(self, neighbours: Sequence["Allowance"]) -> int:
        """Each core and each quota is divided among those that have it, this process included."""
        users = Counter(key for other in neighbours for key in (*other.cores, *other.quotas))
        cores = sum(1 / users[core] for core in self.cores)
        quotas = [quota / users[group] for group, quota in self.quotas.items()]
        return max(int(min([cores, *quotas]) + 1e-9), 1)  # 1e-9: thirds must add up to 1

    def memory_share(self, neighbours: Sequence["Allowance"]) -> float:
        """The bytes to which this process may grow if its neighbours all grow as much."""
        room = [min(other.free for other in neighbours) / len(neighbours)]
        for group, limit in self.limits.items():
            used = [other.using for other in neighbours if group in other.limits]
            room.append((limit - sum(used)) / len(used))
        return self.using + max(min(room), 0.0)


@contextlib.contextmanager
def sharing(team: Team) -> Iterator[None]:
    """Meanwhile, the default thread count and the memory check keep to this member's share."""
    own = Allowance.own()
    neighbours = [other for other in team.gather(own) if other.node == own.node]
    if len(neighbours) == 1:
        yield
        return
    with threads.share(own.thread_share(neighbours)), memory.share(own.memory_share(neighbours)):
        yield
