"""The time that a long step still needs."""

import time

# In seconds. Jobs that end sooner than this after the start were only read back from a store.
_INSTANT = 0.005


class Pace:
    """Follows `total` jobs of similar cost."""

    def __init__(self, total: int) -> None:
        self._left, self._timed = total, 0
        self._began = time.perf_counter()

    def after_one(self) -> str:
        """Count a finished job, and give the end of a report: ", about 3 min left", or nothing."""
        now = time.perf_counter()
        self._left -= 1
        if not self._timed and now - self._began < _INSTANT:
            self._began = now
            return ""
        self._timed += 1
        seconds = (now - self._began) / self._timed * self._left
        return f", about {_duration(seconds)} left" if self._left else ""


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
