"""All that xrcc asks of `derive`: the names of methods, a user's equations, and kernels' source.

The generator itself runs this file as a script, in a process of its own. So sympy stays out of the
user's process, and the generator that runs is the one on disk, which the cache has fingerprinted.
"""

import functools
import hashlib
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import derive
from derive.locations import templates_directory
from derive.method import Method, parse_order
from derive.variant import Sizes, Variant

__all__ = ["Edited", "Method", "Sizes", "Variant", "command", "folders", "parse_order"]

_DERIVE = Path(derive.__file__).parent
# The text of each set of edited equations that this process has met, by its digest.
_texts: dict[str, str] = {}


class Edited(NamedTuple):
    """A user's residual equations, in their canonical `text`.

    `unsolved` are the excitation ranks that no equation determines; 0 if there is no energy.
    """

    text: str
    method: Method
    unsolved: tuple[int, ...]

    @classmethod
    def of(cls, equations: Any) -> "Edited":
        """From a derive.EquationSet or its file."""
        if isinstance(equations, Edited):
            return equations
        if isinstance(equations, str) and "=" in equations and not os.path.exists(equations):
            raise ValueError(
                "equations takes a file's name or a derive.EquationSet;"
                " for a text, give derive.EquationSet.parse(text)"
            )
        if isinstance(equations, str | os.PathLike):
            equations = derive.EquationSet.read(equations)
        if not isinstance(equations, derive.EquationSet):
            kind = type(equations).__name__
            raise TypeError(f"equations must be a derive.EquationSet or its file, not {kind}")
        method = Method.from_name(equations.method.replace(" ", "_"))
        if method.quantity != "residual":
            raise ValueError(
                f"these are {method.quantity} equations; give the residual, from which they follow"
            )
        unsolved = [
            k
            for k in (0, *method.all_orders)
            if not any(not k or f" t{k}[" in term for term in equations.select(excitation=k))
        ]
        return cls(str(equations), Method(method.all_orders, method.rank), tuple(unsolved))

    @staticmethod
    @functools.lru_cache(maxsize=8)
    def from_text(text: str) -> "Edited":
        """From what a result has recorded."""
        return Edited.of(derive.EquationSet.parse(text))

    def variant(self, quantity: str, factored: bool) -> Variant:
        """One of its kernels, which can then be loaded by its name."""
        method = Method(self.method.orders, self.method.rank, quantity)
        digest = hashlib.sha256(self.text.encode()).hexdigest()[:20]
        _texts[digest] = self.text
        return Variant(method, factored, edited=digest)


def folders() -> tuple[Path, Path]:
    """Where the generator's code and its templates are."""
    return _DERIVE, templates_directory()


def command(name: str, target: Path) -> tuple[list[str], dict[str, str]]:
    """The arguments and environment of a process that writes a kernel's Cython to `target`.

    Edited equations are put beside it, for that process and for whoever looks into the cache.
    """
    if digest := Variant.from_name(name).edited:
        if digest not in _texts:
            raise ImportError(f"the kernel {name} is for equations that were not given")
        target.with_name("equations.txt").write_text(_texts[digest], "utf-8")
    path = os.pathsep.join([str(_DERIVE.parent), *filter(None, sys.path)])
    return [sys.executable, __file__, name, str(target)], os.environ | {"PYTHONPATH": path}


def _write_source(name: str, target: str) -> None:
    from derive.pipeline import module_source

    source = module_source(name, Path(target).with_name("equations.txt"))
    Path(target).write_bytes(source.encode())


if __name__ == "__main__":
    _write_source(*sys.argv[1:])
