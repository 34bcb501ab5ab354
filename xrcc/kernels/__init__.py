"""The compiled kernels of every method, by name: `from xrcc.kernels import xr2_ccsd`.

Installation compiles the common methods. Any other is derived and compiled on first use, into a
cache in the user's home folder, or where the environment variable XRCC_CACHE says.
"""

import importlib as _importlib
import sys as _sys
from types import ModuleType as _ModuleType

from xrcc.kernels import _finder

__all__: list[str] = []

_sys.meta_path.append(_finder.KernelFinder())


def _load(name: str) -> _ModuleType:
    """The compiled module of a method such as "xr2_ccsd"; built now if it has to be."""
    return _importlib.import_module(f"{__name__}.{_finder.canonical_name(name)}")


def __getattr__(name: str) -> _ModuleType:
    try:
        canonical = _finder.canonical_name(name)
    except ValueError as error:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}: {error}") from None
    return _load(canonical)
