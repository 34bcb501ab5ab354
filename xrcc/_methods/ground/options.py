"""The settings of the solver, checked."""

import re
from typing import Any, NamedTuple

from xrcc._base import checks
from xrcc._data.orders import check_correction, split_order, with_correction
from xrcc._methods.verdict.judge import checked_effort
from xrcc.kernels._generator import Edited, Method, parse_order


class Options(NamedTuple):
    """The arguments of `solve` with the same names; 0 stands for a `tol` or `screening` of None.

    `method` is what is iterated, and `corrects` says whether the next rank is added to it.
    `edited` are the user's own equations, which then decide the method.
    """

    method: Method
    tol: float
    max_iterations: int
    level_shift: float
    check: str
    screening: float
    corrects: bool = False
    edited: Edited | None = None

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

    def with_equations(self, equations: Any) -> "Options":
        """With the argument `equations` of `solve`, if it was given."""
        if equations is None:
            return self
        if self.corrects:
            raise ValueError(f"{self.order} derives its own equations, so it cannot go with others")
        edited = checked_equations(equations, self.order)
        for k in edited.unsolved:
            lack = f"omega{k} has no term with t{k}" if k else "omega0, the energy, has no term"
            raise ValueError(f"these equations cannot be solved: {lack}")
        return self._replace(method=Method(edited.method.orders), edited=edited)


def checked_equations(equations: Any, order: str) -> Edited:
    """The equations name their own order, so `order` must be that one or the default."""
    edited = Edited.of(equations)
    if order not in ("SD", edited.method.order):
        raise ValueError(f"these equations are of order {edited.method.order}, not {order}")
    return edited


def checked_order(order: Any) -> tuple[Method, bool]:
    """What an order such as "SD" or "SD(T)" iterates, and whether it has a correction."""
    try:
        return _parsed(order)
    except ValueError:
        # Other programs write "CCSD(T)" or "SD[T]".
        meant = re.sub(r"^(XR\d*-?)?CC|\s", "", str(order).upper())
        meant = re.sub(r"[\[{(](\w+)[\]})]?$", r"(\1)", meant)
        try:
            _parsed(meant)
        except ValueError:
            meant = ""
        if not meant:
            raise
    raise ValueError(f"unknown order {order!r}: did you mean {meant!r}?")


def _parsed(order: Any) -> tuple[Method, bool]:
    iterated, brackets = split_order(order)
    method = Method(parse_order(iterated))
    if brackets is not None:
        check_correction(order, method.orders)
    return method, brackets is not None
