"""Refusing a job that will not fit, before it allocates."""

import os
import re
from decimal import Decimal
from pathlib import Path

import psutil

# Asking the system takes longer than allocating this much.
_TRIFLE = 2**24


def available_memory() -> float:
    """The bytes that this process may still take: free memory, within any limit set on it."""
    room = [float(psutil.virtual_memory().available)]
    limits = _group_limits()
    if text := os.environ.get("XRCC_MEMORY_GB"):
        if not re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*", text):
            raise ValueError(f"XRCC_MEMORY_GB must be a positive number, not {text!r}")
        limits.append(float(text) * 1e9)
    if limits:
        room.append(max(0.0, min(limits) - psutil.Process().memory_info().rss))
    return min(room)


def fits(size: float) -> bool:
    """Whether `size` more bytes are available."""
    return size <= _TRIFLE or size <= available_memory()


def require_memory(size: float, what: str, *, at_least: bool = False) -> None:
    """Raise MemoryError unless `size` more bytes are available."""
    if not fits(size):
        # Decimal, because the size of a product space can be past the range of a float.
        raise MemoryError(
            f"{what} needs {'at least' if at_least else 'about'} {Decimal(int(size)) / 10**9:.3g}"
            f" GB of memory besides the {psutil.Process().memory_info().rss / 1e9:.2g} GB in use,"
            f" and {available_memory() / 1e9:.3g} GB are available"
        )


def _group_limits() -> list[float]:
    """Containers and batch schedulers limit memory through Linux control groups."""
    try:
        entries = [
            line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()
        ]
    except OSError:
        return []
    limits = []
    for _, controllers, path in entries:
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for group in (Path(path), *Path(path).parents):
            try:
                limits.append(
                    float(Path(f"/sys/fs/cgroup/{controllers}/{group}/{name}").read_text())
                )
            except (OSError, ValueError):  # no such group, or "max"
                continue
    return limits
