"""The settings of the solver, checked."""

from typing import Any, NamedTuple

from xrcc._base import checks
from xrcc._methods.verdict.judge import checked_effort
from xrcc.kernels._generator import Method, parse_order


class Options(NamedTuple):
    """The arguments of `solve` with the same names; 0 stands for a `tol` or `screening` of None."""

    method: Method
    tol: float
    max_iterations: int
    level_shift: float
    check: str
    screening: float

    @classmethod
    def checked(
        cls, order: Any, tol: Any, max_iterations: Any, level_shift: Any, check: Any, screening: Any
    ) -> "Options":
        method = Method(parse_order(order))
        tol = 0.0 if tol is None else checks.positive(tol, "tol")
        max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
        if (level_shift := checks.real(level_shift, "level_shift")) < 0:
            raise ValueError(f"level_shift must not be negative: {level_shift}")
        screening = 0.0 if screening is None else checks.positive(screening, "screening")
        return cls(method, tol, max_iterations, level_shift, checked_effort(check), screening)
