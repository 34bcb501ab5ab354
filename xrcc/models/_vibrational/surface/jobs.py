"""The calculations of one force field, divided among ranks and cores."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from xrcc._base.checks import Floats
from xrcc._parallel.workers import Workers
from xrcc.models._vibrational.surface.store import Calculation, Method, Store

Value = TypeVar("Value")


class Jobs(NamedTuple):
    """Every rank makes the same calls. `what` names a step in the reports of progress."""

    store: Store
    workers: Workers

    @property
    def theory(self) -> Method:
        return self.store.theory

    def once(self, what: str, function: Callable[..., Value], *arguments: Any) -> Value:
        """function(*arguments) on one rank, so that all ranks go on from the same numbers."""
        return self.workers.map(what, function, [arguments])[0]

    def results(
        self, what: str, calculation: Calculation, geometries: Sequence[Floats]
    ) -> list[dict[str, Floats]]:
        """The calculation at each geometry, from the store where it is there."""
        jobs = [(calculation, positions) for positions in geometries]
        return self.workers.map(what, self.store.result, jobs, processes=self.theory.can_be_copied)
