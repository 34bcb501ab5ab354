"""What all of xrcc's HDF5 files share: a format name, a version, checksums and checked reading."""

import contextlib
import io
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from xrcc._base.atomic import FilePath, replacing
from xrcc._base.signals import deferred
from xrcc._files import foreign

# The newest that is read. A file gets the lowest version that holds its content.
VERSION = 3
KINDS = ("hamiltonian", "result", "checkpoint")

_SIGNATURE = b"\x89HDF\r\n\x1a\n"

# Values under one checksum, the least that a reader must fetch; and values written at a time.
_CHUNK, _PIECE = 2**15, 2**20
# In bytes. A shorter file ends within HDF5's own header.
_HEADER = 96
# Deflate, with which a user may have repacked a file, shrinks data by at most 1032 times.
_MOST_COMPRESSION = 1100


class Inconsistent(Exception):
    """The content of a file contradicts its format; `reading` adds the file's name."""


def write(path: FilePath, kind: str, fill: Callable[[h5py.Group], None]) -> None:
    """Write a file of this kind atomically; `fill` gives it its content.

    The file has version 1 unless `fill` calls `raise_version`.
    """
    # A signal waits for the file: an exception inside HDF5 would leave it unable to close.
    with deferred(signal.SIGINT, signal.SIGTERM), replacing(path) as file:
        sink = _Sink(file)
        try:
            # From this layout on, HDF5 has checksums on all of its own records.
            with h5py.File(sink, "w", libver=("v110", "v110")) as root:
                put_attribute(root, "format", f"xrcc-{kind}")
                put_attribute(root, "version", 1)
                fill(root)
        except Exception:
            if sink.error is None:
                raise
        if sink.error is not None:
            raise sink.error


def raise_version(group: h5py.Group, version: int) -> None:
    """Note that the file of `group` holds content that came with this version of the format."""
    if version_of(group) < version:
        group.file.attrs.modify("version", version)


def version_of(group: h5py.Group) -> int:
    """The format version of the file that `group` lies in."""
    return int(attribute(group.file, "version", int))


class _Sink:
    """A file that keeps its first error for later: HDF5 cannot close one whose write failed."""

    def __init__(self, file: io.FileIO) -> None:
        self.file = file
        self.error: Exception | None = None

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            if self.error is None:
                try:
                    return getattr(self.file, name)(*arguments)
                except OSError as error:
                    self.error = error
            return 0

        return call

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        while rest and self.error is None:
            rest = rest[self.__getattr__("write")(rest) :]
        return size


