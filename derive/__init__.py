"""Derives XR-CC equations and generates their kernels. `EquationSet` is the public interface."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from derive.api import EquationSet

__all__ = ["EquationSet"]


def __getattr__(name: str) -> object:
    # xrcc imports derive.method, and must not pay for sympy and jinja2.
    if name == "EquationSet":
        from derive.api import EquationSet

        return EquationSet
    raise AttributeError(f"module 'derive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
