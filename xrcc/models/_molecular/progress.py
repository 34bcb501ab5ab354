"""Reports from a long build."""

import sys
import time

# Seconds before the first report, and at least between two.
_PATIENCE = 3.0


class Progress:
    """Called with each step as it begins; prints one on stderr every few seconds, if `shown`."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._began = time.perf_counter()
        self._last = 0.0

    def __call__(self, step: str) -> None:
        elapsed = time.perf_counter() - self._began
        if self._shown and elapsed - self._last > max(_PATIENCE, elapsed / 20):
            self._last = elapsed
            print(f"xrcc: {step} ({elapsed:.0f} s)", file=sys.stderr, flush=True)
