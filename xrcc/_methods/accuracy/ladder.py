"""Step by step to an accuracy: each step reduces the causes of error that are too large."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from xrcc._base.errors import ConvergenceError
from xrcc._methods.accuracy.setting import Setting
from xrcc._objects.errors import Errors, total_error

_log = logging.getLogger("xrcc")

Value = TypeVar("Value")

# Every step but those that raise the order may fail to help; so many are tried in all.
_MOST_STEPS = 16
# Beside an error that cannot be reduced and is too large alone, the rest goes to this share of it.
_BESIDE_FIXED = 0.3
# A cause that is reduced aims at this share of the error allowed, which leaves room for the others.
_AIM = 0.25


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What a step gave: the `errors` of each energy that is wanted, and the `warnings` it deserves.

    `rank` is that of H. `missing` has the causes for which levels may be absent altogether.
    """

    value: Value
    rank: int
    errors: Sequence[Errors]
    warnings: Sequence[str] = ()
    missing: Collection[str] = ()

    @property
    def error(self) -> float:
        return max((total_error(own) or 0.0 for own in self.errors), default=0.0)


@dataclass
class Ladder(Generic[Value]):
    """`attempt` does a step, given the value of the last.

    `more_states` prepares the next attempt for this error of the states, or returns False if it
    cannot. `screens` says whether the errors of screening are estimated. `show` writes an energy.
    """

    accuracy: float
    attempt: Callable[[Setting, Value | None], Outcome[Value]]
    more_states: Callable[[Value, float], bool] | None = None
    screens: bool = True
    show: Callable[[float], str] = "{:.2g}".format
    _best: Outcome[Value] | None = field(default=None, init=False)
    _limit: str | None = field(default=None, init=False)  # why the order cannot rise

    def climb(self, setting: Setting) -> tuple[Value, list[str]]:
        """The first answer that is good enough, or else the best; and the warnings for it."""
        last: Outcome[Value] | None = None
        while True:
            if self.screens and setting.is_large:
                setting = setting.screened(self.accuracy)
            try:
                last = self.attempt(setting, last.value if last else None)
            except (MemoryError, ConvergenceError, ValueError) as error:
                if isinstance(error, MemoryError) and self.screens and not setting.screening:
                    setting = setting.screened(self.accuracy)
                    continue
                if self._best is None:
                    raise
                return self._short(f"{setting} failed: {error}")
            _log.info("accuracy: %s has an error of %s", setting, self.show(last.error))
            if self._best is None or _rating(last) <= _rating(self._best):
                self._best = last
            self._limit = setting.why_highest(last.rank)
            following = self._next(setting, last)
            if following is None and last.error <= self.accuracy and not last.missing:
                return last.value, list(last.warnings)
            if following is None:
                return self._short(self._obstacle(last))
            if setting.step == _MOST_STEPS:
                return self._short(f"{_MOST_STEPS} steps were not enough")
            setting = following._replace(step=setting.step + 1)

    def _next(self, setting: Setting, last: Outcome[Value]) -> Setting | None:
        """None if nothing is left to reduce."""
        aims = self._aims(last)
        if "states" in aims and self.more_states:
            # The states come first, since they are cheaper to settle at a low order.
            if self.more_states(last.value, aims["states"]):
                return setting
            self.more_states = None
            aims = self._aims(last)
        if setting.screening and not self.screens:
            setting = setting._replace(screening=0.0)
        elif not aims:
            return None
        elif "screening" in aims:
            worst = max(own["screening"] or 0.0 for own in last.errors)
            setting = setting.tighter(aims["screening"] / worst)
        return setting._replace(highest=setting.highest + ("order" in aims))

    def _aims(self, last: Outcome[Value]) -> dict[str, float]:
        """The causes that should be reduced, each with the error that it should have."""
        can_fall = {"order": not self._limit, "screening": True, "states": self.more_states}
        causes = {cause for cause, can in can_fall.items() if can}
        aims = dict.fromkeys(causes & set(last.missing), _AIM * self.accuracy)
        for errors in last.errors:
            own = {cause: error for cause, error in errors.items() if error and cause in causes}
            fixed = sum(error for cause, error in errors.items() if error and cause not in causes)
            room = self.accuracy - fixed if fixed < self.accuracy else _BESIDE_FIXED * fixed
            if sum(own.values()) > room:
                for cause in (cause for cause, error in own.items() if error > room / len(own)):
                    aims[cause] = min(aims.get(cause, room), _AIM * room)
        return aims

    def _obstacle(self, last: Outcome[Value]) -> str:
        order, states = (max(own[x] or 0.0 for own in last.errors) for x in ("order", "states"))
        if self._limit and (order >= states or "order" in last.missing):
            return self._limit
        return "that takes more states, modals or basis functions"

    def _short(self, reason: str) -> tuple[Value, list[str]]:
        best = self._best
        assert best is not None
        message = (
            f"the accuracy of {self.show(self.accuracy)} was not reached ({reason}). The best"
            f" answer has an estimated error of {self.show(best.error)}"
        )
        return best.value, [*best.warnings, message]


def _rating(outcome: Outcome[Value]) -> tuple[int, float]:
    return len(outcome.missing), outcome.error
