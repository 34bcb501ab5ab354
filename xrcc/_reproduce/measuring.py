"""Timings, and the power laws through them."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

Value = TypeVar("Value")
Report = Callable[[str], None]
# One calculation, as its names and numbers.
Record = dict[str, Any]


class PowerLaw(NamedTuple):
    """Seconds as prefactor * N^exponent."""

    prefactor: float
    exponent: float

    def __str__(self) -> str:
        return f"{self.prefactor:.2g} N^{self.exponent:.2f}"

    def seconds(self, n: Any) -> Any:
        """The law at a size or an array of sizes."""
        return self.prefactor * np.asarray(n) ** self.exponent


def timed(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    """The value, and the seconds that it took."""
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def best_timed(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    """The same, as the best of three where one call is so short that noise would show."""
    value, seconds = timed(function, *arguments)
    repeats = [timed(function, *arguments)[1] for _ in range(2 if seconds < 0.3 else 0)]
    return value, min([seconds, *repeats])


def chosen(records: Sequence[Record], **values: Any) -> list[Record]:
    """The records that have these values."""
    return [r for r in records if all(r[name] == value for name, value in values.items())]


def fit(records: Sequence[Mapping[str, Any]], smallest: float) -> PowerLaw:
    """By least squares on the logarithms, over the sizes from `smallest` up, or the last two."""
    large = [record for record in records if record["n"] >= smallest]
    points = [(r["n"], r["seconds"]) for r in (large if len(large) > 1 else records[-2:])]
    sizes, seconds = np.log(points).T
    exponent, intercept = np.polyfit(sizes, seconds, 1)
    return PowerLaw(float(np.exp(intercept)), float(exponent))
