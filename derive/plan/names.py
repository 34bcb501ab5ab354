"""Names for intermediates that do not change when others come or go, so that diffs stay small."""

import hashlib

_DIGITS = 3  # and more only where two names would clash


class Names:
    """Gives out a letter and a number that follows from what the intermediate is for."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, letter: str, purpose: object) -> str:
        digits = str(int(hashlib.sha256(repr(purpose).encode()).hexdigest(), 16))[::-1]
        names = (letter + digits[:length] for length in range(_DIGITS, len(digits)))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        return name
