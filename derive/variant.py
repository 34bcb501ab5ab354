"""The kernels that one method can have, and their names. xrcc imports this without sympy."""

import re
from typing import NamedTuple

from derive.method import Method

_SUFFIXES = re.compile(r"(.*?)(_lower)?(_factored(?:_n(\d+)v(\d+)p(\d+))?)?(?:_from_([0-9a-f]+))?")


class Sizes(NamedTuple):
    """The numbers N, V and P for which a plan in factors is made."""

    fragments: int
    states: int
    operators: int


class Variant(NamedTuple):
    """A kernel for H in blocks or `factored`, the latter for typical `sizes` unless some are given.

    `edited` is the digest of the user's equations, if it is not for the derived ones. In a `lower`
    kernel only the amplitudes have the highest rank, and not the results or the vectors r and l.
    """

    method: Method
    factored: bool = False
    sizes: Sizes | None = None
    edited: str = ""
    lower: bool = False

    @classmethod
    def from_name(cls, name: str) -> "Variant":
        match = _SUFFIXES.fullmatch(name)
        if match is None:
            raise ValueError(f"{name!r} is not a method name such as xr2_ccsd")
        sizes = Sizes(*map(int, match.group(4, 5, 6))) if match[4] else None
        return cls(
            Method.from_name(match[1]), bool(match[3]), sizes, match[7] or "", bool(match[2])
        )

    @property
    def name(self) -> str:
        """That of its module, such as xr2_ccsd_lambda_factored."""
        sizes = "_n{}v{}p{}".format(*self.sizes) if self.sizes else ""
        form = f"_factored{sizes}" if self.factored else ""
        edited = f"_from_{self.edited}" if self.edited else ""
        return self.method.name + "_lower" * self.lower + form + edited

    @property
    def title(self) -> str:
        """The name in messages."""
        sizes = " for N, V, P = {}, {}, {}".format(*self.sizes) if self.sizes else ""
        return (
            "edited " * bool(self.edited)
            + self.method.title
            + " in factors" * self.factored
            + sizes
        )
