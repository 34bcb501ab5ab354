"""Finds a method's library among the installed ones or in the user's cache, or builds it there.

Everything is made in a scratch folder and renamed into place, so a killed build leaves nothing
that could be loaded. Locks only save work, and the system drops them when their process dies.
"""

import atexit
import contextlib
import functools
import os
import platform
import shutil
import sys
import tempfile
import time
import zlib
from pathlib import Path

from xrcc.kernels import _compiler, _generator, _keys
from xrcc.kernels._scratch import scratch_folder

PREBUILT = Path(__file__).parent / "_prebuilt"


def cache_folder() -> Path:
    """The user's cache of kernels."""
    if chosen := os.environ.get("XRCC_CACHE"):
        return Path(os.path.abspath(os.path.expanduser(chosen)))
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "xrcc")


def library(name: str) -> Path:
    """The library compiled from what the generator on disk emits for the method `name`."""
    found = _find_or_build(name)
    if _compiler.is_serial(found):
        _say_once(_compiler.NO_OPENMP)
    return found


def _find_or_build(name: str) -> Path:
    cache = cache_folder()
    if found := _find(cache, name):
        return found
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError as error:
        _say(f"cannot keep kernels in {cache} ({error.strerror}); set XRCC_CACHE to another folder")
        cache = _temporary_cache()
    try:
        with scratch_folder(cache, name, _say) as scratch:
            return _find(cache, name) or _build(cache, name, scratch)
    except OSError as error:
        raise _compiler.BuildError(f"cannot build the kernel {name} in {cache}: {error}") from error


def _find(cache: Path, name: str) -> Path | None:
    if name in _keys.SHARED_MODULES:
        return _compiled(cache, name, _keys.shared_source(name))
    generator = _keys.fingerprint(*_generator.folders())
    for store in (PREBUILT, cache):
        with contextlib.suppress(OSError, UnicodeError):
            source = _keys.index_path(store, name, generator).read_text()
            if found := _compiled(cache, name, source):
                return found
    return None


def _compiled(cache: Path, name: str, source: str) -> Path | None:
    installed = _keys.library_path(PREBUILT, name, source, _compiler.flags())
    if _compiler.is_current(installed):
        return installed
    cached = _cached_path(cache, name, source)
    # Loading a library that was cut short would crash the process.
    with contextlib.suppress(OSError):
        whole = (cached.parent / "checksum").read_bytes() == _checksum(cached)
        if whole and _compiler.is_current(cached):
            return cached
    return None


def _cached_path(cache: Path, name: str, source: str) -> Path:
    # The nodes of a cluster share a home folder, but not always a C library.
    host = [os.environ.get("CC", ""), *platform.libc_ver()]
    return _keys.library_path(cache, name, source, [*_compiler.flags(), *host])


def _checksum(path: Path) -> bytes:
    return b"%08x" % zlib.crc32(path.read_bytes())


def _build(cache: Path, name: str, scratch: Path) -> Path:
    is_shared, start = name in _keys.SHARED_MODULES, time.perf_counter()
    title = f"the module {name}" if is_shared else _generator.Variant.from_name(name).title
    source = scratch / "entry" / f"{name}.pyx"
    source.parent.mkdir()
    if not any(PREBUILT.glob(f"{name}-*")) and not any(cache.glob(f"{name}-*")):
        _compiler.find_compiler()  # to say so before a long derivation, not after it
    if is_shared:
        shutil.copy(_keys.SOURCES / source.name, source)
        found = _compile(cache, source, _keys.shared_source(name), title)
    else:
        _say(f"deriving {title} for its first use ...")
        generator = _generate(name, source)
        digest = _keys.digest(source.read_bytes())
        found = _compiled(cache, name, digest) or _compile(cache, source, digest, title)
        (scratch / "index").write_text(digest)
        (scratch / "index").replace(_keys.index_path(cache, name, generator))
    _say(f"{title} is ready after {time.perf_counter() - start:.0f} s")
    return found


def _compile(cache: Path, source: Path, digest: str, title: str) -> Path:
    """Compile beside the source, and move that folder into the cache."""
    _say(f"compiling {title}, once, into {cache} ...")
    name, entry = source.stem, source.parent
    place = _cached_path(cache, name, digest)
    _compiler.compile_kernel(source, entry / place.name, _keys.header())
    (entry / "checksum").write_bytes(_checksum(entry / place.name))
    try:
        entry.rename(place.parent)
    except OSError:  # the place holds another node's build, or one that is damaged or outdated
        if _compiled(cache, name, digest) is None:
            with contextlib.suppress(OSError):
                place.parent.rename(entry.with_name("replaced"))
            with contextlib.suppress(OSError):
                entry.rename(place.parent)
        if (found := _compiled(cache, name, digest)) is None:
            raise
        return found
    return place


def _generate(name: str, source: Path) -> str:
    """Write a method's source; returns the fingerprint of the generator that did."""
    command, environment = _generator.command(name, source)
    while True:
        generator = _keys.fingerprint(*_generator.folders())
        _compiler.run(command, source.parent, f"the derivation of {name} failed", environment)
        if generator == _keys.fingerprint(*_generator.folders()):
            return generator


@functools.cache
def _say_once(message: str) -> None:
    _say(message)


@functools.cache
def _temporary_cache() -> Path:
    folder = tempfile.mkdtemp(prefix="xrcc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _say(message: str) -> None:
    if sys.stderr is not None:
        print(f"xrcc: {message}", file=sys.stderr, flush=True)