def put_attribute(group: h5py.Group, name: str, value: str | int | float) -> None:
    """Store a scalar. Strings have a fixed length, which puts them under a checksum."""
    group.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def put(group: h5py.Group, name: str, array: ArrayLike, dtype: Any) -> None:
    """Store an array with a checksum."""
    values = np.asarray(array, dtype=dtype)
    if values.size:
        rows = max(1, min(len(values), _CHUNK * len(values) // values.size))
        group.create_dataset(name, data=values, chunks=(rows, *values.shape[1:]), fletcher32=True)
    else:
        group.create_dataset(name, data=values)


def put_joined(group: h5py.Group, name: str, parts: Sequence[NDArray[Any]], dtype: Any) -> None:
    """Store flat arrays one after another, without a second copy of them all in memory."""
    total = sum(part.size for part in parts)
    if not total:
        return put(group, name, [], dtype)
    dataset = group.create_dataset(
        name, (total,), dtype, chunks=(min(total, _CHUNK),), fletcher32=True
    )
    start = end = first = 0
    for last, part in enumerate(parts, 1):
        end += part.size
        if end - start >= _PIECE or last == len(parts):
            batch = parts[first:last]
            dataset[start:end] = np.concatenate(batch) if len(batch) > 1 else part
            start, first = end, last


@contextlib.contextmanager
def reading(path: FilePath, *kinds: str) -> Iterator[h5py.Group]:
    """The root of a file of one of these kinds. Any fault in it becomes a ValueError."""
    name = os.fspath(path)
    if not _start(name):
        raise ValueError(f"{name} is empty")
    if is_foreign(name):
        raise ValueError(foreign.refusal(name, " or ".join(kinds)))
    try:
        # Files are replaced, never changed, and many cluster file systems have no locks.
        with _opened(name) as root:
            _check_header(root, name, kinds)
            yield root
    except Inconsistent as error:
        raise ValueError(f"{name} is inconsistent: {error}") from None
    except (OSError, KeyError, RuntimeError) as error:
        cut = "truncated" in str(error) or os.path.getsize(name) < _HEADER
        raise ValueError(f"{name} is {'truncated' if cut else 'damaged'}: {error}") from None


def has_signature(path: str) -> bool:
    """Whether the file begins as an HDF5 file does."""
    return _start(path) == _SIGNATURE


def is_foreign(path: str) -> bool:
    """Whether the file is of another format than HDF5, and not just empty or cut short."""
    return not _SIGNATURE.startswith(_start(path)) and not h5py.is_hdf5(path)


def _start(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(len(_SIGNATURE))


def _opened(name: str) -> h5py.File:
    try:
        return h5py.File(name, "r", locking=False)
    except OSError:
        # HDF5 refuses other locking than that of a handle which the user has open on the file.
        return h5py.File(name, "r")


def kind_of(root: h5py.Group) -> str | None:
    """Which of xrcc's files this is, if any."""
    with contextlib.suppress(Inconsistent):
        return {f"xrcc-{kind}": kind for kind in KINDS}.get(attribute(root, "format", str))
    return None


def _check_header(root: h5py.Group, name: str, kinds: Sequence[str]) -> None:
    kind, wanted = kind_of(root), " or ".join(kinds)
    if kind is None:
        raise ValueError(foreign.hdf5_refusal(root, name, wanted))
    version = attribute(root, "version", int)
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer xrcc;"
            f" this one reads up to version {VERSION}"
        )
    require(version >= 1, f"there is no format version {version}")
    if kind not in kinds:
        raise ValueError(f"{name} holds a {kind}, not a {wanted}")


def require(condition: Any, fault: str) -> None:
    """Refuse the file that is being read, unless `condition` holds."""
    if not condition:
        raise Inconsistent(fault)


def attribute(group: h5py.Group, name: str, expected: type) -> Any:
    """A scalar of the expected type."""
    require(name in group.attrs, f"the attribute {name} of {group.name} is missing")
    value = group.attrs[name]
    value = value.item() if isinstance(value, np.generic) else value
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    require(
        type(value) is expected or (expected is float and type(value) is int),
        f"the attribute {name} of {group.name} is not of type {expected.__name__}",
    )
    return expected(value)


def member(group: h5py.Group, name: str, expected: type = h5py.Group) -> Any:
    """A group or dataset that lies in this very file."""
    path = f"{group.name.rstrip('/')}/{name}"
    link = group.get(name, getlink=True)
    require(link is not None, f"{path} is missing")
    require(isinstance(link, h5py.HardLink), f"{path} is only a link")
    require(isinstance(group[name], expected), f"{path} is not a {expected.__name__.lower()}")
    return group[name]


def dataset(group: h5py.Group, name: str, dtype: Any, *shape: int | None) -> h5py.Dataset:
    """A dataset of integers or reals, not yet read; None in `shape` stands for any length."""
    found = member(group, name, h5py.Dataset)
    kinds, words = ("f", "real numbers") if dtype is np.float64 else ("iu", "integers")
    require(found.dtype.kind in kinds, f"{found.name} does not hold {words}")
    require(
        found.ndim == len(shape)
        and all(length in (None, has) for length, has in zip(shape, found.shape, strict=True)),
        f"{found.name} has shape {found.shape}; expected {shape}".replace("None", "n"),
    )
    require(
        not (found.external or found.is_virtual)
        and found.nbytes <= _MOST_COMPRESSION * found.id.get_storage_size(),
        f"{found.name} has shape {found.shape}, but its data is not in the file",
    )
    return found


def take(found: h5py.Dataset, dtype: Any, selection: Any = ()) -> NDArray[Any]:
    """Some or all of a dataset, finite and read-only."""
    values = np.asarray(found[selection], dtype=dtype)
    require(np.isfinite(values).all(), f"{found.name} contains NaN or infinity")
    values.flags.writeable = False
    return values


def get(group: h5py.Group, name: str, dtype: Any, *shape: int | None) -> NDArray[Any]:
    """All of a dataset, checked."""
    return take(dataset(group, name, dtype, *shape), dtype)
