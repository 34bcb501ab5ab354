"""The limits that containers and batch schedulers set through Linux control groups.

A limit is shared by all processes of its group, and is keyed here by the file that sets it.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limits() -> dict[str, float]:
    """In bytes. Past memory.high a job is not killed, but slowed to a crawl."""
    limits = {}
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits[str(folder / name)] = float((folder / name).read_text())
    return limits


def cpu_quotas() -> dict[str, float]:
    """In cores."""
    quotas = {}
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                words = [word for name in names for word in (folder / name).read_text().split()]
                time, period = map(float, words)
                if time > 0:
                    quotas[str(folder / names[0])] = time / period
    return quotas


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it, in either version of the hierarchy."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (_ROOT / controllers / part for part in (group, *group.parents))
