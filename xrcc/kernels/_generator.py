"""All that xrcc asks of `derive`: the names of methods, and the source of their kernels.

The generator itself runs this file as a script, in a process of its own. So sympy stays out of the
user's process, and the generator that runs is the one on disk, which the cache has fingerprinted.
"""

import os
import sys
from pathlib import Path

import derive
from derive.locations import templates_directory
from derive.method import SHARED_MODULES, Method, module_name, parse_module, parse_order

__all__ = [
    "SHARED_MODULES",
    "Method",
    "canonical_name",
    "command",
    "folders",
    "module_name",
    "parse_order",
    "title",
]

_DERIVE = Path(derive.__file__).parent


def canonical_name(name: str) -> str:
    """The one spelling that a module's name has."""
    return name if name in SHARED_MODULES else module_name(*parse_module(name))


def title(name: str) -> str:
    """What a module is called in messages."""
    if name in SHARED_MODULES:
        return f"the module of the {name}"
    method, factored = parse_module(name)
    return method.title + " in factors" * factored


def folders() -> tuple[Path, Path]:
    """Where the generator's code and its templates are."""
    return _DERIVE, templates_directory()


def command(name: str, target: Path) -> tuple[list[str], dict[str, str]]:
    """The arguments and environment of a process that writes a method's Cython to `target`."""
    path = os.pathsep.join([str(_DERIVE.parent), *filter(None, sys.path)])
    return [sys.executable, __file__, name, str(target)], os.environ | {"PYTHONPATH": path}


def _write_source(name: str, target: str) -> None:
    from derive.pipeline import module_source

    Path(target).write_bytes(module_source(name).encode())


if __name__ == "__main__":
    _write_source(*sys.argv[1:])
