"""Progress of a long derivation, as plain lines on standard error."""

import random
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

# xrcc passes the lines that start so on to the user, when it derives in another process.
PREFIX = "derive: "
QUIET_SECONDS = 3.0
SECONDS_BETWEEN_LINES = 10.0


def tracked(items: Collection[Item], what: str) -> Iterator[Item]:
    """The items. A loop over them that lasts says how far it is, and estimates the rest.

    The estimate takes the items to cost alike, so pass them through `mixed` if order is free.
    """
    start = time.monotonic()
    due, total, reported = QUIET_SECONDS, len(items), False
    for done, item in enumerate(items, 1):
        yield item
        elapsed = time.monotonic() - start
        if done < total and elapsed >= due:
            left = _duration(elapsed * (total - done) / done)
            _say(f"{what}: {done:,} of {total:,}, about {left} left")
            due, reported = elapsed + SECONDS_BETWEEN_LINES, True
    if reported:
        _say(f"{what}: done in {_duration(time.monotonic() - start)}")


def mixed(items: Iterable[Item]) -> list[Item]:
    """The items in a fixed shuffled order, so that the first ones are a fair sample of the work."""
    shuffled = list(items)
    random.Random(0).shuffle(shuffled)
    return shuffled


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


def _say(line: str) -> None:
    if sys.stderr is not None:
        print(PREFIX + line, file=sys.stderr, flush=True)
