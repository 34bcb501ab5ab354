"""Refusing a job that will not fit, before it allocates."""

from decimal import Decimal

import psutil


def require_memory(size: float, what: str) -> None:
    """Raise MemoryError unless `size` more bytes are available."""
    available = psutil.virtual_memory().available
    if size > available:
        # Decimal, because the size of a product space can be past the range of a float.
        raise MemoryError(
            f"{what} needs about {Decimal(int(size)) / 10**9:.3g} GB of memory,"
            f" and {available / 1e9:.3g} GB are available"
        )
