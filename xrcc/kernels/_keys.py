"""Names that change whenever what they name could. setup.py runs this file too, without xrcc.

A store of kernels has two levels. The generator's fingerprint leads to the digest of the source
that it emits, and that digest to a library. So a change to the generator compiles again only
the kernels whose source it changes.
"""

import functools
import hashlib
import os
from collections.abc import Iterable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

VERSION = 2

SOURCES = Path(__file__).resolve().parent
# The modules that all kernels need. Each is a .pyx file here, with its parts in a folder beside it.
SHARED_MODULES = ("runtime", "tables")


def digest(*parts: bytes | str) -> str:
    """A short name for a sequence of contents."""
    state = hashlib.sha256(b"%d" % VERSION)
    for part in parts:
        content = part.encode() if isinstance(part, str) else part
        state.update(b"%d:" % len(content))
        state.update(content)
    return state.hexdigest()[:24]


def fingerprint(code: Path, templates: Path) -> str:
    """The digest of a generator; the same in a checkout and once installed."""
    parts: list[bytes | str] = []
    for root, ending in ((str(code), ".py"), (str(templates), "")):
        for folder, subfolders, names in os.walk(root):
            subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
            for name in sorted(names):
                if name.endswith(ending) and not name.startswith("."):
                    with open(os.path.join(folder, name), "rb", buffering=0) as file:
                        parts += [folder.removeprefix(root), name, file.read()]
    return digest(*parts)


@functools.cache
def header() -> str:
    """The digest of what every module is compiled against."""
    return digest(*((SOURCES / name).read_bytes() for name in ("runtime.pxd", "_runtime/lanes.h")))


def shared_source(name: str) -> str:
    """The digest of a shared module's source."""
    files = [SOURCES / f"{name}.pyx", *sorted((SOURCES / f"_{name}").glob("[!.]*.*"))]
    return digest(*(file.read_bytes() for file in files))


def index_path(store: Path, name: str, generator: str) -> Path:
    """The file that holds the digest of the source that this generator emits for a method."""
    return store / f"{name}-{generator}.index"


def library_path(store: Path, name: str, source: str, settings: Iterable[str]) -> Path:
    """Where the library of the source with this digest is, for this Python and this SciPy."""
    from scipy.linalg import cython_blas

    # A kernel fits every SciPy whose BLAS has the signatures that it was compiled against.
    signature = repr(cython_blas.__pyx_capi__["dgemm"]).split('"')[1]
    key = digest(source, header(), EXTENSION_SUFFIXES[0], signature, *settings)
    return store / f"{name}-{key}" / f"{name}{EXTENSION_SUFFIXES[0]}"
