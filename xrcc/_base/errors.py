"""The error that every iterative solver raises rather than return an unconverged number."""

from typing import Any


class ConvergenceError(RuntimeError):
    """An iteration did not converge. `result` is its last state, where there is one to give."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
