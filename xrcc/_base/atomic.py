"""Writes a file whole or not at all."""

import contextlib
import errno
import fcntl
import glob
import io
import os
import platform
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

FilePath = str | os.PathLike[str]

_ABANDONED = 24 * 3600  # seconds; far longer than any writer pauses


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[io.FileIO]:
    """A new file, which takes the place of `path` only once all of it is on the disk."""
    with _beside(path) as (file, target):
        yield file
        os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, file.name)
        os.replace(file.name, target)


def write_file(path: FilePath, content: bytes) -> None:
    """Replace `path` by a file with this content."""
    with replacing(path) as file, open(file.fileno(), "wb", closefd=False) as buffered:
        buffered.write(content)  # The unbuffered file might take only a part.


def check_writable(path: FilePath) -> None:
    """Raise now, before a long calculation, what writing to `path` after it would."""
    with _beside(path):
        pass


@contextlib.contextmanager
def _beside(path: FilePath) -> Iterator[tuple[io.FileIO, Path]]:
    """A temporary file in the folder of `path`, and `path` with its links followed."""
    target = Path(os.path.realpath(path))
    stem, node = f".{target.name[:50]}", f"{zlib.crc32(platform.node().encode()):08x}"
    temporary = target.parent / f"{stem}.{node}{secrets.token_hex(4)}.partial"
    try:
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "Not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        for other in target.parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}*.partial"):
            _remove_if_abandoned(other, is_local=other.name.startswith(f"{stem}.{node}"))
        with io.FileIO(temporary, "x+") as file:
            with contextlib.suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
            yield file, target
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _remove_if_abandoned(temporary: Path, *, is_local: bool) -> None:
    """A killed writer leaves its file behind. A living one locks it before the first byte.

    On some cluster file systems a lock holds within one node, so another's file must also be old.
    """
    with contextlib.suppress(OSError), open(temporary, "r+b") as file:
        status = temporary.stat()
        if (is_local and status.st_size) or time.time() - status.st_mtime > _ABANDONED:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            temporary.unlink()
