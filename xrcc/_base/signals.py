"""Holds back signals, such as Ctrl-C, until a point where stopping loses nothing."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def deferred(*numbers: int) -> Iterator[None]:
    """Signals that arrive meanwhile act on leaving, as they would have."""
    received: list[int] = []
    previous: dict[int, Any] = {}
    try:
        # Handlers run in the main thread only, and only there can they be changed.
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    previous[number] = signal.signal(number, lambda n, _: received.append(n))
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(received):
            signal.raise_signal(number)
