"""A folder in which to build a kernel, in a cache that the nodes of a cluster may share."""

import contextlib
import fcntl
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from xrcc.kernels._keys import digest

_ABANDONED = 7 * 24 * 3600  # seconds; far longer than any build


@contextlib.contextmanager
def scratch_folder(cache: Path, name: str, say: Callable[[str], None]) -> Iterator[Path]:
    """An empty folder, once nobody else is known to be building this method."""
    prefix = f"{name}.scratch-{digest(platform.node())}-"
    with open(cache / f"{name}.lock", "a") as lock:
        # Some network file systems have no locks; builds then run side by side.
        with contextlib.suppress(OSError):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                say(f"waiting for another process that is building {name} ...")
                fcntl.flock(lock, fcntl.LOCK_EX)
            # On others a lock holds within one node, so it proves only this node's builds dead.
            for old in cache.glob(f"{name}.scratch-*"):
                if old.name.startswith(prefix) or time.time() - old.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(old, ignore_errors=True)
        scratch = tempfile.mkdtemp(prefix=prefix, dir=cache)
        try:
            yield Path(scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
