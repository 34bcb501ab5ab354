"""The settings of the solver, checked."""

from typing import Any, NamedTuple

from xrcc._base import checks
from xrcc._data.orders import check_correction, split_order, with_correction
from xrcc._methods.verdict.judge import checked_effort
from xrcc.kernels._generator import Method, parse_order


class Options(NamedTuple):
    """The arguments of `solve` with the same names; 0 stands for a `tol` or `screening` of None.

    `method` is what is iterated, and `corrects` says whether the next rank is added to it.
    """

    method: Method
    tol: float
    max_iterations: int
    level_shift: float
    check: str
    screening: float
    corrects: bool = False

    @property
    def order(self) -> str:
        return with_correction(max(self.method.orders)) if self.corrects else self.method.order

    @classmethod
    def checked(
        cls, order: Any, tol: Any, max_iterations: Any, level_shift: Any, check: Any, screening: Any
    ) -> "Options":
        method, corrects = checked_order(order)
        tol = 0.0 if tol is None else checks.positive(tol, "tol")
        max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
        if (level_shift := checks.real(level_shift, "level_shift")) < 0:
            raise ValueError(f"level_shift must not be negative: {level_shift}")
        screening = 0.0 if screening is None else checks.positive(screening, "screening")
        return cls(
            method, tol, max_iterations, level_shift, checked_effort(check), screening, corrects
        )


def checked_order(order: Any) -> tuple[Method, bool]:
    """What an order such as "SD" or "SD(T)" iterates, and whether it has a correction."""
    iterated, brackets = split_order(order)
    method = Method(parse_order(iterated))
    if brackets is not None:
        check_correction(order, method.orders)
    return method, brackets is not None
