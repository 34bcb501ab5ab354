"""Member 0 runs a calculation, and the others join it for the steps that it calls for.

Only one member takes decisions, so no difference in rounding can lead the members apart.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from xrcc._parallel.team import Team, Value


class Leader:
    """Each member has its own `worker`, whose methods they call together."""

    def __init__(self, team: Team, worker: object) -> None:
        self._team, self._worker = team, worker
        self._failure: BaseException | None = None

    def run(self, calculation: Callable[[], Value]) -> Value | None:
        """The value on member 0, and None on the others. An error on one is raised on all."""
        with self._reporting():
            if self._team.member:
                while (request := self._team.gather(None)[0]) is not None:
                    getattr(self._worker, request[0])(*request[1])
                return None
            value = calculation()
        with self._reporting():
            self._team.gather(None)
        return value

    def call(self, method: str, *arguments: Any, **own: Any) -> Any:
        """Within the calculation: all call their worker's method; only member 0 passes `own`."""
        with self._reporting():
            self._team.gather((method, arguments))
            return getattr(self._worker, method)(*arguments, **own)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        # The others have left after a failure, even if the calculation has caught it.
        if self._failure is not None:
            raise self._failure
        try:
            yield
        except BaseException as error:
            if self._failure is None:
                self._failure = error
                self._team.report(error)
                raise
            raise self._failure from self._failure.__cause__
