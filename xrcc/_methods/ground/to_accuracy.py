"""The argument `accuracy` of `solve`."""

from collections.abc import Callable
from typing import Any

from xrcc._methods.accuracy.ladder import Ladder, Outcome
from xrcc._methods.accuracy.setting import Setting
from xrcc._methods.ground.options import Options, checked_order
from xrcc._objects.result import Result


def to_accuracy(
    solved: Callable[[Options, Any, Any], Result],
    accuracy: float,
    dims: tuple[int, ...],
    options: Options,
    guess: Any,
    checkpoint: Any,
) -> tuple[Result, list[str]]:
    """The result and its warnings. `solved` takes options, guess and checkpoint, and is silent."""

    def attempt(setting: Setting, last: Result | None) -> Outcome[Result]:
        method, corrects = checked_order(setting.order)
        own = options._replace(method=method, corrects=corrects, screening=setting.screening)
        result = solved(own, last or guess, setting.checkpoint(checkpoint))
        is_doubted = result.verdict in ("doubtful", "excited", "requested") and bool(result.finding)
        doubt = f"this may not be the state that you want: {result.finding}"
        return Outcome(result, result.hamiltonian.rank, [result.errors], [doubt] * is_doubted)

    movable = sum(states > 1 for states in dims)
    first = Setting(movable, max(options.method.orders), options.screening)
    return Ladder(accuracy, attempt).climb(first)
